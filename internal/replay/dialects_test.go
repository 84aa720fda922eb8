package replay

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
)

func nodeList(r *Replay) string {
	var nodes []string
	for _, n := range r.Report.Nodes {
		nodes = append(nodes, fmt.Sprint(n.Name, n.AliasNames(), n.Offset))
	}
	return strings.Join(nodes, ", ")
}

// expectHops checks the way of the one message of a log.
func expectHops(t *testing.T, r *Replay, want string) {
	t.Helper()
	var hops []string
	all := events(r, event.MessagePublished, event.MessageForwarded, event.MessageArrived, event.MessageDelivered)
	for _, e := range all {
		hops = append(hops, e.Node+" "+strings.TrimPrefix(string(e.Kind), "message-")+" "+e.Client+e.Peer)
		check.Equal(t, "the id of each hop", e.Message.ID, all[0].Message.ID)
	}
	check.Equal(t, "hops", strings.Join(hops, ", "), want)
}

func TestMosquittoCluster14(t *testing.T) {
	t.Parallel()
	r := load(t, "testdata/cluster14")
	// The clock of elm is 0.8 s behind, and a packet takes 2 ms.
	check.Equal(t, "nodes", nodeList(r), "elm[west] 0s, oak[east] -800ms")
	check.Equal(t, "unparsed", r.Report.Unparsed, 0)
	for at, want := range map[string]string{
		"2018-02-03 9:4:30:0": "elm up, oak up, elm>oak up, oak>elm up, oak:bed/+/soil=1, probe-4@elm, pump@oak",
		"09:04:45":            "elm down, oak up, elm>oak down, oak>elm down, oak:bed/+/soil=1, pump@oak",
		"":                    "elm up, oak up, elm>oak connecting, oak>elm up",
	} {
		check.Equal(t, "at "+at, picture(t, r, at), want)
	}
	expectHops(t, r, "elm published probe-4, elm forwarded oak, oak arrived elm, oak delivered pump")
	check.Equal(t, "back-off", events(r, event.LinkRetry)[1].Millis, 4000)
	check.Equal(t, "unpadded microseconds", events(r, event.NodeStarted)[0].Time.Add(800*time.Millisecond).Format("05.000000"), "00.050000")

	const subscribed = "2018-2-3 9:4:10:3000"
	check.Equal(t, "a time copied from a moved line", strings.Contains(picture(t, r, subscribed), "soil=1"), true)
	check.Equal(t, "the line before it", strings.Contains(picture(t, r, "2018-2-3 9:4:10:2000"), "soil=1"), false)

	findings := check.Must(r.Summarize(t.Context(), time.Time{})).Findings
	check.Equal(t, "findings", fmt.Sprint(len(findings), findings[0].Kind, findings[0].Open()), "2link-downfalse")
}

func TestOneLogNamesItsPeerByAddress(t *testing.T) {
	t.Parallel()
	r := load(t, "testdata/cluster14/oak.log")
	// The client pump comes from elm's host, with a peer's keepalive.
	check.Equal(t, "at 9:04:30", picture(t, r, "9:04:30"), "elm up, oak up, oak>elm up, oak:bed/+/soil=1, pump@oak")
	expectNote(t, r, "elm: known only from other nodes' logs")
}

func TestMosquittoCluster15(t *testing.T) {
	t.Parallel()
	r := load(t, "testdata/cluster15")
	check.Equal(t, "nodes", nodeList(r), "north[shed_41] 0s, south[shed_42] 0s")
	check.Equal(t, "unparsed", r.Report.Unparsed, 0)
	const up = "north up, south up, north>south up, south>north up"
	for at, want := range map[string]string{
		"1700000004":           up,
		"1700000005":           up + ", north:vent/#=1, vent@north",
		"2023-11-14T22:13:29Z": up + ", north:vent/#=1, vent@north offline",
		"1700000012":           up + ", south:vent/#=1, vent@south",
		"":                     "north down, south up, north>south down, south>north down, south:vent/#=1, vent@south",
	} {
		check.Equal(t, "at "+at, picture(t, r, at), want)
	}
	// All four are in one second, and north comes first in the alphabet.
	expectHops(t, r, "south published timer, south forwarded north, north arrived south, north delivered vent")
	state := check.Must(r.History.StateAt(check.Must(r.ParseTime("1700000007"))))
	check.Equal(t, "traffic", string(check.Must(json.Marshal(state.Nodes["south"].Traffic.Links))), `[{"peer":"north","sent":1,"sentBytes":4}]`)
	state = check.Must(r.History.StateAt(check.Must(r.ParseTime("1700000012"))))
	check.Equal(t, "routes", fmt.Sprint(state.Nodes["north"].Routes, state.Nodes["south"].Routes), "map[south:map[vent/#:true]] map[north:map[]]")
	check.Equal(t, "the peer's password is shown", strings.Contains(story(r), "tulip") || strings.Contains(story(r), "bulb"), false)
}

func TestPastedExcerpts(t *testing.T) {
	t.Parallel()
	r := load(t, "testdata/pasted.txt")
	check.Equal(t, "nodes", nodeList(r), "host1[node1 pasted] 0s, host2[node2] 500ms")
	check.Equal(t, "at the end", picture(t, r, ""),
		"host1 up, host2 up, host1>host2 up, host2>host1 up, host1:fan/speed=2, host1:light/#=2, fan@host1, panel@host1")
	check.Equal(t, "in the morning", picture(t, r, "9:00"), "host1 up, host2 up, host1>host2 up, host1:light/#=2")
	var unparsed []string
	for _, e := range events(r, event.Unparsed) {
		unparsed = append(unparsed, e.Text)
	}
	check.Equal(t, "unparsed", strings.Join(unparsed, "|"), "$ mosquitto_pub -t fan/speed -P hunter2 -m 3|Earlier that day:")
	check.Equal(t, "their count", r.Report.Unparsed, 2)
	expectNote(t, r, "taken for a title")
	expectNote(t, r, "begins after the broker's start")
}

func TestMosquittoSessions(t *testing.T) {
	t.Parallel()
	const (
		clean      = "New client connected from 127.0.0.1:5 as a (p2, c1, k60)."
		persistent = "New client connected from 127.0.0.1:5 as a (p2, c0, k60, u'ada')."
		grant      = "a 1 x"
		gone       = "Client a closed its connection."
		start      = "mosquitto version 2.0.11 starting"
		running    = "mosquitto version 2.0.11 running"
	)
	for name, c := range map[string]struct {
		lines []string
		want  string
	}{
		"a clean session ends":        {[]string{clean, grant, gone}, ""},
		"a persistent one stays":      {[]string{persistent, grant, gone}, ", m:x=1, a@m offline"},
		"it is resumed":               {[]string{persistent, grant, gone, persistent, "Sending CONNACK to a (1, 0)"}, ", m:x=1, a@m"},
		"it was not there":            {[]string{persistent, grant, gone, persistent, "Sending CONNACK to a (0, 0)"}, ", a@m"},
		"a clean start wipes it":      {[]string{persistent, grant, gone, clean}, ", a@m"},
		"it expires":                  {[]string{persistent, grant, gone, "Expiring client a due to timeout."}, ""},
		"a takeover ends a clean one": {[]string{clean, grant, "Client a already connected, closing old connection.", "Client a disconnected.", clean}, ", a@m"},
		"a refusal ends nothing":      {[]string{clean, grant, "Client a disconnected, not authorised."}, ", m:x=1, a@m"},
		"subscribing twice":           {[]string{clean, grant, grant}, ", m:x=1, a@m"},
		"unsubscribing":               {[]string{clean, grant, "a x"}, ", a@m"},
		"what is not held":            {[]string{"b 0 x", clean, "Received UNSUBSCRIBE from a", "\tx", "a x", "Sending UNSUBACK to a"}, ", m:x=1, a@m, b@m"},
		"a denied filter":             {[]string{clean, "Received SUBSCRIBE from a", "\tx (QoS 1)", grant, "\ty (QoS 1)", "Sending SUBACK to a"}, ", m:x=1, a@m"},
		"spaces in names":             {[]string{"Received SUBSCRIBE from my lamp", "\tliving room (QoS 0)", "my lamp 0 living room"}, ", m:living room=1, my lamp@m"},
		"a will":                      {[]string{clean, "Will message specified (4 bytes) (r0, q0).", "\tstatus/a"}, ", a@m"},
		"a restart forgets":           {[]string{persistent, grant, start, running}, ""},
		"unless it saves":             {[]string{persistent, grant, "mosquitto version 2.0.11 terminating", "Saving in-memory database to m.db.", start, running}, ", m:x=1, a@m offline"},
		"version 1.4":                 {[]string{"New client connected from 127.0.0.1 as a (c0, k60, u'ada').", grant, "Socket error on client a, disconnecting."}, ", m:x=1, a@m offline"},
	} {
		r := load(t, write(t, "m.log", timed(c.lines...))...)
		check.Equal(t, name, picture(t, r, ""), "m up"+c.want)
		check.Equal(t, name+": unparsed", r.Report.Unparsed, 0)
	}
}

func TestALogSaysWhatItCannotShow(t *testing.T) {
	t.Parallel()
	r := load(t, write(t, "m.log", timed("New client connected from 127.0.0.1:5 as a (p2, c1, k60).", "Plugin x saw 2 odd things", "retry 2 of many"))...)
	expectNote(t, r, "m: no subscriptions and no messages are logged")
	check.Equal(t, "the state", picture(t, r, ""), "m up, a@m")
	check.Equal(t, "unparsed", r.Report.Unparsed, 2)
}

func TestFindingsOfAMosquittoLog(t *testing.T) {
	t.Parallel()
	lines := []string{"Outgoing messages are being dropped for client slow."}
	for range 5 {
		lines = append(lines, "Client twin already connected, closing old connection.", "New client connected from 127.0.0.1:5 as twin (p2, c1, k60).")
	}
	var kinds []string
	for _, f := range check.Must(load(t, write(t, "m.log", timed(lines...))...).Summarize(t.Context(), time.Time{})).Findings {
		kinds = append(kinds, string(f.Kind)+" "+f.Client)
	}
	check.Equal(t, "findings", strings.Join(kinds, ", "), "slow-consumer slow, id-conflict twin")
}

func TestMidgeLogsAndTheirClocks(t *testing.T) {
	t.Parallel()
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	var text, lines []byte
	for i, e := range []event.Event{
		{Node: "a", Kind: event.NodeStarted}, {Node: "a", Kind: event.NodeReady}, {Node: "a", Kind: event.LinkUp, Peer: "b", Millis: 60_000},
		{Node: "a", Kind: event.ClientConnected, Client: "x y"}, {Node: "a", Kind: event.Subscribed, Client: "x y", Filter: "f", Refcount: 1},
		{Node: "b", Kind: event.LinkUp, Peer: "a", Millis: -60_000},
	} {
		e.Time = noon.Add(time.Duration(i) * time.Second)
		event.Describe(&e)
		text, lines = append(e.AppendLine(text), '\n'), append(append(lines, check.Must(json.Marshal(e))...), '\n')
	}
	for _, log := range [][]byte{text, lines} {
		r := load(t, write(t, "any.log", string(log)+"panic: not an event\n")...)
		check.Equal(t, "the state", picture(t, r, ""), "a up, b up, a>b up, b>a up, a:f=1, x y@a")
		check.Equal(t, "nodes", nodeList(r), "a[] 0s, b[] -1m0s")
		check.Equal(t, "unparsed", r.Report.Unparsed, 1)
	}
}

// On a busy machine a handshake takes long, and each end then finds the other's clock behind.
func TestASlowHandshakeMovesNoClock(t *testing.T) {
	t.Parallel()
	var log []byte
	for node, peer := range map[string]string{"a": "b", "b": "a", "c": "a"} {
		e := event.Event{Time: time.Now(), Node: node, Kind: event.LinkUp, Peer: peer, Millis: -900}
		log = append(append(log, check.Must(json.Marshal(e))...), '\n')
	}
	check.Equal(t, "nodes", nodeList(load(t, write(t, "any.log", string(log))...)), "a[] 0s, b[] 0s, c[] 0s")
}

func TestAKilledNodeIsDownFromWhenItsLinkBroke(t *testing.T) {
	t.Parallel()
	var log []byte
	record := func(millis int64, e event.Event) {
		e.Time = time.UnixMilli(1700000000_000 + millis)
		log = append(append(log, check.Must(json.Marshal(e))...), '\n')
	}
	for _, node := range []string{"back", "gone", "lone", "watch"} {
		record(0, event.Event{Node: node, Kind: event.TrafficCounted, Traffic: &event.Traffic{}})
	}
	record(300, event.Event{Node: "watch", Kind: event.LinkDown, Peer: "back"})
	record(300, event.Event{Node: "watch", Kind: event.LinkDown, Peer: "gone"})
	record(9000, event.Event{Node: "back", Kind: event.NodeStarted})
	record(9000, event.Event{Node: "lone", Kind: event.NodeStarted})
	r := load(t, write(t, "any.log", string(log))...)
	const links = ", watch up, watch>back down, watch>gone down"
	check.Equal(t, "before", picture(t, r, "1700000000.2"), "back up, gone up, lone up, watch up")
	check.Equal(t, "just after", picture(t, r, "1700000000.4"), "back down, gone down, lone up"+links)
	check.Equal(t, "later", picture(t, r, "1700000003"), "back down, gone down, lone down"+links)
	check.Equal(t, "at the end", picture(t, r, ""), "back starting, gone down, lone starting"+links)
}

func TestCorrections(t *testing.T) {
	t.Parallel()
	first, err := Import(t.Context(), []string{"-", "testdata/cluster14/elm.log"}, Options{Stdin: strings.NewReader(testdata("cluster14/oak.log")), Zone: time.UTC})
	if err != nil {
		t.Fatal(err)
	}
	check.Equal(t, "as worked out", nodeList(first), "elm[west] 0s, stdin[east oak] -800ms")
	for _, wrong := range []Corrections{{Names: map[string]string{"ash": "elm"}}, {Offsets: map[string]time.Duration{"ash": 1}}} {
		if _, err := first.Correct(t.Context(), wrong, nil); !errors.Is(err, ErrCorrection) {
			t.Errorf("%v gave %v", wrong, err)
		}
	}
	second := check.Must(first.Correct(t.Context(), Corrections{
		Names: map[string]string{"stdin": "oak", "west": "west"}, Offsets: map[string]time.Duration{"oak": time.Hour},
	}, nil))
	defer second.Close()
	first.Close()
	check.Equal(t, "as corrected", nodeList(second), "elm[] 0s, oak[east stdin] 1h0m0s, west[] 0s")
	check.Equal(t, "the moved events", events(second, event.Subscribed)[0].Time.Hour(), 10)
}

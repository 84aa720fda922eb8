package event

import (
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 123456000, time.UTC)

func lineOf(e Event) string {
	e.Time, e.Node = noon, "node1"
	Describe(&e)
	return string(e.AppendLine(nil))
}

func TestLinesTellTheStory(t *testing.T) {
	for want, e := range map[string]Event{
		`[TOPIC_TABLE] Client a subscribed to x/# at QoS 1: fresh for this node, ref_cnt = 1`:            {Kind: Subscribed, Client: "a", Filter: "x/#", QoS: 1, Refcount: 1},
		`[TOPIC_TABLE] Client b subscribed to x/# at QoS 0: stale for this node, ref_cnt = 2`:            {Kind: Subscribed, Client: "b", Filter: "x/#", Refcount: 2},
		`[TOPIC_TABLE] Client a subscribed again to x at QoS 0: stale for the client, ref_cnt = 1`:       {Kind: Subscribed, Client: "a", Filter: "x", Refcount: 1, Reason: "again"},
		`[TOPIC_TABLE] Client a released x (session-ended), ref_cnt = 0`:                                 {Kind: Unsubscribed, Client: "a", Filter: "x", Reason: "session-ended"},
		`[CLUSTER] Sending PRIVATE SUBSCRIBE for x/# to node2, node3`:                                    {Kind: RouteAnnounced, Filter: "x/#", Peers: []string{"node2", "node3"}},
		`[HANDSHAKE] Node node2 may be down, will reconnect after 4 seconds: connection refused`:         {Kind: LinkRetry, Peer: "node2", Millis: 4000, Reason: "connection refused"},
		`[CLIENT] Client "a\n\x1b[2Jb" connected from 127.0.0.1:9 [user="o'neil [x]" protocol=5 will=w]`: {Kind: ClientConnected, Client: "a\n\x1b[2Jb", Address: "127.0.0.1:9", User: "o'neil [x]", Protocol: 5, Topic: "w"},
	} {
		if got := lineOf(e); got != "2026-03-01T12:00:00.123456Z node1 "+want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestLineReadsBack(t *testing.T) {
	// Words of the phrases themselves are the likeliest to confuse the reader.
	text := rapid.OneOf(rapid.Just(""), rapid.String(), rapid.StringMatching(`[a:, \]\["=.]{1,4}`),
		rapid.SampledFrom([]string{"again", "not-held", "unsubscribe", "node", "to", "is", "\xff"}))
	list := rapid.OneOf(rapid.Just([]string(nil)), rapid.SliceOfN(text, 1, 3))
	number := rapid.IntRange(-1, 2)
	for _, p := range phrases {
		rapid.Check(t, func(t *rapid.T) {
			e := Event{
				Time: noon, Node: text.Draw(t, "node"), Kind: p.kind, Peer: text.Draw(t, "peer"), Address: text.Draw(t, "address"),
				Client: text.Draw(t, "client"), User: text.Draw(t, "user"), Filter: text.Draw(t, "filter"), Topic: text.Draw(t, "topic"),
				Reason: text.Draw(t, "reason"), Refcount: number.Draw(t, "refcount"), Count: number.Draw(t, "count"),
				Millis: int64(rapid.Int32().Draw(t, "millis")), QoS: rapid.Byte().Draw(t, "qos"), Protocol: rapid.Byte().Draw(t, "protocol"),
				Peers: list.Draw(t, "peers"), Filters: list.Draw(t, "filters"),
				Persistent: rapid.Bool().Draw(t, "persistent"), Present: rapid.Bool().Draw(t, "present"),
			}
			if strings.Contains(p.text, "{size}") {
				e.Message = &Message{ID: text.Draw(t, "id"), Publisher: e.User, Size: number.Draw(t, "size"), Retain: e.Present, Trace: e.Peer}
			}
			Describe(&e)
			line := string(e.AppendLine(nil))
			if strings.ContainsFunc(line, func(r rune) bool { return !strconv.IsPrint(r) }) {
				t.Fatalf("unprintable line %q", line)
			}
			if got, ok := ParseLine(line); !ok || !reflect.DeepEqual(got, e) {
				t.Fatalf("%s\ngot  %+v\nwant %+v", line, got, e)
			}
		})
	}
}

func TestForeignTextCannotReachATerminal(t *testing.T) {
	got := lineOf(Event{Kind: "future", Tag: "X\n", Text: "a\x1b[2J\r\nb"})
	if strings.ContainsAny(got, "\x1b\r\n") {
		t.Errorf("control characters in %q", got)
	}
}

func FuzzParseLine(f *testing.F) {
	for _, p := range phrases {
		f.Add(lineOf(Event{Kind: p.kind, Client: "a b", Peer: "node2", Peers: []string{"x", "y"}, Millis: 1500}))
	}
	f.Fuzz(func(t *testing.T, line string) {
		e, ok := ParseLine(line)
		if !ok {
			return
		}
		e.Text = ""
		Describe(&e)
		if again, ok := ParseLine(string(e.AppendLine(nil))); !ok || again.Kind != e.Kind || again.Client != e.Client {
			t.Fatalf("%q was read as %+v, and its own line as %+v", line, e, again)
		}
	})
}

package scene

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/health"
)

var (
	start = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	all   = Window{Limit: 100}
)

// play builds a scene at a past moment, event by event.
type play struct{ Scene }

func newPlay(names ...string) *play {
	p := &play{Scene{Frame: view.Frame{At: start}, State: event.NewState()}}
	for _, name := range names {
		p.on(name, event.Event{Kind: event.NodeStarted})
		for _, peer := range names {
			if peer != name {
				p.on(name, event.Event{Kind: event.MemberJoined, Peer: peer})
				p.on(name, event.Event{Kind: event.LinkUp, Peer: peer})
			}
		}
		p.on(name, event.Event{Kind: event.NodeReady})
		p.count(name, event.Traffic{})
	}
	return p
}

func (p *play) on(node string, e event.Event) {
	e.Node, e.Time = node, p.Frame.At
	p.State.Apply(e)
	p.Index = &Index{}
}

func (p *play) count(node string, t event.Traffic) {
	t.Millis, t.Gauges.MemoryBytes = 1000, 1
	p.on(node, event.Event{Kind: event.TrafficCounted, Traffic: &t})
}

func (p *play) hold(node, client string, filters ...string) {
	p.on(node, event.Event{Kind: event.ClientConnected, Client: client, Persistent: true})
	for _, filter := range filters {
		p.on(node, event.Event{Kind: event.Subscribed, Client: client, Filter: filter, QoS: 1, Refcount: p.State.Nodes[node].Topics[filter] + 1})
	}
}

func (p *play) wait(d time.Duration) { p.Frame.At = p.Frame.At.Add(d) }

func each[T any](rows []T, line func(T) string) string {
	var lines []string
	for _, row := range rows {
		lines = append(lines, line(row))
	}
	return strings.Join(lines, "; ")
}

func states(m view.Map) string {
	return each(m.Nodes, func(n view.Node) string { return n.Name + " " + string(n.State) })
}

func TestADeadNodeHoldsNothingAndAForgottenOneIsGone(t *testing.T) {
	p := newPlay("node10", "node2")
	p.hold("node10", "x", "a")
	p.wait(2 * time.Second)
	p.on("node2", event.Event{Kind: event.LinkDown, Peer: "node10"})
	p.on("node2", event.Event{Kind: event.MemberDead, Peer: "node10"})
	m := p.Map("", nil)
	check.Equal(t, "nodes", states(m), "node2 up; node10 down")
	check.Equal(t, "links", each(m.Links, func(l view.Link) string { return string(l.State) }), "down; down")
	check.Equal(t, "filters and clients", p.Topics("", "", all).Total+p.Clients(ClientQuery{}, all).Total+m.Totals.Clients, 0)

	p.wait(time.Minute)
	p.on("node2", event.Event{Kind: event.MemberForgotten, Peer: "node10"})
	check.Equal(t, "after forgetting", states(p.Map("", nil)), "node2 up")
}

func TestALinkFindingMarksBothEndsUnlessOneIsGone(t *testing.T) {
	p := newPlay("a", "b")
	marked := func() string {
		nodes := p.Map("", []health.Finding{{Kind: health.LinkDown, Node: "a", Peer: "b"}}).Nodes
		return each(nodes, func(n view.Node) string { return n.Name + strings.Repeat("!", n.Findings) })
	}
	p.wait(2 * time.Second)
	p.on("a", event.Event{Kind: event.LinkDown, Peer: "b"})
	p.on("b", event.Event{Kind: event.LinkDown, Peer: "a"})
	check.Equal(t, "while both run", marked(), "a!; b!")
	p.wait(2 * time.Second)
	p.on("a", event.Event{Kind: event.MemberDead, Peer: "b"})
	check.Equal(t, "once b is dead", marked(), "a; b!")
}

func TestNodesThatAllFellSilentAreNotShownAsUp(t *testing.T) {
	p := newPlay("a", "b")
	p.count("a", event.Traffic{Published: 50})
	check.Equal(t, "rate", p.Map("", nil).Totals.InRate, 50.0)
	p.wait(time.Minute)
	m := p.Map("", nil)
	check.Equal(t, "nodes", states(m), "a unknown; b unknown")
	check.Equal(t, "rate", m.Totals.InRate, 0.0)
	check.Equal(t, "notes", len(m.Notes), 1)
}

func TestAFilterNarrowsRates(t *testing.T) {
	p := newPlay("a", "b")
	p.count("a", event.Traffic{Published: 111, Links: []event.LinkTraffic{{Peer: "b", Sent: 101}}, Topics: []event.TopicTraffic{
		{Group: "home/door", Published: 1, Sent: map[string]int64{"b": 1}},
		{Group: "home/temp", Published: 10},
		{Group: "fleet/#", Published: 100, Sent: map[string]int64{"b": 100}},
	}})
	for filter, want := range map[string]string{
		"": "111 101 false", "#": "111 101 false", "home/+": "11 1 false", "$share/g/home/door": "1 1 false",
		"fleet/#": "100 100 false", "fleet/7": "0 0 true", "+/temp": "10 0 true", "other": "0 0 false",
	} {
		m := p.Map(filter, nil)
		partial := strings.Contains(strings.Join(m.Notes, " "), partialRates)
		check.Equal(t, filter, fmt.Sprint(m.Nodes[0].InRate, m.Links[0].Rate, partial), want)
	}
}

func TestTopicsAndTree(t *testing.T) {
	p := newPlay("a", "b")
	p.hold("a", "x", "home", "home-2", "home/Door", "home/temp/in", "/root")
	p.hold("a", "y", "home/Door")
	p.hold("b", "z", "home/Door", "home/temp/out")
	rows := func(table view.Topics) string {
		return each(table.Rows, func(r view.TopicRow) string { return fmt.Sprint(r.Filter, r.Refcounts) })
	}
	check.Equal(t, "search", rows(p.Topics("", "dOOr", all)), "home/Door[2 1]")
	second := p.Topics("home/", "", Window{Offset: 1, Limit: 1})
	check.Equal(t, "page", fmt.Sprint(rows(second), second.Total), "home/temp/in[1 0]3")
	check.Equal(t, "past the end", len(p.Topics("", "", Window{Offset: 99, Limit: 1}).Rows), 0)

	level := func(prefix string) string {
		return each(p.Tree(prefix, "", all).Rows, func(b view.Branch) string { return fmt.Sprintf("%q %d %d", b.Name, b.Refcount, b.Below) })
	}
	check.Equal(t, "top", level(""), `"" 0 1; "home" 1 3; "home-2" 1 0`)
	check.Equal(t, "home/", level("home/"), `"Door" 3 0; "temp" 0 2`)

	p.on("a", event.Event{Kind: event.RouteAnnounced, Filter: "home/Door"})
	p.on("a", event.Event{Kind: event.RouteLearned, Filter: "home/Door", Peer: "b"})
	detail := p.Topic("home/Door", all)
	check.Equal(t, "routes", detail.Routes, []view.Route{{Node: "a", Refcount: 2, UnknownTo: []string{"b"}}, {Node: "b", Refcount: 1, KnownBy: []string{"a"}}})
	check.Equal(t, "holders", each(detail.Holders, func(h view.Holder) string { return h.Client + h.Node }), "xa; ya; zb")
}

func TestExplainFromEvents(t *testing.T) {
	p := newPlay("a", "b", "c")
	p.hold("a", "near", "home/#", "$share/g/home/+")
	p.hold("a", "other", "garden")
	p.hold("b", "away", "home/door")
	p.hold("b", "member", "$share/g/home/+")
	p.hold("c", "cut-off", "+/door")
	p.on("b", event.Event{Kind: event.ClientDisconnected, Client: "away", Persistent: true})
	p.on("a", event.Event{Kind: event.LinkDown, Peer: "c"})
	fates := func(client string) string {
		return each(p.Explain("home/door", client, "a").Verdicts, func(v view.Verdict) string { return v.Client + " " + string(v.Fate) })
	}
	check.Equal(t, "everyone", fates(""), "away queued; cut-off link-down; member shared; near delivered")
	check.Equal(t, "no filter", fates("other"), "other no-match")
	check.Equal(t, "no session", fates("nobody"), "nobody no-match")
}

func TestCompare(t *testing.T) {
	p := newPlay("a", "b")
	p.hold("a", "x", "f")
	before := p.Facts()
	p.on("a", event.Event{Kind: event.SessionMoved, Client: "x"})
	p.hold("b", "x", "f")
	p.on("a", event.Event{Kind: event.LinkSuspect, Peer: "b"})
	check.Equal(t, "changes", Compare(before, p.Facts(), all).Changes, []view.Change{
		{Area: view.AreaLink, Subject: "a → b", Before: "up", After: "suspect"},
		{Area: view.AreaTopic, Subject: "f", Node: "a", Before: "refcount 1"},
		{Area: view.AreaTopic, Subject: "f", Node: "b", After: "refcount 1"},
		{Area: view.AreaClient, Subject: "x", Before: "online on a", After: "online on b"},
	})
}

func TestPayload(t *testing.T) {
	json := Payload([]byte(`{"a":1}`), 7, 100)
	check.Equal(t, "JSON", *json.JSON, "{\n  \"a\": 1\n}")
	cut := Payload([]byte("añb"), 4, 2)
	check.Equal(t, "a cut inside a character", fmt.Sprintf("%s %t", *cut.Text, cut.Truncated), "a true")
	binary := Payload([]byte{0xff, 0}, 2, 100)
	check.Equal(t, "binary", binary.Text == nil && strings.Contains(binary.Hex, "ff 00"), true)
}

// BenchmarkViews draws the heaviest views of nine nodes, 100,000 filters and 10,000 clients, sorting afresh each time.
func BenchmarkViews(b *testing.B) {
	var names []string
	for i := range 9 {
		names = append(names, fmt.Sprint("node", i))
	}
	p := newPlay(names...)
	for i := range 100_000 {
		p.hold(names[i%10_000%9], fmt.Sprint("client", i%10_000), fmt.Sprintf("fleet/%d/%d", i%10_000, i))
	}
	for name, draw := range map[string]func(){
		"map":     func() { p.Map("", nil) },
		"topics":  func() { p.Topics("", "77", all) },
		"tree":    func() { p.Tree("fleet/", "", all) },
		"clients": func() { p.Clients(ClientQuery{Search: "7"}, all) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				p.Index = &Index{}
				draw()
			}
		})
	}
}

package chronicle

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

var (
	start = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	live  = view.Frame{At: start.Add(time.Hour), Live: true}
)

func at(millis int) time.Time { return start.Add(time.Duration(millis) * time.Millisecond) }

func on(millis int, node string, e event.Event) event.Event {
	e.Time, e.Node = at(millis), node
	return e
}

func chronicleOf(t *testing.T, events ...event.Event) *Chronicle {
	t.Helper()
	h, err := history.Open(filepath.Join(t.TempDir(), "history.db"))
	if err == nil {
		t.Cleanup(func() { _ = h.Close() })
		err = h.Append(events)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &Chronicle{History: h}
}

func expect[T any](t *testing.T, rows []T, line func(T) string, want string) {
	t.Helper()
	var lines []string
	for _, row := range rows {
		lines = append(lines, line(row))
	}
	if got := strings.Join(lines, "; "); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func text(e view.Event) string { return e.Text }

func TestEventsPageAndFilter(t *testing.T) {
	c := chronicleOf(t,
		on(1, "a", event.Event{Kind: event.ClientConnected, Tag: event.TagClient, Client: "x", Text: "One"}),
		on(1, "b", event.Event{Kind: event.LinkUp, Tag: event.TagHandshake, Peer: "a", Text: "Two"}),
		on(3, "a", event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{Drops: []event.Drop{{Client: "x", Reason: "expired", Count: 2}}}}),
		on(4, "a", event.Event{Kind: event.RouteAnnounced, Peers: []string{"b"}, Text: "Three"}))
	page := func(frame view.Frame, f Filter, before time.Time, limit int) view.Events {
		return check.Must(c.Events(t.Context(), frame, f, before, limit))
	}
	first := page(live, Filter{}, time.Time{}, 2)
	expect(t, first.Rows, text, "Three; Two")
	rest := page(live, Filter{}, *first.Older, 2)
	if expect(t, rest.Rows, text, "One"); rest.Older != nil {
		t.Error("the last page points to another")
	}
	expect(t, page(view.Frame{At: at(2)}, Filter{}, time.Time{}, 9).Rows, text, "Two; One")
	for f, want := range map[Filter]string{
		{Node: "b"}: "Two", {Peer: "b"}: "Three", {Tag: "CLIENT"}: "One", {Search: "tw"}: "Two", {Kind: "link-up"}: "Two",
		{Client: "x"}: `Messages dropped for client "x": 2 (expired); One`,
	} {
		expect(t, page(live, f, time.Time{}, 9).Rows, text, want)
	}

	forward := check.Must(c.StepEvent(first.Rows[1].Time, false))
	back := check.Must(c.StepEvent(first.Rows[1].Time, true))
	expect(t, []view.Step{back, forward, check.Must(c.StepEvent(*forward.At, false))}, func(s view.Step) string { return s.Text }, "a: One; a: Three; ")
}

func TestABriefListLeavesOutMessagesUnlessTheyWereDropped(t *testing.T) {
	c := chronicleOf(t,
		on(1, "a", event.Event{Kind: event.LinkUp, Text: "up"}),
		on(2, "a", event.Event{Kind: event.RetainSent, Text: "retained"}),
		on(3, "a", event.Event{Kind: event.MessageDelivered, Text: "delivered"}),
		on(4, "a", event.Event{Kind: event.MessageDropped, Text: "dropped"}))
	expect(t, check.Must(c.Events(t.Context(), live, Filter{Brief: true}, time.Time{}, 9)).Rows, text, "dropped; up")
	expect(t, check.Must(c.Events(t.Context(), live, Filter{}, time.Time{}, 9)).Rows, text, "dropped; delivered; retained; up")
}

func TestALiveSearchFindsOldEventsWithoutReadingThemAgain(t *testing.T) {
	events := []event.Event{on(0, "a", event.Event{Client: "x", Text: "old"})}
	for i := range cheapSearch + 1 {
		events = append(events, on(100*i, "a", event.Event{}))
	}
	end := 100 * cheapSearch
	c := chronicleOf(t, append(events, on(end, "a", event.Event{Client: "x", Text: "recent"}))...)
	search := func() found { return check.Must(c.latest(t.Context(), live, Filter{Client: "x"}, time.Time{}, 9)) }
	words := func(e *event.Event) string { return e.Text }
	expect(t, search().events, words, "recent; old")

	check.OK(t, c.History.Append([]event.Event{on(end-1000, "b", event.Event{Client: "x", Text: "late"}), on(end+1, "a", event.Event{Client: "x", Text: "new"})}))
	again := search()
	if expect(t, again.events, words, "new; recent; late; old"); again.read > cheapSearch/10 {
		t.Errorf("the second search read %d events", again.read)
	}
}

func TestExportsKeepUntrustedTextAsText(t *testing.T) {
	ids := []string{"=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "a,\"b\"\nc"}
	var events []event.Event
	for i, id := range ids {
		events = append(events, on(i, "a", event.Event{Kind: event.ClientConnected, Client: id}))
	}
	c := chronicleOf(t, events...)
	var table, lines strings.Builder
	check.OK(t, c.ExportCSV(&table, Filter{}, time.Time{}, time.Time{}))
	rows := check.Must(csv.NewReader(strings.NewReader(table.String())).ReadAll())
	expect(t, rows, func(row []string) string { return row[6] }, "client; '=1+1; '+1; '-1; '@SUM(A1); '\t=1; ' =1; a,\"b\"\nc")

	check.OK(t, c.ExportJSONLines(&lines, Filter{}, at(5), time.Time{}))
	expect(t, strings.Split(strings.TrimSpace(lines.String()), "\n"), func(line string) string {
		var e event.Event
		check.OK(t, json.Unmarshal([]byte(line), &e))
		return e.Client
	}, strings.Join(ids[5:], "; "))
}

func hop(millis int, node string, kind event.Kind, id, other string) event.Event {
	e := event.Event{Kind: kind, Topic: "t/" + id, Message: &event.Message{ID: id}, Client: other}
	if kind == event.MessageForwarded || kind == event.MessageArrived {
		e.Client, e.Peer = "", other
	}
	return on(millis, node, e)
}

// The clock of a is a little behind that of b.
func twoMessages(t *testing.T) *Chronicle {
	return chronicleOf(t,
		hop(8, "a", event.MessageArrived, "1", "b"), hop(9, "a", event.MessageDelivered, "1", "sub"),
		hop(10, "b", event.MessagePublished, "1", "pub"), hop(11, "b", event.MessageForwarded, "1", "a"),
		hop(500, "b", event.MessagePublished, "2", "pub"), hop(502, "b", event.MessageDropped, "2", "slow"))
}

func TestPathsFollowCauseAndNotClocks(t *testing.T) {
	c := twoMessages(t)
	paths := func(filter, client string, limit int) []view.Path {
		return check.Must(c.Paths(t.Context(), live, filter, client, limit)).Rows
	}
	summary := func(p view.Path) string { return fmt.Sprint(p.Topic, " ", p.Publisher, " ", p.Delivered, p.Dropped) }
	expect(t, paths("", "", 9), summary, "t/2 pub 0 1; t/1 pub 1 0")
	expect(t, paths("", "", 1), summary, "t/2 pub 0 1")
	expect(t, paths("", "sub", 1), summary, "t/1 pub 1 0")
	expect(t, paths("+/1", "", 1)[0].Hops, func(h view.Hop) string { return string(h.Kind) }, "published; forwarded; arrived; delivered")
}

func TestSequence(t *testing.T) {
	diagram := check.Must(twoMessages(t).Sequence(t.Context(), live, Subject{Topic: "t/1"}, 9))
	expect(t, diagram.Arrows, func(a view.Arrow) string { return diagram.Lanes[a.From].Name + ">" + diagram.Lanes[a.To].Name }, "a>a; a>sub; pub>b; b>a")
}

func TestChartsShowGapsAndFollowAGrowingHistory(t *testing.T) {
	counted := func(second int) event.Event {
		return on(second*1000+500, "a", event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{Millis: 500, Published: int64(second), Gauges: event.Gauges{MemoryBytes: 1}}})
	}
	c := chronicleOf(t, counted(0), counted(1), counted(2), counted(6), counted(7), counted(8), counted(9))
	published := func(second int, want string) {
		t.Helper()
		charts := check.Must(c.Charts(view.Frame{At: at(second * 1000)}, 10))
		expect(t, charts.Charts[0].Series[0].Values, func(v *float64) string { return string(check.Must(json.Marshal(v))) }, want)
	}
	published(10, "0; 2; 4; null; null; null; 12; 14; 16; 18")
	check.OK(t, c.History.Append([]event.Event{counted(10)}))
	published(11, "2; 4; null; null; null; 12; 14; 16; 18; 20")
	published(3, "null; null; null; null; null; null; null; 0; 2; 4")
}

func TestChartsOfALogAreQuietBetweenItsLines(t *testing.T) {
	counted := func(second int, published, connections int64) event.Event {
		return on(second*1000, "a", event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{Millis: 1000, Published: published, Gauges: event.Gauges{Connections: connections}}})
	}
	charts := check.Must(chronicleOf(t, counted(5, 3, 2), counted(8, 1, 0)).Charts(view.Frame{At: at(10_000)}, 6)).Charts
	expect(t, []view.Chart{charts[0], charts[3], charts[5]}, func(c view.Chart) string { return string(check.Must(json.Marshal(c.Series))) },
		`[{"name":"a","values":[null,3,0,0,1,null]}]; [{"name":"a","values":[null,2,2,2,0,null]}]; null`)
}

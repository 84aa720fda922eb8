package health

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
)

var start = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func at(second int) time.Time { return start.Add(time.Duration(second) * time.Second) }

func on(second int, node string, e event.Event) event.Event {
	e.Time, e.Node = at(second), node
	return e
}

func about(second int, node string, kind event.Kind, peer string) event.Event {
	return on(second, node, event.Event{Kind: kind, Peer: peer})
}

// story is two linked nodes that record traffic each second for five minutes, with the given events among it.
func story(events ...event.Event) []event.Event {
	var all []event.Event
	for _, pair := range [][2]string{{"a", "b"}, {"b", "a"}} {
		node, peer := pair[0], pair[1]
		all = append(all, about(0, node, event.NodeStarted, ""), about(0, node, event.MemberJoined, peer),
			about(0, node, event.LinkRetry, peer), about(0, node, event.LinkUp, peer), about(0, node, event.NodeReady, ""))
		for second := 1; second <= 300; second++ {
			all = append(all, on(second, node, event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{}}))
		}
	}
	all = append(all, events...)
	slices.SortStableFunc(all, func(a, b event.Event) int { return a.Time.Compare(b.Time) })
	for i := range all {
		all[i].Seq = uint64(i + 1)
	}
	return all
}

func brief(findings []Finding) []string {
	var lines []string
	for _, f := range findings {
		line := fmt.Sprintf("%s %.0f..", f.Kind, f.Time.Sub(start).Seconds())
		if !f.Open() {
			line += fmt.Sprintf("%.0f", f.Ended.Sub(start).Seconds())
		}
		lines = append(lines, line)
	}
	return lines
}

func takeover(second int, node string) event.Event {
	return on(second, node, event.Event{Kind: event.ClientDisconnected, Client: "x", Reason: "taken-over"})
}

func counted(second int, traffic event.Traffic) event.Event {
	return on(second, "a", event.Event{Kind: event.TrafficCounted, Traffic: &traffic})
}

func dropped(second int, drop event.Drop) event.Event {
	return counted(second, event.Traffic{Drops: []event.Drop{drop}})
}

func disk(second int, free int64) event.Event {
	return counted(second, event.Traffic{Gauges: event.Gauges{DiskFreeBytes: free, DiskBytes: 1000}})
}

func routed(second int, node string, kind event.Kind, peer string) event.Event {
	return on(second, node, event.Event{Kind: kind, Peer: peer, Filter: "f"})
}

func session(second int, kind event.Kind, client string) event.Event {
	return on(second, "a", event.Event{Kind: kind, Client: client})
}

var stories = map[string]struct {
	events []event.Event
	want   []string
}{
	"a sound cluster": {},
	"both ends of a link make one finding": {
		story(about(10, "a", event.LinkDown, "b"), about(11, "b", event.LinkSuspect, "a"), about(20, "a", event.LinkUp, "b"), about(20, "b", event.LinkUp, "a")),
		[]string{"link-down 10..20"},
	},
	"a crash": {
		story(about(10, "a", event.LinkDown, "b"), about(12, "a", event.MemberDead, "b")),
		[]string{"link-down 10..", "node-down 12.."},
	},
	"a node that drains is no fault": {
		story(about(10, "a", event.LinkDown, "b"), about(11, "a", event.MemberLeft, "b"), about(12, "a", event.LinkRetry, "b")), nil,
	},
	"a peer that never answers": {
		story(about(1, "a", event.LinkRetry, "c"), about(3, "a", event.LinkRetry, "c"), about(7, "a", event.LinkRetry, "c")),
		[]string{"link-down 7.."},
	},
	"flapping": {
		story(about(10, "a", event.LinkDown, "b"), about(11, "a", event.LinkUp, "b"), about(20, "a", event.LinkDown, "b"),
			about(21, "a", event.LinkUp, "b"), about(30, "a", event.LinkDown, "b"), about(31, "a", event.LinkUp, "b")),
		[]string{"link-down 10..11", "link-down 20..21", "link-down 30..31", "link-flapping 30..150"},
	},
	"a stranger": {story(about(5, "a", event.LinkRefused, "")), []string{"link-refused 5..65"}},
	"a route that arrives": {
		story(routed(10, "a", event.RouteAnnounced, ""), routed(11, "b", event.RouteLearned, "a")), nil,
	},
	"a route that is late": {
		story(routed(10, "a", event.RouteAnnounced, ""), routed(30, "b", event.RouteLearned, "a")), []string{"routes-disagree 13..31"},
	},
	"a route that outlives its subscribers": {
		story(routed(5, "a", event.RouteAnnounced, ""), routed(5, "b", event.RouteLearned, "a"), routed(10, "a", event.RouteWithdrawn, "")),
		[]string{"routes-disagree 13.."},
	},
	"a table that a text log cut short": {
		story(routed(5, "a", event.RouteAnnounced, ""), on(6, "b", event.Event{Kind: event.TableReceived, Peer: "a", Count: 1})), nil,
	},
	"routes may differ while the link is down": {
		story(about(9, "b", event.LinkDown, "a"), routed(10, "a", event.RouteAnnounced, "")), []string{"link-down 9.."},
	},
	"one copy until every session has two": {
		story(session(10, event.SessionAlone, "x"), session(11, event.SessionAlone, "y"), session(20, event.SessionProtected, "x"), session(25, event.SessionEnded, "y")),
		[]string{"single-copy 10..25"},
	},
	"one copy for a moment": {story(session(10, event.SessionAlone, "x"), session(11, event.SessionProtected, "x")), nil},
	"a slow consumer": {
		story(dropped(10, event.Drop{Reason: "queue-full", Client: "x"}), dropped(30, event.Drop{Reason: "queue-full", Client: "x"}),
			dropped(100, event.Drop{Reason: "queue-full", Client: "x"}), dropped(200, event.Drop{Reason: "offline", Client: "x"})),
		[]string{"slow-consumer 10..60", "slow-consumer 100..130"},
	},
	"a full outbox":         {story(dropped(10, event.Drop{Reason: "outbox-full", Peer: "b"})), []string{"outbox-full 10..40"}},
	"a fight across nodes":  {story(takeover(10, "a"), takeover(11, "b"), takeover(12, "a"), takeover(13, "b")), []string{"id-conflict 13..73"}},
	"takeovers far between": {story(takeover(10, "a"), takeover(50, "b"), takeover(90, "a"), takeover(130, "b")), nil},
	"clock skew": {
		story(on(10, "a", event.Event{Kind: event.LinkUp, Peer: "b", Millis: -90_000}), about(50, "a", event.LinkUp, "b")), []string{"clock-skew 10..50"},
	},
	"a disk at the mark": {story(disk(10, 99), disk(11, 101), disk(12, 99), disk(20, 500)), []string{"disk-filling 10..20"}},
	"a failing disk": {
		story(on(10, "a", event.Event{Kind: event.DiskFailing, Reason: "full"}), about(15, "a", event.DiskRecovered, "")), []string{"disk-failing 10..15"},
	},
}

func TestFindings(t *testing.T) {
	for name, test := range stories {
		t.Run(name, func(t *testing.T) {
			m := NewMonitor(event.NewState())
			if test.events == nil {
				test.events = story()
			}
			for i := range test.events {
				m.Observe(&test.events[i])
			}
			if got := brief(m.Findings(at(300))); !slices.Equal(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestABacklogThatComesNodeByNodeRaisesNothingMore(t *testing.T) {
	events := story(routed(10, "a", event.RouteAnnounced, ""), routed(10, "b", event.RouteLearned, "a"),
		routed(90, "a", event.RouteWithdrawn, ""), routed(90, "b", event.RouteForgotten, "a"),
		about(100, "a", event.LinkDown, "b"), about(100, "b", event.LinkDown, "a"), about(110, "a", event.LinkUp, "b"), about(110, "b", event.LinkUp, "a"))
	for _, order := range [][]string{{"a", "b"}, {"b", "a"}} {
		m := NewMonitor(event.NewState())
		for _, node := range order {
			for i := range events {
				if events[i].Node == node {
					m.Observe(&events[i])
				}
			}
		}
		if got, want := brief(m.Findings(at(300))), []string{"link-down 100..110"}; !slices.Equal(got, want) {
			t.Errorf("order %v: got %q, want %q", order, got, want)
		}
	}
}

func TestExamineStopsAtTheMoment(t *testing.T) {
	h, err := history.Open(filepath.Join(t.TempDir(), "history.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	if err := h.Append(story(about(10, "a", event.LinkDown, "b"), about(20, "a", event.LinkUp, "b"))); err != nil {
		t.Fatal(err)
	}
	for until, want := range map[time.Time][]string{at(5): nil, at(15): {"link-down 10.."}, {}: {"link-down 10..20"}} {
		findings, err := Examine(t.Context(), h, until)
		if got := brief(findings); err != nil || !slices.Equal(got, want) {
			t.Errorf("until %v: got %q, %v; want %q", until, got, err, want)
		}
	}
}

func TestThousandsOfSlowClientsLeaveRoomForOtherFindings(t *testing.T) {
	m := NewMonitor(event.NewState())
	for i := range 2 * maxFindings {
		m.Observe(new(dropped(i/100, event.Drop{Reason: "queue-full", Client: fmt.Sprint(i)})))
	}
	m.Observe(new(about(100, "a", event.LinkDown, "b")))
	findings := m.Findings(at(100))
	if len(findings) > maxFindings || findings[len(findings)-1].Kind != LinkDown {
		t.Errorf("%d findings, the last of kind %s", len(findings), findings[len(findings)-1].Kind)
	}
}

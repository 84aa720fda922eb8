package event

import (
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/check"
)

// fold applies events a second apart, on node a unless they name another.
func fold(s *State, events ...Event) *State {
	at := noon
	for _, n := range s.Nodes {
		if n.LastEvent.After(at) {
			at = n.LastEvent
		}
	}
	for _, e := range events {
		if at = at.Add(time.Second); e.Node == "" {
			e.Node = "a"
		}
		e.Time = at
		s.Apply(e)
	}
	return s
}

func busyNode() *State {
	return fold(NewState(),
		Event{Kind: NodeStarted, Address: "127.0.0.1:1"}, Event{Kind: NodeReady},
		Event{Kind: MemberJoined, Peer: "b"}, Event{Kind: LinkUp, Peer: "b", Millis: 3},
		Event{Kind: TableReceived, Peer: "b", Filters: []string{"p"}}, Event{Kind: TableContinued, Peer: "b", Filters: []string{"q"}},
		Event{Kind: ClientConnected, Client: "x", Persistent: true, Topic: "will"}, Event{Kind: SessionProtected, Client: "x", Peer: "b"},
		Event{Kind: Subscribed, Client: "x", Filter: "f", QoS: 1, Refcount: 1}, Event{Kind: RouteAnnounced, Filter: "f"},
		Event{Kind: ClientConnected, Client: "y"}, Event{Kind: Subscribed, Client: "y", Filter: "f", Refcount: 2},
		Event{Kind: Subscribed, Filter: "holder/unknown", Refcount: 4},
	)
}

func TestRefcountsFollowSessions(t *testing.T) {
	s := busyNode()
	a := s.Nodes["a"]
	check.Equal(t, "holders", a.Holders("f"), []string{"x", "y"})

	fold(s, Event{Kind: ClientDisconnected, Client: "x", Persistent: true, Reason: "keepalive"})
	check.Equal(t, "refcount with a holder offline", a.Topics["f"], 2)
	check.Equal(t, "online", a.Clients["x"].Online, false)

	fold(s, Event{Kind: ClientDisconnected, Client: "y"})
	check.Equal(t, "refcount once a clean session has gone", a.Topics["f"], 1)
	fold(s, Event{Kind: Unsubscribed, Client: "y", Filter: "f", Refcount: 1})
	check.Equal(t, "refcount once the node has said so too", a.Topics["f"], 1)

	fold(s, Event{Kind: SessionMoved, Client: "x", Peer: "b"})
	check.Equal(t, "topics", a.Topics, map[string]int{"holder/unknown": 4})
	check.Equal(t, "clients", len(a.Clients), 0)
}

func TestTableReplacesRoutes(t *testing.T) {
	s := busyNode()
	check.Equal(t, "routes", s.Nodes["a"].Routes["b"], Filters{"p": true, "q": true})
	fold(s, Event{Kind: TableReceived, Peer: "b", Filters: []string{"r", "s"}}, Event{Kind: RouteForgotten, Peer: "b", Filter: "s"})
	check.Equal(t, "routes", s.Nodes["a"].Routes["b"], Filters{"r": true})
}

func TestLinkKeepsWhenItWentDown(t *testing.T) {
	s := fold(busyNode(), Event{Kind: LinkDown, Peer: "b", Reason: "reset"})
	lost := s.Nodes["a"].LastEvent
	fold(s, Event{Kind: LinkRetry, Peer: "b", Millis: 2000}, Event{Kind: LinkDialing, Peer: "b"}, Event{Kind: LinkRetry, Peer: "b", Millis: 4000, Reason: "refused"})
	check.Equal(t, "links", s.Links(), []Link{{
		From: "a", To: "b", State: Down, Since: lost, Reason: "refused", Attempts: 2,
		BackoffMillis: 4000, NextRetry: lost.Add(7 * time.Second), ClockOffsetMillis: 3,
	}})
}

func TestOnlyASilentNodeIsDown(t *testing.T) {
	s := fold(busyNode(), Event{Node: "b", Kind: MemberDead, Peer: "a"})
	check.Equal(t, "status of a killed node", s.Status("a"), NodeDown)
	check.Equal(t, "its link", s.Links()[0].State, Down)
	fold(s, Event{Kind: TrafficCounted, Traffic: &Traffic{}})
	check.Equal(t, "status of a node that is only cut off", s.Status("a"), NodeUp)
	fold(s, Event{Kind: NodeStarted})
	check.Equal(t, "clients after a restart", len(s.Nodes["a"].Clients), 0)
}

func TestADeadNodeStaysDownWhenItsPeerNoLongerListsIt(t *testing.T) {
	for _, e := range []Event{{Node: "b", Kind: MemberForgotten, Peer: "a"}, {Node: "b", Kind: NodeStarted}} {
		s := fold(busyNode(), Event{Node: "b", Kind: MemberDead, Peer: "a"}, e)
		check.Equal(t, "status after "+string(e.Kind), s.Status("a"), NodeDown)

		rebuilt := busyNode()
		for part := range s.Nodes["b"].Snapshot() {
			rebuilt.Apply(part)
		}
		check.Equal(t, "status from a snapshot", rebuilt.Status("a"), NodeDown)
		check.Equal(t, "status once it is back", fold(s, Event{Kind: NodeStarted}).Status("a"), NodeStarting)
	}
}

func TestADeadNodeVouchesForNoPeer(t *testing.T) {
	check.Equal(t, "a peer without events", busyNode().Status("b"), NodeUp)
	for _, e := range []Event{{Kind: NodeVanished}, {Node: "c", Kind: MemberDead, Peer: "a"}} {
		check.Equal(t, "that peer after "+string(e.Kind), fold(busyNode(), e).Status("b"), NodeDown)
	}
}

func TestSnapshotRebuildsANode(t *testing.T) {
	s := busyNode()
	for i := range 2*snapshotPartSize + 1 {
		id := strconv.Itoa(i)
		fold(s, Event{Kind: Subscribed, Client: id, Filter: id, Refcount: 1}, Event{Kind: RouteLearned, Peer: "b", Filter: id})
	}
	rebuilt := NewState()
	for e := range s.Nodes["a"].Snapshot() {
		rebuilt.Apply(e)
	}
	if !reflect.DeepEqual(rebuilt, s) {
		t.Fatal("the rebuilt state differs")
	}
}

func TestSnapshotMendsAGapWithoutShowingHalfANode(t *testing.T) {
	s := fold(busyNode(), Event{Kind: Gap})
	a := s.Nodes["a"]
	check.Equal(t, "complete after a gap", a.Complete, false)
	fold(s,
		Event{Kind: SnapshotPart, Snapshot: &Snapshot{Head: a.Head()}},
		Event{Kind: ClientConnected, Client: "between"},
		Event{Kind: SnapshotPart, Snapshot: &Snapshot{Clients: []Client{{ID: "y"}}, Subscriptions: []Subscription{{Client: "y", Filter: "f", Refcount: 1}}}},
	)
	check.Equal(t, "clients while the snapshot is read", len(a.Clients), 3)
	fold(s, Event{Kind: SnapshotPart, Snapshot: &Snapshot{Last: true}})
	check.Equal(t, "clients", []bool{a.Clients["x"] != nil, a.Clients["y"] != nil, a.Clients["between"] != nil}, []bool{false, true, true})
	check.Equal(t, "topics", a.Topics, map[string]int{"f": 1})
	check.Equal(t, "complete", a.Complete, true)
}

func TestCloneSharesNothing(t *testing.T) {
	s := busyNode()
	clone := s.Clone()
	fold(s, Event{Kind: Unsubscribed, Client: "x", Filter: "f"}, Event{Kind: LinkDown, Peer: "b"}, Event{Kind: MemberDead, Peer: "b"},
		Event{Kind: RouteForgotten, Peer: "b", Filter: "p"}, Event{Kind: RouteWithdrawn, Filter: "f"},
		Event{Kind: TrafficCounted, Traffic: &Traffic{Drops: []Drop{{Reason: "queue-full", Client: "x", Count: 2}}}})
	check.Equal(t, "clone", clone, busyNode())
	check.Equal(t, "drops", s.Nodes["a"].Clients["x"].Drops, map[string]int64{"queue-full": 2})
}

func BenchmarkFold(b *testing.B) {
	var events []Event
	for i := range 100_000 {
		events = append(events, Event{Node: "a", Kind: Subscribed, Client: strconv.Itoa(i % 10_000), Filter: "home/" + strconv.Itoa(i), Refcount: 1})
	}
	s, i := NewState(), 0
	for b.Loop() {
		s.Apply(events[i%len(events)])
		i++
	}
}

package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file holds scripted scenes in which the copies of a session part, and must be merged without loss.

// holders returns the running nodes, besides the owner, that have a copy of a session and those that have none.
func (s *story) holders(id string) (with, without []*node) {
	for _, n := range s.nodes {
		if n.run == nil {
			continue
		}
		if session := n.run.broker.Session(id); session == nil {
			without = append(without, n)
		} else if !session.Owned() {
			with = append(with, n)
		}
	}
	return with, without
}

// absentee returns a client that has subscribed on n and has left.
func (s *story) absentee(n *node, qos byte) *client {
	c := s.join(n, "sub", qos, "t")
	c.Closed(nil)
	s.pass(time.Second)
	return c
}

func (s *story) resume(c *client, n *node) {
	c.connectTo(n)
	s.await(8*time.Second, func() string { return unless(c.online, c.id+" is not online") })
}

func (s *story) healAndExpect(subscriber, publisher *client) {
	s.partition(1)
	s.awaitHealth()
	for _, m := range publisher.messages {
		s.await(10*time.Second, func() string { return unless(subscriber.got[m.name] > 0, m.name+" never came") })
	}
}

func TestASessionTakenFromAnOldCopyGetsWhatThatHadMissed(t *testing.T) {
	s := startScene(4, nil)
	defer s.end(t)
	origin := s.nodes[0]
	subscriber, publisher := s.absentee(origin, 1), s.join(origin, "pub", 1)
	standbys, _ := s.holders("sub")
	stale := standbys[0]
	stale.crash()
	s.pass(2 * time.Second)
	s.send(publisher, 1, "t", false)
	s.pass(time.Second)

	standbys, others := s.holders("sub")
	taker := others[0]
	s.sever(true, origin, stale, taker)
	s.sever(true, standbys[0], stale, taker)
	s.pass(3 * time.Second)
	stale.start()
	s.pass(time.Second)
	s.resume(subscriber, taker)
	s.relink(origin, stale) // With that, every member has confirmed the first message.
	s.pass(time.Second)
	s.send(publisher, 1, "t", false)
	s.relink(origin, taker)
	s.healAndExpect(subscriber, publisher)
}

func TestANewSessionGetsWhatTheOldOneTookWhileItsRouteWasOnTheWay(t *testing.T) {
	s := startScene(4, nil)
	defer s.end(t)
	subscriber := s.absentee(s.nodes[0], 1)
	standbys, others := s.holders("sub")
	origin, taker := others[0], others[1]
	publisher := s.join(origin, "pub", 1)
	s.sever(true, taker, s.nodes[0], standbys[0])
	s.pass(3 * time.Second)
	subscriber.filters = nil
	s.resume(subscriber, taker)

	s.cut[taker.index][origin.index] = true // too briefly to end the link
	subscriber.filters = []string{"t"}
	subscriber.subscribe()
	subscriber.end.ship()
	s.pass(100 * time.Millisecond)
	s.send(publisher, 1, "t", false)
	s.sever(false, taker, origin)
	s.pass(time.Second)
	s.send(publisher, 1, "t", false)
	s.healAndExpect(subscriber, publisher)
}

func TestASecondMergeFetchesWhatTheSessionWasBlindTo(t *testing.T) {
	s := startScene(5, nil)
	defer s.end(t)
	first := s.nodes[0]
	subscriber := s.absentee(first, 1)
	standbys, others := s.holders("sub")
	second, taker := standbys[0], others[0]
	s.sever(true, first, append(others, second)...)
	s.sever(true, second, others...)
	s.pass(3 * time.Second)
	subscriber.filters = []string{"u"}
	s.resume(subscriber, taker)
	s.pass(time.Second)
	standbys, others = s.holders("sub")
	origin := others[0]
	publisher := s.join(origin, "pub", 1)
	s.send(publisher, 1, "t", false)
	s.send(publisher, 1, "u", false) // The new session's mark passes the first message, which it never saw.
	s.sever(true, origin, taker, standbys[0])
	s.pass(3 * time.Second)
	s.send(publisher, 1, "t", false)

	s.relink(taker, first)
	s.relink(origin, second)
	s.pass(time.Second)
	s.relink(taker, second)
	s.pass(time.Second)
	s.healAndExpect(subscriber, publisher)
}

func TestAStandbyKeepsARepeatOfWhichItsOwnerToldItFirst(t *testing.T) {
	s := startScene(2, nil)
	defer s.end(t)
	owner, standby := s.nodes[0].run, s.nodes[1].run
	subscriber := s.absentee(owner.node, 2)
	stamp := owner.clock.Stamp()
	repeat := broker.Message{
		ID: broker.ID{Stream: 1, Stamp: stamp + 1}, Token: broker.ID{Stream: 2, Stamp: stamp}, Again: true, Topic: "t", Payload: []byte("repeat"), QoS: 2,
	}
	owner.turn(func() { owner.broker.Arrive(&repeat, "elsewhere") })
	state := owner.broker.Summary(owner.broker.Session("sub")).State
	standby.turn(func() {
		if !standby.broker.Follow(standby.broker.Session("sub"), &broker.Update{Previous: state.Version, State: state}) {
			t.Fatal("the standby is out of step")
		}
		standby.broker.Arrive(&repeat, "elsewhere")
	})
	owner.crash()
	s.resume(subscriber, standby.node)
	if s.pass(time.Second); subscriber.got["repeat"] != 1 {
		t.Errorf("the message came %d times", subscriber.got["repeat"])
	}
}

func TestAMergeTrustsNoCopyThatLookedLaterThanItsBase(t *testing.T) {
	base := &broker.Summary{Subscriptions: []broker.Subscription{{Filter: "t", Since: 10}}}
	for sub, want := range map[broker.Subscription]bool{
		{Filter: "t", Since: 10}:            true,
		{Filter: "t", Since: 11}:            false,
		{Filter: "t", Since: 10, Blind: 20}: false,
	} {
		other := &broker.Summary{Subscriptions: []broker.Subscription{sub}}
		if got := broker.NewPlan([]*broker.Summary{base, other}, true).Trusts(other); got != want {
			t.Errorf("%+v is trusted: %v", sub, got)
		}
	}
}

func TestWhatALaggingCopyHadBeforeAMergeHidesNothingThatItWasBlindTo(t *testing.T) {
	s := startScene(1, nil)
	defer s.end(t)
	r := s.nodes[0].run
	b, subscriber, stamp := r.broker, s.absentee(r.node, 1), r.clock.Stamp()
	arrive := func(name string, after uint64) {
		r.turn(func() {
			b.Arrive(&broker.Message{ID: broker.ID{Stream: 1, Stamp: stamp + after}, Topic: "t", Payload: []byte(name), QoS: 1}, "elsewhere")
		})
	}
	snapshot := func() (taken *broker.Snapshot) {
		r.turn(func() { b.Snapshot(b.Session("sub"), nil, func(s *broker.Snapshot, _ error) { taken = s }) })
		s.await(time.Second, func() string { return unless(taken != nil, "the queue is not read") })
		return taken
	}
	arrive("seen", 2)
	before := snapshot()
	merged := broker.NewPlan([]*broker.Summary{&before.Summary}, true)
	merged.Merged.Subscriptions[0].Blind = stamp + 3
	r.turn(func() { b.Restore("sub", merged, before) })
	lagging := snapshot()

	s.resume(subscriber, r.node)
	s.pass(time.Second)
	r.turn(func() {
		session := b.Session("sub")
		b.Absorb(session, broker.NewPlan([]*broker.Summary{b.Summary(session), &lagging.Summary}, true), []*broker.Snapshot{lagging}, nil)
	})
	arrive("missed", 1)
	if s.pass(time.Second); !slices.Equal(subscriber.order, []string{"seen", "missed"}) {
		t.Errorf("the client got %q", subscriber.order)
	}
}

func TestNoTwoNodesGiveASessionTheSamePacketID(t *testing.T) {
	s := startScene(5, nil)
	defer s.end(t)
	const share = 65535 / 5
	subscriber := s.newClient("sub", 1, "t")
	subscriber.receive = 1000
	givenBy := map[uint16]*node{}
	for _, n := range s.nodes {
		s.resume(subscriber, n)
		subscriber.packetIDs = nil
		n.run.turn(func() {
			for range share + 100 {
				n.run.broker.Publish(&broker.Message{Topic: "t", QoS: 1})
			}
		})
		s.await(10*time.Second, func() string { return unless(len(subscriber.packetIDs) == share+100, "messages are missing") })
		s.pass(100 * time.Millisecond)
		for _, id := range subscriber.packetIDs {
			if other := givenBy[id]; id == 0 || other != nil && other != n {
				t.Fatalf("%s gave id %d, which is not its own", n.name, id)
			}
			givenBy[id] = n
		}
	}
}

func TestAWindowWiderThanANodesShareOfPacketIDsIsFilled(t *testing.T) {
	const window = 30_000
	s := startScene(3, func(w *world) { w.limits.MaxInflight = window })
	defer s.end(t)
	n, subscriber := s.nodes[0], s.newClient("sub", 1, "t")
	subscriber.receive, subscriber.mute = window, true
	s.resume(subscriber, n)
	s.pass(time.Second)
	n.run.turn(func() {
		for range window {
			n.run.broker.Publish(&broker.Message{Topic: "t", QoS: 1})
		}
	})
	s.pass(time.Second)
	if ids := slices.Compact(slices.Sorted(slices.Values(subscriber.packetIDs))); len(ids) != window || ids[0] == 0 {
		t.Errorf("%d different ids are in flight, want %d", len(ids), window)
	}
}

func TestAnOldCopyBringsNothingFromWhileAFilterWasGivenUp(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	sub, publisher := s.join(s.nodes[0], "sub", 1, "other", "t"), s.join(s.nodes[1], "pub", 1)
	s.nodes[0].crash()
	s.resume(sub, s.nodes[1])
	sub.toggle("t")
	s.pass(time.Second)
	s.send(publisher, 1, "t", false)
	sub.toggle("t")
	s.nodes[0].start()
	s.awaitHealth()
	s.await(10*time.Second, s.unrepaired)
	s.send(publisher, 1, "t", false)
	if s.pass(time.Second); !slices.Equal(sub.order, []string{"pub#1."}) {
		t.Errorf("the client got %q, want only the message after its second SUBSCRIBE", sub.order)
	}
}

func TestACopyKeptForAFullDiskGoesWhenThatRecovers(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	sub := s.join(s.nodes[0], "sub", 1, "t")
	_, without := s.holders("sub")
	without[0].full = true
	s.resume(sub, without[0])
	if with, _ := s.holders("sub"); len(with) != 2 {
		t.Fatalf("%d nodes keep a copy for the owner, want both", len(with))
	}
	without[0].full = false
	s.await(time.Second, func() string { return s.misplaced(sub) })
}

func TestASubscribeOutlastsAnEarlierUnsubscribeOnTheOtherSide(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	sub, publisher := s.join(s.nodes[0], "sub", 1, "other", "t"), s.join(s.nodes[0], "pub", 1)
	standbys, others := s.holders("sub")
	s.sever(true, standbys[0], s.nodes[0], others[0])
	s.pass(3 * time.Second)
	sub.toggle("t")
	s.pass(time.Second)
	s.resume(sub, standbys[0])
	sub.toggle("t") // The old copy holds the filter still.
	s.pass(time.Second)
	s.partition(1)
	s.awaitHealth()
	s.await(10*time.Second, s.unrepaired)
	s.send(publisher, 1, "t", false)
	s.healAndExpect(sub, publisher)
}

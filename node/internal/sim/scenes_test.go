package sim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
)

// This file holds scripted scenes for what takes too long, or is too rare, on real processes.

func startScene(size int, configure func(*world)) *story {
	s := &story{world: newWorld(1, size)}
	if configure != nil {
		configure(s.world)
	}
	for _, n := range s.nodes {
		n.start()
	}
	s.awaitHealth()
	return s
}

func (s *story) join(n *node, id string, qos byte, filters ...string) *client {
	c := s.newClient(id, qos, filters...)
	c.connectTo(n)
	s.await(2*time.Second, func() string { return unless(c.online && len(c.confirmed) == len(filters), id+" is not subscribed") })
	return c
}

func (s *story) send(c *client, count int, topic string, retain bool) {
	for range count {
		c.publish(topic, retain)
		s.await(3*time.Second, func() string { return unless(len(c.outstanding) == 0, "a message is not acknowledged") })
	}
}

func (s *story) end(t *testing.T) {
	t.Helper()
	for _, failure := range s.failures {
		t.Error(failure)
	}
}

func (s *story) eventsOf(n *node, kind event.Kind) []event.Event {
	return slices.DeleteFunc(slices.Clone(s.events), func(e event.Event) bool { return e.Node != n.name || e.Kind != kind })
}

func TestRedialBacksOffAndACallEndsTheWait(t *testing.T) {
	s := startScene(2, nil)
	defer s.end(t)
	s.events = nil
	s.nodes[1].crash()
	s.pass(55 * time.Second)
	var waits []int64
	for _, e := range s.eventsOf(s.nodes[0], event.LinkRetry) {
		waits = append(waits, e.Millis/1000)
	}
	if want := []int64{2, 4, 8, 16, 20, 20}; !slices.Equal(waits, want) {
		t.Errorf("back-offs of %v s, want %v", waits, want)
	}
	s.nodes[1].start()
	s.await(time.Second, s.unhealthy)
}

func TestANodeAwayLongerThanTombstonesLiveTakesItsPeersView(t *testing.T) {
	s := startScene(3, func(w *world) { w.limits.TombstoneLifetime = 20 * time.Second })
	defer s.end(t)
	a, c := s.nodes[0], s.nodes[2]
	publisher := s.join(a, "pub", 1)
	s.send(publisher, 1, "deleted", true)
	s.send(publisher, 1, "kept", true)
	c.crash()
	a.run.turn(func() { a.run.broker.DeleteRetained("deleted") })
	if s.pass(30 * time.Second); a.run.broker.RetainedFact("deleted") != nil {
		t.Fatal("the tombstone outlived its lifetime")
	}
	c.start()
	s.awaitHealth()
	s.pass(3 * time.Second)
	for _, n := range s.nodes {
		if b := n.run.broker; b.RetainedFact("deleted") != nil || b.RetainedFact("kept") == nil {
			t.Errorf("%s holds %v and %v", n.name, b.RetainedFact("deleted"), b.RetainedFact("kept"))
		}
	}
}

func TestAWholeClusterThatWasOffForLongKeepsItsData(t *testing.T) {
	s := startScene(3, func(w *world) { w.limits.TombstoneLifetime = 20 * time.Second })
	defer s.end(t)
	a := s.nodes[0]
	publisher := s.join(a, "pub", 1)
	s.send(publisher, 1, "deleted", true)
	s.send(publisher, 1, "kept", true)
	a.run.turn(func() { a.run.broker.DeleteRetained("deleted") })
	s.pass(time.Second)
	for _, n := range s.nodes {
		n.crash()
	}
	for _, n := range s.nodes {
		s.pass(time.Minute)
		n.start()
	}
	s.awaitHealth()
	for _, n := range s.nodes {
		if n.run.broker.RetainedFact("kept") == nil {
			t.Errorf("%s lost the retained message", n.name)
		}
	}
}

func TestAFullOutboxDropsTheOldestAndSaysSo(t *testing.T) {
	s := startScene(2, func(w *world) { w.outboxBytes = 4 << 10 })
	defer s.end(t)
	publisher, subscriber := s.join(s.nodes[0], "pub", 1), s.newClient("sub", 1, "t")
	subscriber.clean = true
	subscriber.connectTo(s.nodes[1])
	s.pass(time.Second)
	s.cut[0][1], s.cut[1][0] = true, true
	s.pass(2 * time.Second)
	s.send(publisher, 100, "t", false)
	s.partition(1)
	s.awaitHealth()
	s.pass(time.Second)
	dropped := s.drops[broker.DropOutboxFull]
	if dropped == 0 || dropped+len(subscriber.order) != 100 || subscriber.order[0] != publisher.messages[dropped].name {
		t.Errorf("%d were counted as dropped, and these arrived: %v", dropped, subscriber.order)
	}
}

func TestASessionOutlivesAMoveToAClockThatIsAhead(t *testing.T) {
	s := startScene(2, func(w *world) { w.nodes[1].skew = 2 * time.Hour })
	defer s.end(t)
	c := s.join(s.nodes[0], "sub", 1, "t")
	c.Closed(nil)
	s.pass(time.Second)
	s.nodes[0].crash()
	s.pass(5 * time.Second)
	c.connectTo(s.nodes[1])
	if s.pass(time.Second); !c.online || c.forgotten > 0 {
		t.Error("a session with an hour to live expired on a node whose clock is two hours ahead")
	}
}

func TestANewerLinkProtocolIsRefused(t *testing.T) {
	s := startScene(1, nil)
	r := s.nodes[0].run
	here, there := s.connect(nil, r)
	here.handler = deaf{}
	r.turn(func() {
		r.cluster.Accept(there, "elsewhere").Receive([]byte{3, 0, 0, 0, 1, cluster.ProtocolVersion + 1, 0xff, 0xff})
	})
	if refusals := s.eventsOf(s.nodes[0], event.LinkRefused); !there.closed || len(refusals) != 1 || !strings.Contains(refusals[0].Reason, "link protocol 2") {
		t.Errorf("closed: %v; events: %+v", there.closed, refusals)
	}
}

// busyPair returns two nodes with sessions, routes and messages under way.
func busyPair(overheard func([]byte)) *story {
	s := startScene(2, func(w *world) { w.overheard = overheard })
	s.join(s.nodes[0], "sub", 2, "t/#", "$share/g/t/a").connectTo(s.nodes[1])
	lamp := s.newClient("lamp", 0)
	lamp.clean, lamp.will = true, true
	lamp.connectTo(s.nodes[1])
	s.send(s.join(s.nodes[1], "pub", 2), 1, "t/a", true)
	s.clients[0].connectTo(s.nodes[0])
	s.pass(s.latency)
	return s
}

// FuzzLink gives a node any frame on a working link, or as the first on a new one. It may close the link, and must not
// panic. Promises are not checked: a peer is trusted to have validated what it forwards.
func FuzzLink(f *testing.F) {
	const header = 5
	seen := map[byte]int{}
	busyPair(func(data []byte) {
		for len(data) > 0 {
			size := header + int(binary.LittleEndian.Uint32(data))
			if kind := data[header-1]; seen[kind] < 3 {
				seen[kind]++
				f.Add(kind, slices.Clone(data[header:size]))
			}
			data = data[size:]
		}
	})
	f.Fuzz(func(_ *testing.T, kind byte, body []byte) {
		s := busyPair(nil)
		frame := append(append(binary.LittleEndian.AppendUint32(nil, uint32(len(body))), kind), body...)
		for _, wire := range s.wires {
			for _, e := range []*end{wire, wire.other} {
				e.tell(func(h handler) { h.Receive(slices.Clone(frame)) })
			}
		}
		s.pass(200 * time.Millisecond)
		r := s.nodes[0].run
		here, there := s.connect(nil, r)
		here.handler = deaf{}
		r.turn(func() {
			there.handler = r.cluster.Accept(there, "elsewhere")
			there.handler.Receive(frame)
		})
		s.pass(100 * time.Millisecond)
	})
}

func TestRetainedMessagesBeyondTheQueueLimitArriveAndCrowdOutNothing(t *testing.T) {
	s := startScene(1, func(w *world) { w.limits.MaxQueuedMessages = 10 })
	defer s.end(t)
	publisher := s.join(s.nodes[0], "pub", 1)
	for i := range 50 {
		s.send(publisher, 1, fmt.Sprint("t/", i), true)
	}
	subscriber := s.newClient("sub", 1, "t/#")
	subscriber.receive, subscriber.retainHandling = 1, wire.RetainAlways
	subscriber.connectTo(s.nodes[0])
	for len(subscriber.got) == 0 && s.now < time.Minute {
		s.pass(s.latency)
	}
	publisher.publish("t/live", false)
	if s.pass(5 * time.Second); len(subscriber.got) != 51 {
		t.Errorf("%d of 51 messages arrived; drops: %v", len(subscriber.got), s.drops)
	}
}

func TestTheFirstNodeBackAwaitsTheHoldersOfASession(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	c := s.join(s.nodes[0], "sub", 2, "t")
	empty := s.nodes[slices.IndexFunc(s.nodes, func(n *node) bool { return n.run.broker.Session("sub") == nil })]
	for _, n := range s.nodes {
		n.crash()
	}
	empty.start()
	c.connectTo(empty)
	s.pass(3 * time.Second)
	s.nodes[0].start()
	if s.pass(time.Second); !c.online || c.forgotten > 0 {
		t.Errorf("online: %v; told that its session was gone: %d times", c.online, c.forgotten)
	}
}

func TestADrainEndsThoughAPeerIsJustMakingTheNodeAStandby(t *testing.T) {
	for delay := time.Duration(0); delay < broker.TickEvery; delay += 2 * time.Millisecond {
		s := startScene(2, func(w *world) { w.latency = 5 * time.Millisecond })
		leaving := s.nodes[0].run
		c := s.join(leaving.node, "sub", 1, "t")
		leaving.turn(leaving.cluster.Drain)
		s.pass(delay)
		c.connectTo(s.nodes[1])
		s.await(5*time.Second, func() string {
			return unless(leaving.cluster.Drained() && c.online, fmt.Sprint("the drain hangs if the client moves after ", delay))
		})
		s.end(t)
	}
}

func TestALoneRetainedChangeIsLoggedAtOnceAndABurstIsSummed(t *testing.T) {
	s := startScene(2, nil)
	defer s.end(t)
	publisher := s.join(s.nodes[0], "pub", 1)
	logged := func() (lines []string) {
		for _, e := range s.events {
			if e.Kind == event.RetainSent || e.Kind == event.RetainReceived {
				lines = append(lines, fmt.Sprint(e.Kind, " ", e.Count))
			}
		}
		return lines
	}
	for _, topic := range []string{"first", "second"} {
		s.pass(3 * time.Second)
		s.events = nil
		s.send(publisher, 1, topic, true)
		if got, want := logged(), []string{"retain-sent 1", "retain-received 1"}; !slices.Equal(got, want) {
			t.Fatalf("by the time that %s is acknowledged the log has %q, want %q", topic, got, want)
		}
	}

	s.events = nil
	s.send(publisher, 10, "burst", true)
	s.join(s.nodes[1], "sub", 1, "busy")
	for range 30 { // a link that is never idle must not hold the sum back
		s.send(publisher, 1, "busy", false)
		s.pass(50 * time.Millisecond)
	}
	if got, want := slices.Sorted(slices.Values(logged())), []string{"retain-received 10", "retain-sent 10"}; !slices.Equal(got, want) {
		t.Errorf("the log has %q, want %q", got, want)
	}
}

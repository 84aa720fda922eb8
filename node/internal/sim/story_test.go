package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/journal"
)

// story is one seeded run: a cluster, its clients, and the faults that befall them.
type story struct {
	*world
	// stormy stories pile up partitions and crashes, so a session may be resumed
	// on two sides and see repeats. The others have one fault at a time.
	stormy bool
	// gale adds to a storm more three-way cuts, which heal one link at a time.
	gale bool
	// blackout says that all nodes were down at once, which loses the wills.
	blackout bool
	// publishing, roaming and connecting switch the clients' activities.
	publishing, roaming, connecting bool

	publishers, subscribers, group, lamps []*client
	// Of the subscribers, fickle keeps taking and giving up a filter, and forgetful asks for clean starts.
	fickle, forgetful *client
	// watcher has a clean session, and does not come back if it loses its connection.
	watcher *client
}

func newStory(seed uint64, verbose bool) *story {
	w := newWorld(seed, []int{3, 3, 3, 4, 5}[seed%5])
	w.verbose = verbose
	s := &story{world: w, stormy: seed%2 == 1, gale: seed%4 == 3, connecting: true}
	if !s.stormy && w.oneIn(3) {
		w.outboxBytes = 8 << 10 // It overflows, and the other copy must make up for that.
	}
	s.publishers = []*client{w.newClient("pub1", 1), w.newClient("pub2", 2), w.newClient("pub3", 2)}
	s.publishers[0].clean, s.publishers[2].deleting = w.oneIn(2), true
	s.subscribers = []*client{w.newClient("sub1", 1, "data/#"), w.newClient("sub2", 2, "data/+"), w.newClient("sub3", 2, "data/a")}
	s.subscribers[1].wary = true
	s.fickle, s.forgetful = w.newClient("fickle", 2, "data/a"), w.newClient("forgetful", 2, "data/a")
	s.subscribers = append(s.subscribers, s.fickle, s.forgetful)
	s.watcher = w.newClient("watcher", 2, "data/b")
	s.watcher.clean, s.watcher.settled = true, true
	s.group = []*client{w.newClient("worker1", 1, "$share/g/data/b"), w.newClient("worker2", 2, "$share/g/data/b")}
	for i := range 3 {
		lamp := w.newClient(fmt.Sprint("lamp", i), 0)
		lamp.clean, lamp.will, lamp.settled = true, true, true
		s.lamps = append(s.lamps, lamp)
	}
	return s
}

func (s *story) play() {
	for _, n := range s.nodes {
		s.restart(n)
		s.pass(s.upTo(100 * time.Millisecond))
	}
	s.awaitHealth()
	for _, c := range s.clients {
		s.live(c)
	}
	s.await(5*time.Second, s.unsubscribed)
	s.publishing, s.roaming = true, true
	late := s.subscribers[2]
	s.after(s.upTo(3*time.Second), func() {
		if late.filters = append(late.filters, "data/b"); late.online {
			late.subscribe()
			late.end.ship()
		}
	})
	if s.stormy {
		s.storm()
	} else {
		s.oneAtATime()
	}
	s.pass(s.upTo(time.Second))
	s.publishing, s.roaming = false, false
	s.await(40*time.Second, s.unfinished)
	s.checkDeliveries()
	s.checkRetained()
	s.checkWills()
}

// live is a client's life: it reconnects, hops, takes breaks and publishes.
func (s *story) live(c *client) {
	pause := s.upTo(200 * time.Millisecond)
	switch {
	case c.end == nil && s.connecting && (!c.settled || c.connects == 0):
		c.connect()
	case c.settled || c.end == nil:
	case s.roaming && s.connecting && s.oneIn(15):
		c.connect()
	case s.roaming && s.oneIn(60):
		c.Closed(nil)
		pause = s.upTo(3 * time.Second)
	case s.roaming && c == s.fickle && s.oneIn(4):
		c.toggle("data/b")
	case s.roaming && c == s.forgetful && s.oneIn(20):
		c.restart()
	case s.publishing && slices.Contains(s.publishers, c):
		for range 1 + s.rand.IntN(3) {
			c.publish([]string{"data/a", "data/b"}[s.rand.IntN(2)], false)
		}
		if s.oneIn(4) {
			c.publish("kept/"+c.id, true)
		}
	}
	s.after(pause, func() { s.live(c) })
}

func (s *story) restart(n *node) {
	if s.oneIn(4) {
		n.skew = s.upTo(10*time.Minute) - 5*time.Minute
	}
	n.start()
}

func (s *story) anyNode() *node { return s.nodes[s.rand.IntN(len(s.nodes))] }

// strike waits for a moment when messages are under way, which is when a fault does most harm.
func (s *story) strike() {
	s.pass(s.upTo(time.Second))
	for _, c := range s.publishers {
		c.publish("data/a", false)
	}
	if s.oneIn(2) && s.connecting {
		s.subscribers[s.rand.IntN(len(s.subscribers))].connect()
	}
	s.pass(s.upTo(8*s.latency + 6*time.Millisecond))
}

func (s *story) resetLink() {
	s.wires = slices.DeleteFunc(s.wires, func(e *end) bool { return e.closed })
	if len(s.wires) > 0 {
		e := s.wires[s.rand.IntN(len(s.wires))]
		s.log("=== the link %s-%s is reset", e.run.name, e.other.run.name)
		e.reset()
	}
}

// hamper now and then makes the links or a disk slow for a while, so that a step outlasts the timers around it.
// That is no fault, and weakens no promise. A node that stands still is one.
func (s *story) hamper() (until time.Duration) {
	n, lasting := s.anyNode(), s.upTo(7*time.Second)
	switch choice := s.rand.IntN(12); {
	case choice == 0:
		s.bandwidth = 500 << s.rand.IntN(5)
		s.log("=== the links carry %d bytes a second for %v", s.bandwidth, lasting)
		s.after(lasting, func() { s.bandwidth = 0 })
	case choice == 1:
		n.diskDelay = 100 * time.Millisecond << s.rand.IntN(5)
		s.log("=== the disk of %s takes %v for %v", n.name, n.diskDelay, lasting)
		s.after(lasting, func() { n.diskDelay = 0 })
	case choice == 2 && s.stormy && n.run != nil:
		n.run.freeze(lasting)
	default:
		return 0
	}
	return s.now + lasting
}

func (s *story) oneAtATime() {
	for range 3 {
		slowUntil := s.hamper()
		s.strike()
		switch n := s.anyNode(); s.rand.IntN(8) {
		case 0, 1, 2:
			if n.crash(); s.oneIn(3) {
				n.disk = journal.Batch{}
			}
			s.pass(s.upTo(4 * time.Second))
			s.restart(n)
		case 3:
			s.crashAll()
		case 4:
			s.log("=== %s drains", n.name)
			n.run.turn(n.run.cluster.Drain)
			s.await(10*time.Second, func() string { return unless(n.run.cluster.Drained(), n.name+" has not drained") })
			n.crash()
			s.pass(s.upTo(time.Second))
			s.restart(n)
		case 5:
			s.log("=== the disk of %s is full", n.name)
			n.full = true
			s.pass(s.upTo(2 * time.Second))
			n.full = false
			s.pass(time.Second)
		default:
			s.resetLink()
			s.pass(200 * time.Millisecond)
		}
		s.awaitHealth()
		if s.connecting = true; slowUntil != 0 {
			// A session has one copy until its repair is over, so a fault before that would be a second one.
			s.pass(max(0, slowUntil-s.now))
			s.await(10*time.Second, s.unrepaired)
		}
		if !s.blackout {
			s.await(10*time.Second, s.unmourned)
			s.pass(200 * time.Millisecond)
		}
	}
}

func (s *story) crashAll() {
	s.blackout, s.connecting = true, false
	for _, n := range s.nodes {
		n.crash()
	}
	for _, i := range s.rand.Perm(len(s.nodes)) {
		s.pass(s.upTo(time.Second))
		s.restart(s.nodes[i])
	}
	s.pass(time.Second)
}

func (s *story) storm() {
	for range 6 {
		s.hamper()
		s.strike()
		switch n := s.anyNode(); s.rand.IntN(6) {
		case 0:
			s.partition(2 + s.rand.IntN(2))
		case 1:
			other := s.anyNode()
			s.log("=== %s cannot reach %s", n.name, other.name)
			s.cut[n.index][other.index] = n != other
		case 2:
			s.partition(1)
		case 3:
			s.resetLink()
		default:
			if n.run != nil {
				n.crash()
			} else {
				s.restart(n)
			}
		}
		if s.pass(s.upTo(2 * time.Second)); s.gale {
			s.gust()
		}
	}
	s.partition(1)
	for _, n := range s.nodes {
		if s.pass(s.upTo(300 * time.Millisecond)); n.run == nil {
			s.restart(n)
		}
	}
}

func (s *story) gust() {
	s.strike()
	a, b := s.anyNode(), s.anyNode()
	if s.oneIn(2) {
		s.partition(3)
	} else if s.sever(false, a, b); a.run == nil {
		s.restart(a)
	}
	s.pass(s.upTo(time.Second))
}

// partition puts each node on one of several sides; with one side, it heals.
func (s *story) partition(sides int) {
	side := make([]int, len(s.nodes))
	for i := range side {
		side[i] = s.rand.IntN(sides)
	}
	s.log("=== the sides are %v", side)
	for i := range side {
		for j := range side {
			s.cut[i][j] = side[i] != side[j]
		}
	}
}

func unless(ok bool, complaint string) string {
	if ok {
		return ""
	}
	return complaint
}

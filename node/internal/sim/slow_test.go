package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file holds scenes in which the links are alive, but so slow that a step outlasts the timers around it.

const backlog = 400

// startBacklog leaves a session on the first node with a queue that takes about five seconds to cross a link.
func startBacklog(size int) (*story, *client) {
	s := startScene(size, nil)
	sub := s.join(s.nodes[0], "sub", 1, "t")
	sub.Closed(nil)
	publisher := s.join(s.nodes[0], "pub", 1)
	s.send(publisher, backlog, "t", false)
	s.pass(time.Second)
	s.bandwidth = 5000
	return s, sub
}

func (s *story) withoutCopy(id string) *node {
	for _, n := range s.nodes {
		if n.run != nil && n.run.broker.Session(id) == nil {
			return n
		}
	}
	panic("every node has a copy of " + id)
}

func (s *story) expectBacklog(c *client) {
	s.await(30*time.Second, func() string {
		return unless(len(c.got) == backlog, fmt.Sprintf("%s has %d of %d messages", c.id, len(c.got), backlog))
	})
	s.await(10*time.Second, func() string { return s.misplaced(c) })
}

func TestASlowMoveIsLeftToFinish(t *testing.T) {
	for size := 3; size <= 5; size++ {
		s, sub := startBacklog(size)
		began := s.now
		sub.connectTo(s.withoutCopy("sub"))
		s.expectBacklog(sub)
		if took := s.now - began; took < 4*time.Second {
			t.Errorf("the move took only %v, which shows nothing", took)
		}
		s.end(t)
	}
}

func TestASlowRepairIsLeftToFinish(t *testing.T) {
	for size := 3; size <= 5; size++ {
		s, sub := startBacklog(size)
		s.nodes[0].crash()
		s.pass(2 * time.Second)
		s.nodes[0].start()
		s.awaitHealth()
		sub.connect()
		s.expectBacklog(sub)
		s.end(t)
	}
}

func TestASlowDrainIsLeftToFinish(t *testing.T) {
	for size := 3; size <= 5; size++ {
		s, sub := startBacklog(size)
		leaving := s.nodes[0].run
		leaving.turn(leaving.cluster.Drain)
		s.await(30*time.Second, func() string { return unless(leaving.cluster.Drained(), "the drain hangs") })
		leaving.crash()
		s.nodes = s.nodes[1:]
		sub.connect()
		s.expectBacklog(sub)
		s.end(t)
	}
}

func TestAWillIsPublishedOnceThoughWordOfItIsSlow(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	s.lampOn(s.nodes[2])
	s.nodes[2].crash()
	s.bandwidth = 5000
	for _, n := range s.nodes[:2] {
		n.run.turn(func() {
			n.run.broker.Publish(&broker.Message{Topic: "bulk", Payload: make([]byte, 40_000), Retain: true})
		})
	}
	if s.pass(30 * time.Second); s.wills["lamp"] != 1 {
		t.Errorf("the will was published %d times", s.wills["lamp"])
	}
}

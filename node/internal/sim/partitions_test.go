package sim

import (
	"testing"
	"time"
)

// This file holds scripted scenes in which links break and heal one by one.

// sever breaks or heals the way between a and each of the others.
func (s *story) sever(broken bool, a *node, others ...*node) {
	for _, b := range others {
		s.cut[a.index][b.index], s.cut[b.index][a.index] = broken, broken
	}
}

// relink heals the way between two nodes, and waits for their link.
func (s *story) relink(a, b *node) {
	s.sever(false, a, b)
	s.await(5*time.Second, func() string {
		a.run.turn(func() { a.run.cluster.Cut(b.name, false) })
		linked, _ := a.run.cluster.Peers()
		for ; linked != 0; linked &= linked - 1 {
			if a.run.cluster.PeerName(linked) == b.name {
				return ""
			}
		}
		return a.name + " has no link to " + b.name
	})
}

func (s *story) lampOn(n *node) *client {
	lamp := s.newClient("lamp", 0)
	lamp.clean, lamp.will = true, true
	lamp.connectTo(n)
	s.await(time.Second, func() string { return unless(lamp.online, "the lamp is not online") })
	return lamp
}

func TestAReturningNodePublishesNoWillOfANodeThatItsPeerReaches(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	a, b, c := s.nodes[0], s.nodes[1], s.nodes[2]
	s.lampOn(b)
	s.sever(true, c, a, b)
	s.pass(10 * time.Second)
	s.gossipStalls = true
	s.relink(c, a)
	if s.pass(time.Minute); s.wills["lamp"] != 0 {
		t.Fatal("the will of a client on the majority's side was published")
	}
	b.crash()
	if s.pass(10 * time.Second); s.wills["lamp"] != 1 {
		t.Errorf("after its node's death, the will was published %d times", s.wills["lamp"])
	}
}

func TestTheLastNodeBackFromAThreeWayCutHasTimeToLink(t *testing.T) {
	s := startScene(3, nil)
	defer s.end(t)
	a, b, c := s.nodes[0], s.nodes[1], s.nodes[2]
	lamp := s.lampOn(b)
	s.sever(true, c, a, b)
	s.sever(true, a, b)
	s.pass(10 * time.Second)
	s.relink(c, a)
	s.pass(2 * time.Second)
	s.partition(1)
	if s.pass(time.Minute); s.wills["lamp"] != 0 || !lamp.online {
		t.Errorf("the will was published %d times; online: %v", s.wills["lamp"], lamp.online)
	}
}

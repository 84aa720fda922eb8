package sim

import (
	"fmt"
	"testing"
	"time"
)

// This file holds scenes in which a node dies amid a QoS 2 publisher's messages to a shared group.

// groupScene has a member whose holders can be cut off from the publisher's, and one beside the publisher.
type groupScene struct {
	*story
	publisher, near, far *client
}

func startGroup() groupScene {
	s := startScene(5, nil)
	n := s.nodes
	g := groupScene{s, s.joinHeldBy(n[0], n[1]), s.joinHeldBy(n[1], n[4], "$share/g/t"), s.joinHeldBy(n[2], n[3], "$share/g/t")}
	g.publisher.window = 100
	return g
}

// joinHeldBy tries client ids until one gets the wanted standby.
func (s *story) joinHeldBy(owner, standby *node, filters ...string) *client {
	for {
		c := s.join(owner, fmt.Sprint("c", len(s.clients)), 2)
		if owner.run.broker.Session(c.id).Placement().Partner == standby.name {
			c.filters = filters
			c.subscribe()
			c.end.ship()
			s.pass(100 * time.Millisecond)
			return c
		}
	}
}

func (g groupScene) burst() {
	for range 20 {
		g.publisher.publish("t", false)
	}
	g.pass(100 * time.Millisecond)
}

// crashAndRepeat kills the publisher's node for good, with all that it has not got through, and has the publisher send again.
func (g groupScene) crashAndRepeat() {
	if len(g.publisher.outstanding) < 10 || len(g.near.got) == 0 {
		g.fail("%d messages are unacknowledged and %d delivered, which shows nothing", len(g.publisher.outstanding), len(g.near.got))
	}
	g.nodes[0].crash()
	g.pass(2 * time.Second)
	g.resume(g.publisher, g.nodes[1])
	g.await(5*time.Second, func() string { return unless(len(g.publisher.outstanding) == 0, "a message is not acknowledged") })
}

func (g groupScene) expectEachOnce(t *testing.T) {
	t.Helper()
	g.pass(2 * time.Second)
	for _, m := range g.publisher.messages {
		if near, far := g.near.got[m.name], g.far.got[m.name]; near+far != 1 {
			t.Errorf("the members got %s %d and %d times", m.name, near, far)
		}
	}
	g.end(t)
}

func TestARepeatReachesAGroupWhoseMemberHasComeOnline(t *testing.T) {
	g := startGroup()
	g.near.Closed(nil)
	g.pass(100 * time.Millisecond)
	g.sever(true, g.nodes[0], g.nodes[2:4]...)
	g.burst()
	g.resume(g.near, g.nodes[1])
	g.burst()
	g.crashAndRepeat()
	g.expectEachOnce(t)
}

func TestARepeatReachesAGroupOnceThoughItsMemberHasGoneAway(t *testing.T) {
	for _, leaves := range []string{"near", "far"} {
		t.Run(leaves, func(t *testing.T) {
			g := startGroup()
			g.sever(true, g.nodes[0], g.nodes[2:4]...)
			g.burst()
			away := map[string]*client{"near": g.near, "far": g.far}[leaves]
			away.Closed(nil)
			g.crashAndRepeat()
			g.resume(away, g.nodes[2])
			g.expectEachOnce(t)
		})
	}
}

func TestEachOfTwoGroupsKeepsItsOwnMemberForARepeat(t *testing.T) {
	g := startGroup()
	other := g
	other.near, other.far = g.joinHeldBy(g.nodes[1], g.nodes[4], "$share/h/+"), g.joinHeldBy(g.nodes[2], g.nodes[3], "$share/h/+")
	g.sever(true, g.nodes[0], g.nodes[2:4]...)
	g.burst()
	g.near.Closed(nil)
	other.far.Closed(nil)
	g.crashAndRepeat()
	g.resume(g.near, g.nodes[2])
	g.resume(other.far, g.nodes[2])
	g.expectEachOnce(t)
	other.expectEachOnce(t)
}

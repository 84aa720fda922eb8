package cluster

import (
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file sees to it that every copy that is not settled gets claimed.

// maxRepairs is how many repairs run at once. Each stops its client for a moment.
const maxRepairs = 256

// unsettle queues a repair for each copy that pick accepts, and returns their number.
func (c *Cluster) unsettle(pick func(*broker.Session) bool) int {
	sessions := c.broker.Sessions(func(s *broker.Session) bool { return s.Persistent() && pick(s) })
	for _, s := range sessions {
		c.repair(s)
	}
	return len(sessions)
}

func (c *Cluster) unsettlePartnersOf(p *peer) int {
	return c.unsettle(func(s *broker.Session) bool { return s.Placement().Partner == p.name })
}

// repair has a copy claimed. A claim that is under way may be past seeing the cause, so another follows it.
func (c *Cluster) repair(s *broker.Session) {
	if cl := c.claims[s.ID()]; cl != nil {
		cl.outdated = true
	}
	s.Placement().Settled = false
	c.repairs.Push(s.ID())
}

// settle marks the copy that a claim has put in order.
func (c *Cluster) settle(cl *claim, s *broker.Session) {
	if s.Placement().Settled = true; cl.outdated {
		c.repair(s)
	}
}

// repairLater gives another node's claim time to settle a copy first.
func (c *Cluster) repairLater(client string) {
	c.clock.Stop(c.deferred[client])
	c.deferred[client] = c.clock.After(2*c.config.Timeout, func() {
		delete(c.deferred, client)
		c.probe(client)
	})
}

// probe repairs a copy unless its partner is still at work on the session. A long queue
// may take any time to move, and a claim that asked all nodes would make that start over.
// So the partner alone is asked, at the lowest rank, which every claim and owner refuses.
func (c *Cluster) probe(client string) {
	s := c.broker.Session(client)
	if !s.Persistent() || s.Placement().Settled || c.claims[client] != nil {
		return
	}
	partner := c.linkTo(s.Placement().Partner)
	if s.Owned() || partner == nil || !partner.sessions {
		c.repairs.Push(client)
		return
	}
	refused, answered := false, gate.New()
	partner.call(frameClaim, &request{client: client, asked: c.linkedNames}, call{
		done: answered, reply: func(r *codec.Coder) { on(r, func(a *answer) { refused = a.refused }) },
	})
	answered.Then(func() {
		switch {
		case c.deferred[client] != nil: // a claim has come by meanwhile
		case refused:
			c.repairLater(client)
		default:
			c.repairs.Push(client)
		}
	})
	answered.Release()
}

func (c *Cluster) repairsDone() bool { return c.repairs.Len() == 0 && c.repairing == 0 }

// awaitRepairs holds acknowledgements, briefly, until the copies that went with
// a peer are rebuilt, so that what is acknowledged is on two nodes again.
func (c *Cluster) awaitRepairs() {
	if c.repaired == nil {
		waiting := gate.New()
		c.repaired = waiting
		c.clock.After(c.config.Timeout/2, func() {
			if c.repaired == waiting {
				c.stopAwaitingRepairs()
			}
		})
	}
}

func (c *Cluster) stopAwaitingRepairs() {
	if waiting := c.repaired; waiting != nil {
		c.repaired = nil
		waiting.Release()
	}
}

// startClaims starts the claims that waited for the links to be stable, and as many repairs as may run.
func (c *Cluster) startClaims() {
	for (len(c.postponed) > 0 || c.repairs.Len() > 0 && c.repairing < maxRepairs) && c.stable() {
		for c.repairs.Len() > 0 && c.repairing < maxRepairs {
			client := c.repairs.Pop()
			if s := c.broker.Session(client); s.Persistent() && !s.Placement().Settled {
				c.startRepair(client)
			}
		}
		waiting := c.postponed
		c.postponed = nil
		for _, cl := range waiting {
			if !cl.over {
				c.ask(cl)
			}
		}
	}
	if c.repairsDone() {
		c.stopAwaitingRepairs()
	}
}

// startRepair claims a session for which no client is asking.
func (c *Cluster) startRepair(client string) {
	if c.claims[client] == nil && !c.drain.leaving {
		cl := &claim{client: client, repair: true}
		c.register(cl)
		c.postponed = append(c.postponed, cl)
	}
}

package cluster

import (
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// drain is how far a node has come in leaving.
type drain struct {
	// started: clients are turned away. leaving: peers are taking the sessions.
	// departed: nothing more can be handed over.
	started, leaving, departed bool
	done                       bool
	offered                    time.Duration
}

// offerEvery is how often a leaving node looks for sessions that no peer has come for.
const offerEvery = 250 * time.Millisecond

// Drain closes all clients, and starts to hand this node's sessions to its peers.
func (c *Cluster) Drain() {
	if c.drain.started {
		return
	}
	c.drain.started = true
	c.observer.Event(event.Event{Kind: event.NodeDraining})
	for _, client := range slices.Sorted(maps.Keys(c.claims)) {
		if cl := c.claims[client]; cl.conn.Open() {
			cl.conn.Refuse()
			c.restart(cl, 0)
		}
	}
	c.broker.CloseClients(c.hasHeir())
}

// Drained reports whether the node has handed over all that it can, and has committed the rest.
func (c *Cluster) Drained() bool { return c.drain.done }

func (c *Cluster) hasHeir() bool { return c.choose("", func(*Link) bool { return false }) != nil }

func (c *Cluster) continueDrain() {
	d := &c.drain
	switch {
	case !d.started || d.departed || len(c.claims) > 0:
	case !d.leaving && c.repairsDone():
		d.leaving = true
		for l := range c.links(c.linked) {
			l.send(frameLeaving)
		}
	case d.leaving && c.clock.Now()-d.offered >= offerEvery:
		d.offered = c.clock.Now()
		copies := c.broker.Sessions((*broker.Session).Persistent)
		if len(copies) > 0 && c.hasHeir() {
			c.offer(copies)
		} else if c.outboxConfirmed() {
			c.depart(len(copies) == 0 && c.outbox.runs.Len() == 0)
		}
	}
}

// offer finds a peer for each session whose partner will not come for it.
func (c *Cluster) offer(copies []*broker.Session) {
	for _, s := range copies {
		if !c.linkTo(s.Placement().Partner).eligible() || !s.Placement().Settled {
			c.choose(s.ID(), func(l *Link) bool { return l.peer.name == s.Placement().Partner }).send(frameAdopt, &about{client: s.ID()})
		}
	}
}

// outboxConfirmed reports whether waiting would take nothing more out of the outbox.
func (c *Cluster) outboxConfirmed() bool {
	if c.members == c.linked {
		return c.outbox.runs.Len() == 0
	}
	for p := range c.each(c.linked) {
		if c.outbox.hasAfter(p.cursor) {
			return false
		}
	}
	return true
}

// depart ends the drain. A node that still holds something stays a member, so that its peers await its return.
func (c *Cluster) depart(empty bool) {
	if c.drain.departed = true; empty && c.linked != 0 {
		c.broker.Declare(broker.FactNodeLeft, c.config.Name, c.clock.Stamp())
	}
	c.barrier()
	c.broker.Round().Stored.Then(func() { c.drain.done = true })
}

package cluster

import (
	"slices"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// This file is the side of a claim that is asked.

func (from caller) onClaim(r *request) {
	c, b := from.cluster, from.cluster.broker
	reply := &answer{ended: b.FactStamp(broker.FactSessionEnded, r.client)}
	s := b.Session(r.client)
	if s != nil {
		c.observer.Event(event.Event{Kind: event.SessionAsked, Client: r.client, Peer: from.peer.name})
	}
	if s != nil && !s.Persistent() && r.rank.epoch == 0 {
		// The client is here with a clean session, so any earlier one is over.
		reply.ended = max(reply.ended, s.Conn().Epoch())
		from.reply(reply)
		return
	}
	if reply.refused = c.refuses(r, from.peer); reply.refused {
		// The claimant has a copy that this node should merge. If a running claim misses that, it will ask again.
		if s.Persistent() && s.Owned() && c.claims[r.client] == nil {
			c.repair(s)
		}
		from.reply(reply)
		return
	}
	involved := s != nil || c.claims[r.client] != nil || b.HasDelayedWill(r.client)
	if c.yield(r.client, from.peer.name, r.arrival); r.arrival != nil {
		c.holdWill(from.Link, r.client, r.rank.epoch, r.will)
	}
	if s = b.Session(r.client); s.Persistent() {
		s.Placement().Term, s.Placement().Awaited = max(s.Placement().Term, r.rank.term), r.rank.epoch
		reply.copy = b.Summary(s)
	}
	if reply.ended = b.FactStamp(broker.FactSessionEnded, r.client); !involved {
		from.reply(reply)
		return
	}
	// The old connection's will and last messages take effect everywhere before the new CONNACK.
	c.barrier().Then(func() { from.reply(reply) })
}

// refuses reports whether this node has a better right to the session than the claimant.
func (c *Cluster) refuses(r *request, claimant *peer) bool {
	ours, holds := c.standing(r.client)
	cl := c.claims[r.client]
	if cl != nil && cl.owner == nil {
		ours, holds = cl.rank, true
	}
	if holds {
		return ours.above(r.rank) && !c.drain.leaving
	}
	// A holder speaks for an owner, or one in the making, that it can reach and the claimant may not.
	owner, epoch := "", uint64(0)
	if s := c.broker.Session(r.client); cl != nil {
		owner, epoch = cl.owner.peer.name, cl.rank.epoch
	} else if s.Persistent() && (s.Placement().Settled || s.Placement().Awaited != 0) {
		owner, epoch = s.Placement().Partner, s.Placement().Awaited
	}
	return (r.rank.epoch == 0 || r.rank.epoch < epoch) && owner != claimant.name && c.linkTo(owner) != nil && !slices.Contains(r.asked, owner)
}

// yield stops serving a client in favour of node, where it has just connected if arrival is set.
func (c *Cluster) yield(client, node string, arrival *broker.Arrival) {
	b := c.broker
	c.giveUp(client, node)
	if s := b.Session(client); arrival != nil {
		b.Displace(*arrival, node)
	} else if s.Conn() != nil {
		s.Conn().Lose(node, false)
	}
	s := b.Session(client)
	if !s.Persistent() {
		return
	}
	b.Disown(s, node)
	at := s.Placement()
	if l := c.linkTo(at.Partner); l != nil && at.Partner != node {
		l.send(frameUnsettle, &about{client: client})
	}
	// If the claim comes to nothing, this copy must not be left without an owner.
	at.Partner, at.Settled, at.Awaited = node, false, 0
	c.repairLater(client)
}

// fetch asks for a copy's messages.
type fetch struct {
	about
	// known holds those that need not be sent; it may be nil.
	known *broker.IDSet
}

func (f *fetch) Layout(c *codec.Coder) {
	f.about.Layout(c)
	codec.Optional(c, &f.known)
}

// fetched ends the messages of a copy. It has no summary if the copy cannot be had.
type fetched struct{ summary *broker.Summary }

func (f *fetched) Layout(c *codec.Coder) { codec.Optional(c, &f.summary) }

func (from caller) onFetch(f *fetch) {
	s := from.cluster.broker.Session(f.client)
	if !s.Persistent() || s.Placement().Term != f.stamp || s.Placement().Partner != from.peer.name {
		from.reply(&fetched{})
		return
	}
	from.cluster.broker.Snapshot(s, f.known, func(snapshot *broker.Snapshot, err error) {
		if err != nil {
			from.reply(&fetched{})
			return
		}
		for i := range snapshot.Items {
			from.part(&snapshot.Items[i])
		}
		from.reply(&fetched{&snapshot.Summary})
	})
}

func (l *Link) onRelease(a *about) {
	c := l.cluster
	if s := c.broker.Session(a.client); s.Persistent() && !s.Owned() && s.Placement().Term <= a.stamp && c.claims[a.client] == nil {
		c.broker.Discard(s, "")
	}
}

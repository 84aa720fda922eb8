package cluster

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file gives a persistent session its second copy, and keeps that in step.

// hold makes its receiver the standby of a session.
type hold struct {
	about
	baseVersion uint64
	summary     broker.Summary
}

func (h *hold) Layout(c *codec.Coder) {
	h.about.Layout(c)
	c.Fixed(&h.baseVersion)
	h.summary.Layout(c)
}

// score is a node's weight for a client in rendezvous hashing.
func score(client, node string) uint64 { return xxhash.Sum64String(client + "\x00" + node) }

// eligible reports whether the peer can take on a copy.
func (l *Link) eligible() bool {
	return l != nil && l.sessions && !l.leaving && l.cluster.failing&l.peer.bit == 0
}

// choose returns the eligible peer that should hold a client's copy, or nil. One that has a copy already is preferred.
func (c *Cluster) choose(client string, holds func(*Link) bool) (best *Link) {
	for l := range c.links(c.linked) {
		if !l.eligible() {
			continue
		}
		if best == nil || holds(l) && !holds(best) || holds(l) == holds(best) && score(client, l.peer.name) > score(client, best.peer.name) {
			best = l
		}
	}
	return best
}

// protect has a standby gather s, and finishes the claim when both copies are committed.
func (c *Cluster) protect(cl *claim, s *broker.Session, baseVersion uint64) {
	at, stored := s.Placement(), gate.New()
	standby := c.choose(cl.client, func(l *Link) bool {
		return slices.ContainsFunc(cl.answers, func(a answer) bool {
			return a.link == l && a.copy != nil && a.copy.Version == baseVersion && !a.copy.Reloaded
		})
	})
	at.Term, at.Partner = cl.rank.term, ""
	e := event.Event{Kind: event.SessionAlone, Client: cl.client}
	if standby != nil {
		at.Partner, e.Kind, e.Peer = standby.peer.name, event.SessionProtected, standby.peer.name
		standby.call(frameHold, &hold{about{cl.client, at.Term}, baseVersion, *c.broker.Summary(s)}, call{done: stored, reply: cl.needs})
	}
	stored.Follow(c.broker.Round().Stored)
	c.await(cl, stored, func() {
		if c.members != 0 && c.config.Sessions {
			c.observer.Event(e)
		}
		c.finish(cl, s)
	})
}

func (from caller) onHold(h *hold) {
	c, b := from.cluster, from.cluster.broker
	if !c.makeRoom(h) {
		from.reply(&flag{})
		return
	}
	h.summary.Shift(from.shift)
	s := b.Session(h.client)
	inPlace := s != nil && s.Mirrors(&h.summary.State) && b.Follow(s, &broker.Update{Previous: h.baseVersion, State: h.summary.State})
	cl := &claim{client: h.client, owner: &from}
	c.register(cl)
	cl.rank = rank{epoch: h.summary.Epoch, term: h.stamp}
	plan := broker.NewPlan([]*broker.Summary{&h.summary}, true)
	c.gather(cl, plan, []answer{{link: from.Link, copy: &h.summary}}, inPlace, func(s *broker.Session) {
		*s.Placement() = broker.Placement{Term: h.stamp, Partner: from.peer.name}
		c.settle(cl, s)
		c.end(cl)
		stored := b.Round().Stored
		stored.Then(func() { from.reply(&flag{c.journal.Err() == nil}) })
	})
}

// makeRoom reports whether this node may become the standby, and clears away what is older than the session.
func (c *Cluster) makeRoom(h *hold) bool {
	if cl := c.claims[h.client]; cl != nil && cl.owner != nil && cl.rank.term < h.stamp {
		c.giveUp(h.client, "")
	}
	s := c.broker.Session(h.client)
	if s != nil && !s.Persistent() && s.Conn().Epoch() < h.summary.Epoch {
		s.Conn().Lose("", false)
		s = nil
	}
	if c.claims[h.client] != nil || h.summary.Epoch < c.broker.FactStamp(broker.FactSessionEnded, h.client) {
		return false
	}
	// A copy that has not answered this very claim may hold something that the owner has not merged.
	return s == nil || !s.Owned() && s.Placement().Term == h.stamp
}

// update carries a change from an owner to its standby.
type update struct {
	client string
	broker.Update
}

func (u *update) Layout(c *codec.Coder) {
	c.Text(&u.client)
	u.Update.Layout(c)
}

// Replicate implements broker.Cluster.
func (c *Cluster) Replicate(s *broker.Session, u *broker.Update) *gate.Gate {
	at := s.Placement()
	l := c.linkTo(at.Partner)
	if !at.Settled || l == nil {
		c.degraded = c.degraded || !at.Settled
		return nil
	}
	if l.needed = true; len(u.Added) == 0 {
		l.send(frameUpdate, &update{s.ID(), *u})
		return nil
	}
	confirmed := gate.New()
	l.call(frameConfirm, &update{s.ID(), *u}, call{done: confirmed})
	confirmed.Release()
	return confirmed
}

// onUpdate follows the owner. If this node is no longer its standby, the owner
// hears so before the confirmation on which it would act.
func (l *Link) onUpdate(u *update) {
	u.Shift(l.shift)
	s := l.cluster.broker.Session(u.client)
	followed := s.Persistent() && l.cluster.broker.Follow(s, &u.Update)
	if l.stored = true; !followed || !s.Placement().Settled || s.Placement().Partner != l.peer.name {
		l.send(frameUnsettle, &about{client: u.client})
	}
}

// onConfirm follows an update that adds subscriptions, and replies when every peer knows the routes to this copy.
func (from caller) onConfirm(u *update) {
	from.onUpdate(u)
	from.cluster.barrier().Then(func() { from.reply(&flag{true}) })
}

// onUnsettle hears that the peer no longer is this copy's partner.
func (l *Link) onUnsettle(a *about) {
	c := l.cluster
	if cl := c.claims[a.client]; cl != nil && cl.owner != nil && cl.owner.Link == l {
		c.restart(cl, 0)
	}
	s := c.broker.Session(a.client)
	if !s.Persistent() || s.Placement().Partner != l.peer.name {
		return
	}
	if s.Placement().Settled = false; !s.Owned() {
		c.repairLater(a.client)
	} else if cl := c.claims[a.client]; cl == nil {
		c.broker.Freeze(s)
		c.repair(s)
	} else if s.Placement().Term == cl.rank.term {
		cl.failed = true // The standby has been asked by another since it took the copy.
	}
}

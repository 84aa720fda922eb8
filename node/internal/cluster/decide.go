package cluster

import (
	"cmp"
	"slices"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file takes a claim from its answers to its end.

// decide chooses what becomes of the copies that were found.
func (c *Cluster) decide(cl *claim) {
	b := c.broker
	if i := slices.IndexFunc(cl.answers, func(a answer) bool { return a.refused }); i >= 0 {
		c.yield(cl.client, cl.answers[i].link.peer.name, nil)
		return
	}
	sources := c.validCopies(cl)
	s := b.Session(cl.client)
	live := s.Conn() != nil
	if live && !s.Persistent() {
		c.end(cl)
		return
	}
	if c.overtaken(cl, sources, s) {
		c.restart(cl, 0)
		return
	}
	var plan *broker.Plan
	if len(sources) > 0 {
		plan = broker.NewPlan(summaries(sources), live)
	}
	switch {
	case plan == nil && cl.conn != nil && !cl.conn.Arrival().CleanStart && c.awaitsHolders():
		c.restart(cl, c.config.Timeout/4)
	case cl.conn != nil && (plan == nil || !cl.conn.Arrival().Resumes(&plan.Merged.State, c.clock.Wall())):
		c.startAfresh(cl, plan != nil)
	case plan == nil:
		c.finish(cl, nil)
	case cl.conn == nil && !live && plan.Merged.Expired(c.clock.Wall()):
		if s != nil {
			b.Discard(s, broker.ReasonExpired)
		}
		c.Ended(cl.client, &plan.Merged.State)
		c.finish(cl, nil)
	default:
		inPlace := sources[plan.Base].link == nil && len(plan.Forks) == 0
		c.gather(cl, plan, sources, inPlace, func(s *broker.Session) { c.own(cl, s, plan.Merged.Version) })
	}
}

// validCopies returns the copies of sessions that have not ended, this node's first.
func (c *Cluster) validCopies(cl *claim) []answer {
	b := c.broker
	for _, a := range cl.answers {
		if a.ended != 0 {
			b.Declare(broker.FactSessionEnded, cl.client, a.ended)
		}
	}
	var sources []answer
	ended := b.FactStamp(broker.FactSessionEnded, cl.client)
	if s := b.Session(cl.client); s.Persistent() {
		if summary := b.Summary(s); summary.Epoch >= ended {
			sources = append(sources, answer{copy: summary})
		} else {
			b.Supersede(s, broker.ReasonReplaced)
		}
	}
	for _, a := range cl.answers {
		if a.copy != nil && a.copy.Epoch >= ended {
			sources = append(sources, a)
		}
	}
	return sources
}

func summaries(sources []answer) []*broker.Summary {
	all := make([]*broker.Summary, len(sources))
	for i, source := range sources {
		all[i] = source.copy
	}
	return all
}

// overtaken reports whether the claim no longer is what its peers were told: its
// connection has closed, or the client has connected again since, somewhere else.
func (c *Cluster) overtaken(cl *claim, sources []answer, s *broker.Session) bool {
	if cl.rank.epoch == 0 {
		return false
	}
	if !cl.conn.Open() && s.Conn() == nil {
		return true
	}
	later := slices.ContainsFunc(sources, func(a answer) bool { return a.copy.Epoch > cl.rank.epoch })
	if !later && c.broker.FactStamp(broker.FactSessionEnded, cl.client) <= cl.rank.epoch {
		return false
	}
	cmp.Or(cl.conn, s.Conn()).Lose("", false)
	return true
}

// startAfresh gives a new connection a new session. A tombstone ends the old
// one, also on members that are out of reach and may hold a copy.
func (c *Cluster) startAfresh(cl *claim, found bool) {
	b := c.broker
	if s := b.Session(cl.client); s != nil {
		b.Discard(s, broker.ReasonReplaced)
	}
	if found || cl.conn.Arrival().CleanStart && c.members != c.linked && !cl.conn.Nameless() {
		c.bury(cl.client, cl.rank.epoch)
		stored := gate.New()
		stored.Follow(b.Round().Stored)
		c.await(cl, stored, func() { c.own(cl, nil, 0) })
		return
	}
	c.own(cl, nil, 0)
}

func (c *Cluster) bury(client string, below uint64) {
	if c.config.Sessions && c.members != 0 {
		c.broker.Declare(broker.FactSessionEnded, client, below)
	}
}

// Ended implements broker.Cluster. A session whose client was only presumed gone
// gets no tombstone: it may be alive on the other side of a partition.
func (c *Cluster) Ended(client string, state *broker.State) {
	if !state.Presumed {
		c.bury(client, state.Epoch+1)
		return
	}
	for l := range c.links(c.linked) {
		l.send(frameRelease, &about{client, c.clock.Stamp()})
	}
}

// own makes this node the owner of s, or of a new session if s is nil. Copies
// whose version is baseVersion differ from it only by messages that it absorbed.
func (c *Cluster) own(cl *claim, s *broker.Session, baseVersion uint64) {
	if cl.conn != nil {
		s, cl.conn = c.broker.Bind(cl.conn), nil
	} else {
		c.broker.Own(s)
	}
	if !s.Persistent() {
		c.finish(cl, s)
		return
	}
	if s.Placement().Partial = c.members != c.linked; s.Placement().Partial {
		c.broker.ScatterPacketIDs(s)
	}
	c.protect(cl, s, baseVersion)
}

// finish releases the copies that are no longer needed, and serves the client of s, which may be nil.
func (c *Cluster) finish(cl *claim, s *broker.Session) {
	standby := ""
	if s.Persistent() {
		standby = s.Placement().Partner
		c.settle(cl, s)
	}
	for _, a := range cl.answers {
		if a.copy != nil && a.link.peer.name != standby && c.journal.Err() == nil {
			a.link.send(frameRelease, &about{cl.client, cl.rank.term})
		}
	}
	if c.end(cl); s != nil {
		c.broker.Thaw(s)
	}
}

package cluster

import (
	"math"
	"slices"

	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// gather merges the sources into this node's copy, and calls done with it. In
// place, that copy is the base and has had the right routes all along.
//
// Otherwise the order of the steps leaves no gap. First the routes are announced,
// so that later messages come here. Then each node backfills what it sent before
// that and the source has not confirmed. Only then is the source's queue read.
func (c *Cluster) gather(cl *claim, plan *broker.Plan, sources []answer, inPlace bool, done func(*broker.Session)) {
	if inPlace {
		s := c.broker.Session(cl.client)
		known := s.Known(summaries(sources))
		sources = slices.DeleteFunc(slices.Clone(sources), func(a answer) bool {
			return a.link == nil || known != nil && known.Covers(&a.copy.Seen) && a.copy.Epoch == s.Epoch()
		})
		c.fetchAll(cl, plan, sources, known, func(others []*broker.Snapshot) {
			c.broker.Absorb(s, plan, others, nil)
			done(s)
		})
		return
	}
	cl.collector = c.broker.Collect(cl.client, plan.Merged.Subscriptions)
	c.await(cl, c.requestBackfill(cl, plan, sources), func() {
		c.fetchAll(cl, plan, sources, nil, func(all []*broker.Snapshot) {
			s := c.broker.Restore(cl.client, plan, all[plan.Base])
			c.broker.Absorb(s, plan, slices.Delete(all, plan.Base, plan.Base+1), cl.collector.Items)
			c.broker.StopCollecting(cl.collector)
			cl.collector = nil
			for p := range c.each(c.members &^ c.linked) {
				p.missed = true
			}
			done(s)
		})
	})
}

// fetchAll reads the sources' queues.
func (c *Cluster) fetchAll(cl *claim, plan *broker.Plan, sources []answer, known *broker.IDSet, done func([]*broker.Snapshot)) {
	snapshots := make([]*broker.Snapshot, len(sources))
	fetching := gate.New()
	for i, source := range sources {
		c.fetch(cl, source, known, fetching, func(s *broker.Snapshot) {
			snapshots[i] = s
			cl.failed = cl.failed || s == nil || s.Version != source.copy.Version
		})
	}
	c.await(cl, fetching, func() {
		// A copy with gaps may be ahead of messages that are still on their way here; let those arrive first.
		settled := gate.New()
		if slices.ContainsFunc(snapshots, func(s *broker.Snapshot) bool { return len(s.Items) > 0 && !plan.Trusts(&s.Summary) }) {
			settled.Follow(c.barrier())
		}
		c.await(cl, settled, func() { done(snapshots) })
	})
}

// fetch holds g until it has called got, with nil if the copy cannot be had.
func (c *Cluster) fetch(cl *claim, source answer, known *broker.IDSet, g *gate.Gate, got func(*broker.Snapshot)) {
	l := source.link
	switch {
	case len(source.copy.Subscriptions) == 0 && source.copy.Seen.Empty():
		got(&broker.Snapshot{Summary: *source.copy})
	case l == nil:
		g.Hold()
		c.broker.Snapshot(c.broker.Session(cl.client), known, func(s *broker.Snapshot, err error) {
			if err != nil {
				s = nil
			}
			got(s)
			g.Release()
		})
	default:
		var items []broker.Item
		part := func(item *broker.Item) {
			item.Shift(l.shift)
			items = append(items, *item)
		}
		reply := func(f *fetched) {
			if f.summary == nil {
				got(nil)
				return
			}
			f.summary.Shift(l.shift)
			got(&broker.Snapshot{Summary: *f.summary, Items: items})
		}
		l.call(frameFetch, &fetch{about{cl.client, cl.rank.term}, known},
			call{g, func(r *codec.Coder) { on(r, part) }, func(r *codec.Coder) { on(r, reply) }})
	}
}

// backfill asks for the messages under some filters that one of the sources has not confirmed.
type backfill struct {
	sources, filters []string
}

func (b *backfill) Layout(c *codec.Coder) {
	layoutTexts(c, &b.sources)
	layoutTexts(c, &b.filters)
	c.Require(!c.Reading() || !slices.ContainsFunc(b.filters, func(f string) bool { return !topic.ValidFilter(f) }))
}

// requestBackfill returns a gate, still held, that opens when every node has backfilled.
func (c *Cluster) requestBackfill(cl *claim, plan *broker.Plan, sources []answer) *gate.Gate {
	filled, request := gate.New(), &backfill{}
	for _, sub := range plan.Merged.Subscriptions {
		if _, filter, _ := topic.SplitShared(sub.Filter); sub.QoS > 0 {
			request.filters = append(request.filters, filter)
		}
	}
	if len(request.filters) == 0 {
		return filled
	}
	for _, i := range append([]int{plan.Base}, plan.Forks...) {
		if l := sources[i].link; l != nil {
			request.sources = append(request.sources, l.peer.name)
		} else {
			request.sources = append(request.sources, c.config.Name)
		}
	}
	collect := func(m *broker.Message) {
		if !cl.over {
			c.broker.Backfill(cl.collector, m)
		}
	}
	for l := range c.links(c.linked) {
		part := func(r *codec.Coder) { on(r, func(m *broker.Message) { m.Shift(l.shift); collect(m) }) }
		l.call(frameBackfill, request, call{filled, part, cl.needs})
	}
	filled.Hold()
	c.backfill(request, collect, func(err error) {
		cl.failed = cl.failed || err != nil
		filled.Release()
	})
	return filled
}

// needs reads a reply that says whether a step has worked.
func (cl *claim) needs(r *codec.Coder) { on(r, func(ok *flag) { cl.failed = cl.failed || !ok.set }) }

func (from caller) onBackfill(request *backfill) {
	from.cluster.backfill(request, func(m *broker.Message) { from.part(m) }, func(err error) { from.reply(&flag{err == nil}) })
}

func (c *Cluster) backfill(request *backfill, send func(*broker.Message), done func(error)) {
	from, until := c.confirmedBy(request.sources), c.clock.Stamp()
	if !c.outbox.hasAfter(from) {
		done(nil)
		return
	}
	var filters topic.Tree[backfill]
	for _, filter := range request.filters {
		filters.Put(filter, request)
	}
	var matched []*backfill
	visit := func(m *broker.Message, _ []byte) {
		if matched = filters.Match(m.Topic, matched[:0]); len(matched) > 0 {
			send(m)
		}
	}
	var step func(uint64, error)
	step = func(reached uint64, err error) {
		if err != nil || reached >= until || !c.outbox.hasAfter(reached) {
			done(err)
		} else {
			c.outbox.read(reached, visit, step)
		}
	}
	step(from, nil)
}

// confirmedBy returns the stamp up to which all the named nodes have this node's messages.
func (c *Cluster) confirmedBy(names []string) uint64 {
	confirmed := uint64(math.MaxUint64)
	for _, name := range names {
		if p := c.find(name); p != nil && c.live&p.bit != 0 {
			confirmed = min(confirmed, p.cursor)
		} else if name != c.config.Name {
			return 0
		}
	}
	return confirmed
}

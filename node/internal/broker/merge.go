package broker

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
)

// Plan says how several copies of a session become one. One copy is the base:
// its flights and its idea of what is delivered stand. The others add the
// subscriptions and messages that the base has never seen.
type Plan struct {
	// Base is an index into the copies.
	Base int
	// Forks are the copies that changed subscriptions without the base knowing.
	Forks []int
	// Merged is the base with all subscriptions.
	Merged Summary
}

// blindUntilMerged stands for the time of the merge until Restore knows it.
const blindUntilMerged = math.MaxInt64

// NewPlan plans the merge of copies. The first is the base if it is pinned, or if none is later.
func NewPlan(copies []*Summary, pinned bool) *Plan {
	p := &Plan{}
	for i, c := range copies {
		if !pinned && compareCopies(&c.State, &copies[p.Base].State) > 0 {
			p.Base = i
		}
	}
	base := copies[p.Base]
	p.Merged = *base
	p.Merged.Changes = base.Changes.clone()
	for i, c := range copies {
		if c.Version == base.Version && base.Presumed {
			// Each copy presumed the client gone when it lost sight of it; the last to see it is right.
			p.Merged.Deadline = max(p.Merged.Deadline, c.Deadline)
		}
		if !p.Merged.Changes.Covers(&c.Changes) {
			p.Forks = append(p.Forks, i)
			p.mergeSubscriptions(c)
		}
	}
	return p
}

func compareCopies(a, b *State) int {
	whole := func(s *State) int {
		switch {
		case s.Lossy:
			return 0
		case s.Reloaded:
			return 1
		}
		return 2
	}
	return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.Version, b.Version), cmp.Compare(whole(a), whole(b)))
}

// mergeSubscriptions applies the changes that only fork knows: a subscription
// that the fork once knew and no longer has was removed there.
func (p *Plan) mergeSubscriptions(fork *Summary) {
	theirs := map[string]bool{}
	for _, sub := range fork.Subscriptions {
		theirs[sub.Filter] = true
	}
	merged := map[string]Subscription{}
	for _, sub := range p.Merged.Subscriptions {
		if theirs[sub.Filter] || !fork.Changes.has(sub.Change) {
			merged[sub.Filter] = sub
		}
	}
	for _, sub := range fork.Subscriptions {
		known := p.Merged.Changes.has(sub.Change)
		if ours, held := merged[sub.Filter]; held {
			merged[sub.Filter] = join(ours, sub, known)
		} else if !known {
			sub.Blind = blindUntilMerged
			merged[sub.Filter] = sub
		}
	}
	p.Merged.Changes.merge(&fork.Changes)
	p.Merged.Subscriptions = slices.SortedFunc(maps.Values(merged), compareFilters)
}

// join returns one subscription for two to the same filter: the later options, from the earlier start.
func join(ours, theirs Subscription, known bool) Subscription {
	if !known && theirs.Change.Stamp > ours.Change.Stamp {
		ours.Options, ours.Change = theirs.Options, theirs.Change
	}
	if theirs.Since < ours.Since {
		// Ours saw nothing from a node until its route had got there, which may be long after Since.
		ours.Since, ours.Blind = theirs.Since, blindUntilMerged
	}
	return ours
}

// Trusts reports whether a copy held the merged subscriptions and missed nothing,
// so that its queue is a gapless run of each stream.
func (p *Plan) Trusts(s *Summary) bool { return p.current(s) && p.whole(s) }

// current reports whether a copy knows every change to the subscriptions.
func (p *Plan) current(s *Summary) bool { return s.Changes.equal(&p.Merged.Changes) }

// whole reports whether a copy missed nothing that the merged session is due under the copy's own filters.
func (p *Plan) whole(s *Summary) bool {
	return !s.Lossy && !slices.ContainsFunc(s.Subscriptions, func(sub Subscription) bool {
		merged := p.Merged.Subscriptions
		i, held := slices.BinarySearchFunc(merged, sub, compareFilters)
		return held && (sub.Since > merged[i].Since || sub.Blind != 0 && sub.Blind != merged[i].Blind)
	})
}

func anyBlind(subs []Subscription) bool {
	return slices.ContainsFunc(subs, func(sub Subscription) bool { return sub.Blind != 0 })
}

func compareFilters(a, b Subscription) int { return strings.Compare(a.Filter, b.Filter) }

type candidate struct {
	*Item
	// trusted says that the item's source has no gaps. sighted says that it has none under its own
	// subscriptions and was never blind, so that its items make a gapless run of what s was blind to.
	trusted, sighted bool
}

// Absorb adds to s, which holds the plan's base, what it lacks of the other
// copies and of the messages that were collected meanwhile.
func (b *Broker) Absorb(s *Session, p *Plan, others []*Snapshot, collected []Item) {
	var candidates []candidate
	for i := range collected {
		candidates = append(candidates, candidate{&collected[i], true, true})
	}
	trusted := make([]bool, len(others))
	for n, other := range others {
		whole := p.whole(&other.Summary)
		trusted[n] = whole && p.current(&other.Summary)
		sighted := whole && !anyBlind(other.Subscriptions)
		for i := range other.Items {
			candidates = append(candidates, candidate{&other.Items[i], trusted[n], sighted})
		}
	}
	if len(candidates) > 0 {
		b.absorb(s, candidates)
	}
	for n, other := range others {
		b.releaseAbandoned(s, &other.State)
		// Only now that its items are here: a single taken in earlier would turn its own message away.
		if trusted[n] {
			s.copy.Seen.mergeSingles(&other.Seen)
		}
	}
	s.copy.Lossy, s.copy.Reloaded, s.copy.Deadline = false, false, p.Merged.Deadline
	b.recordNow(s)
}

func (b *Broker) absorb(s *Session, candidates []candidate) {
	slices.SortStableFunc(candidates, func(x, y candidate) int { return cmp.Compare(x.identity.ID.Stamp, y.identity.ID.Stamp) })
	c := s.copy
	// What is known is judged as it was before, since a mark that moves here may pass a token that came out of order.
	present, before := s.presentKeys(), c.Seen.clone()
	for _, next := range candidates {
		i, parcel := b.reidentify(s, next.Item), &parcel{Message: &next.message}
		if present[next.identity.key()] {
			continue
		}
		if i != next.identity {
			next.identity, next.trusted = i, next.sighted
		}
		known := before.knows(i)
		switch {
		case present[i.key()]:
		case known && (!c.Lossy || c.Sent.knows(i)):
			b.fillOrphan(s, parcel, i, &next.terms)
		case next.trusted && !c.Seen.knows(i):
			b.take(s, next.Item)
		case b.holdsMatch(s, parcel.Topic, i.ID.Stamp):
			// Out of its stream's order, the message cannot keep its id: a mark for it would cover others.
			c.Seen.addSingle(i.ID)
			c.Seen.addSingle(i.Token)
			next.identity = Identity{ID{b.streams.direct, b.clock.Stamp()}, ID{}, false}
			b.take(s, next.Item)
		}
		present[i.key()] = true
	}
}

// reidentify returns the identity under which s would take an item's message if it arrived now.
func (b *Broker) reidentify(s *Session, item *Item) Identity {
	m := &item.message
	if item.identity == m.identity() && len(b.gather(m, b.match(m.Topic), s)) > 0 {
		return s.terms.identify(item.identity)
	}
	for _, pick := range m.Picks {
		if sub := s.subs[pick.Filter]; sub != nil && item.identity == m.identity().through(pick.Filter) {
			var t terms
			t.add(sub, m)
			return t.identify(item.identity)
		}
	}
	return item.identity
}

// releaseAbandoned has PUBREL sent for the QoS 2 flights of an earlier connection
// that s never knew. The client may still hold their packet ids, and would take
// the next message under one for a repeat.
func (b *Broker) releaseAbandoned(s *Session, other *State) {
	if other.Epoch >= s.copy.Epoch {
		return
	}
	used := map[uint16]bool{}
	for _, f := range s.listFlights() {
		used[f.PacketID] = true
	}
	for _, f := range other.Flights {
		if f.QoS == 2 && !used[f.PacketID] {
			b.launch(s, flight{entry: entry{qos: 2}, packetID: f.PacketID, released: true})
			s.freeIDs = 0
		}
	}
}

func (s *Session) presentKeys() map[ID]bool {
	present := make(map[ID]bool, s.queue.Len()+s.flights.Len())
	for e := range s.queue.All {
		present[e.identity().key()] = true
	}
	for f := range s.flights.All {
		present[f.identity().key()] = true
	}
	return present
}

// holdsMatch reports whether any subscription of s is due a message to name with this stamp.
func (b *Broker) holdsMatch(s *Session, name string, stamp uint64) bool {
	for _, r := range b.match(name) {
		if sub := s.subs[r.filter]; sub != nil && stamp > sub.Since {
			return true
		}
		if slices.ContainsFunc(r.groups, func(g *group) bool { return s.subs[g.filter] != nil }) {
			return true
		}
	}
	return false
}

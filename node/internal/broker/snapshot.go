package broker

import (
	"bytes"
	"slices"
)

// This file moves whole sessions between copies.

// Snapshot calls done with the session as it is now, less the messages in known, which may be nil.
func (b *Broker) Snapshot(s *Session, known *IDSet, done func(*Snapshot, error)) {
	snapshot := &Snapshot{Summary: *b.Summary(s)}
	var entries []entry
	var missing bodySet
	data := map[*body][]byte{}
	add := func(e *entry) {
		if e.body == nil || e.qos == 0 || known != nil && known.knows(e.identity()) {
			return
		}
		entries = append(entries, *e)
		if _, noted := data[e.body]; !noted {
			missing.add(e.body)
			if data[e.body] = e.body.data; e.body.commit == 0 {
				data[e.body] = bytes.Clone(e.body.data) // an open segment's buffer is used again
			}
		}
	}
	for f := range s.flights.All {
		add(&f.entry)
	}
	for e := range s.queue.All {
		add(e)
	}
	b.loadBodies(missing.list, func(err error) {
		for _, segment := range missing.list {
			data[segment] = segment.data
		}
		snapshot.fill(entries, data)
		done(snapshot, err)
	})
}

func (s *Snapshot) fill(entries []entry, data map[*body][]byte) {
	s.Items = make([]Item, 0, len(entries))
	for _, e := range entries {
		item := Item{identity: e.identity(), terms: e.terms()}
		if encoded := data[e.body]; encoded == nil || item.message.Decode(encoded[e.offset:]) != nil {
			s.Lossy = true
			continue
		}
		s.Items = append(s.Items, item)
	}
}

// Restore makes this node's copy for client the plan's base, with the merged subscriptions.
func (b *Broker) Restore(client string, p *Plan, base *Snapshot) *Session {
	s := b.sessions[client]
	if s == nil {
		s = &Session{id: client, copy: &copyState{}}
		b.sessions[client] = s
	}
	for e := range s.queue.All {
		if e.qos == 0 {
			b.drop(s, nil, DropOffline)
		}
	}
	b.emptyQueue(s)
	c := s.copy
	state := base.State
	state.Changes = p.Merged.Changes.clone()
	c.State, c.number = State{Deadline: state.Deadline}, b.clock.Unique()
	for i := range base.Items {
		b.take(s, &base.Items[i])
	}
	b.setState(s, state, true)
	s.permissions = b.permissionsFor(c.Listener, c.User, client)
	b.setSubscriptions(s, p.Merged.Subscriptions)
	b.record(s, &Update{})
	return s
}

func (b *Broker) setSubscriptions(s *Session, specs []Subscription) {
	wanted, now := make(map[string]bool, len(specs)), b.clock.Stamp()
	for _, spec := range specs {
		if wanted[spec.Filter] = true; spec.Blind >= blindUntilMerged {
			spec.Blind = now
		}
		if sub := s.subs[spec.Filter]; sub == nil || sub.Subscription != spec {
			b.subscribe(s, spec, "moved")
		}
	}
	for _, sub := range s.sortedSubs() {
		if !wanted[sub.Filter] {
			b.unsubscribe(sub, "unsubscribe")
		}
	}
}

// Known returns the messages that a merge of others into s has no use for, or nil if it may need any.
func (s *Session) Known(others []*Summary) *IDSet {
	if s.copy.Lossy || len(s.copy.orphans) > 0 {
		return nil
	}
	subs := s.subscriptions()
	// A copy with other subscriptions may hold a message that s was blind to under an id that the marks of s have passed.
	if anyBlind(subs) && slices.ContainsFunc(others, func(other *Summary) bool { return !slices.Equal(subs, other.Subscriptions) }) {
		return nil
	}
	return new(s.copy.Seen.clone())
}

// Mirrors reports whether s has the same subscriptions as another copy, and has missed nothing under them.
func (s *Session) Mirrors(other *State) bool {
	return !s.copy.Lossy && !s.copy.Reloaded && s.copy.Changes.equal(&other.Changes)
}

// Collector stands in for a copy that is on its way here. It holds the copy's
// routes, and gathers the messages that arrive until the snapshot does.
type Collector struct {
	session Session
	Items   []Item
}

// Collect announces a session's subscriptions and starts to gather their messages.
func (b *Broker) Collect(client string, specs []Subscription) *Collector {
	c := &Collector{session: Session{id: client}}
	c.session.collector = c
	for _, spec := range specs {
		b.enter(&c.session, spec, "")
	}
	return c
}

// Backfill offers the collector alone a message that was sent before its routes were known.
func (b *Broker) Backfill(c *Collector, m *Message) {
	b.deliver(m, b.match(m.Topic), false, &c.session)
}

// StopCollecting withdraws the collector's routes.
func (b *Broker) StopCollecting(c *Collector) {
	for _, sub := range c.session.sortedSubs() {
		b.unsubscribe(sub, "")
	}
}

func (c *Collector) add(m *Message, i Identity, t *terms) {
	item := Item{identity: i, terms: *t}
	item.terms.subscriptionIDs = slices.Clone(t.subscriptionIDs)
	if item.message.Decode(m.Encode()) == nil {
		c.Items = append(c.Items, item)
	}
}

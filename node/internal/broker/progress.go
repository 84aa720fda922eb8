package broker

import (
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/gate"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// This file keeps a persistent session's disk record and its standby in step with it.

// storedCopy is a copy's record on disk.
type storedCopy struct {
	number uint64
	State
}

func (s *storedCopy) Layout(c *codec.Coder) {
	codec.Number(c, &s.number)
	s.State.Layout(c)
}

// recordLater stores and replicates the session's state at the next tick.
func (b *Broker) recordLater(s *Session) {
	if !s.copy.lazy {
		s.copy.lazy, b.lazy = true, append(b.lazy, s)
	}
}

// recordNow stores and replicates the session's state in this round, and returns the round's gate.
func (b *Broker) recordNow(s *Session) *gate.Gate {
	if !s.copy.urgent {
		s.copy.urgent, b.urgent = true, append(b.urgent, s)
	}
	return b.Round().Safe
}

func (b *Broker) recordAll(list *[]*Session) {
	for _, s := range *list {
		if b.sessions[s.id] == s && (s.copy.urgent || s.copy.lazy && list == &b.lazy) {
			b.record(s, &Update{})
		}
	}
	clear(*list)
	*list = (*list)[:0]
}

// record stores the session's state and, if this node owns it, sends it to the standby with u.
func (b *Broker) record(s *Session, u *Update) *gate.Gate {
	c := s.copy
	c.urgent, c.lazy = false, false
	u.State = b.state(s)
	b.journal.Put(journal.Sessions, s.id, codec.Encode(&storedCopy{c.number, u.State}))
	if !s.owned {
		return nil
	}
	u.Previous, c.replicated = c.replicated, c.Version
	return b.cluster.Replicate(s, u)
}

// state returns the session's state. Its sets are the session's own, not copies.
func (b *Broker) state(s *Session) State {
	c := s.copy
	if s.queue.Len() == 0 && s.owned && !c.Lossy {
		// What the owner saw and did not queue, its standby need not keep either.
		c.Sent.merge(&c.Seen)
		horizon := b.horizon()
		c.Seen.trim(horizon)
		c.Sent.trim(horizon)
	}
	state := c.State
	state.Flights = s.listFlights()
	for _, packetID := range slices.Sorted(maps.Keys(s.inbound)) {
		state.Inbound = append(state.Inbound, s.inbound[packetID])
	}
	return state
}

func (s *Session) listFlights() []Flight {
	flights := make([]Flight, 0, s.flights.Len()+len(s.copy.orphans))
	for f := range s.flights.All {
		flights = append(flights, Flight{f.identity().key(), f.packetID, f.qos, f.released})
	}
	return append(flights, s.copy.orphans...)
}

// Summary returns a persistent session without its messages.
func (b *Broker) Summary(s *Session) *Summary {
	summary := &Summary{State: b.state(s), Subscriptions: s.subscriptions()}
	summary.Changes, summary.Seen, summary.Sent = summary.Changes.clone(), summary.Seen.clone(), summary.Sent.clone()
	return summary
}

// subscriptions lists those of s in the order of their filters.
func (s *Session) subscriptions() (list []Subscription) {
	for _, sub := range s.sortedSubs() {
		list = append(list, sub.Subscription)
	}
	return list
}

// Follow applies an owner's update to a standby's copy. It reports false if the copy has missed one.
func (b *Broker) Follow(s *Session, u *Update) bool {
	c := s.copy
	if s.owned || u.Previous != c.Version {
		return false
	}
	for _, spec := range u.Added {
		b.subscribe(s, spec, "")
	}
	for _, filter := range u.Removed {
		if sub := s.subs[filter]; sub != nil {
			b.unsubscribe(sub, "")
		}
	}
	for i := range u.Items {
		b.take(s, &u.Items[i])
	}
	state := u.State
	c.Seen.merge(&state.Sent)
	c.Sent.merge(&state.Sent)
	if horizon := b.horizon(); s.queue.Len() == 0 {
		c.Seen.trim(horizon)
		c.Sent.trim(horizon)
	}
	state.Seen, state.Sent, state.Lossy, state.Reloaded = c.Seen, c.Sent, c.Lossy, c.Reloaded
	b.setState(s, state, b.clock.Now()-c.swept > time.Second)
	b.record(s, &Update{})
	return true
}

// take queues an item that another copy has accepted already, so no limit applies.
func (b *Broker) take(s *Session, item *Item) {
	s.copy.Seen.note(item.identity)
	b.push(s, b.keep(s, &parcel{Message: &item.message}, item.identity, &item.terms))
}

// setState gives a copy a state, and brings its queue and flights in line with it.
func (b *Broker) setState(s *Session, state State, thorough bool) {
	c := s.copy
	if s.inbound = nil; len(state.Inbound) > 0 {
		s.inbound = make(map[uint16]Inbound, len(state.Inbound))
	}
	for _, in := range state.Inbound {
		s.inbound[in.PacketID] = in
	}
	flights := state.Flights
	state.Flights, state.Inbound = nil, nil
	c.State = state
	b.align(s, flights, thorough)
}

// align makes the given flights those of s, and clears its queue of what is sent.
// Unless thorough, it looks only near the front: copies queue in nearly the same order.
func (b *Broker) align(s *Session, flights []Flight, thorough bool) {
	c := s.copy
	bodies := make(map[ID]entry, len(flights))
	for _, f := range flights {
		if !f.Released {
			bodies[f.Key] = entry{}
		}
	}
	file := func(e *entry) {
		if kept, wanted := bodies[e.identity().key()]; wanted && kept.body == nil {
			bodies[e.identity().key()] = *e
		} else {
			b.release(s, e)
		}
	}
	for f := range s.flights.All {
		file(&f.entry)
	}
	b.sweepSent(s, thorough, file)
	b.counts.Inflight -= s.flights.Len()
	s.flights, c.orphans, s.freeIDs = deque.Deque[flight]{}, nil, 0
	for _, f := range flights {
		e := bodies[f.Key]
		if delete(bodies, f.Key); e.body == nil && !f.Released {
			c.orphans = append(c.orphans, f)
			continue
		}
		if e.qos = f.QoS; f.Released {
			e.id = f.Key
		}
		b.launch(s, flight{entry: e, packetID: f.PacketID, released: f.Released, dup: true})
	}
	// An orphan whose publisher died with it is never filled; such must not use up the packet ids.
	c.orphans = c.orphans[max(0, len(c.orphans)-maxWindow):]
}

func (b *Broker) sweepSent(s *Session, thorough bool, file func(*entry)) {
	const patience = 64
	sent := func(e *entry) bool { return e.qos > 0 && s.copy.Sent.knows(e.identity()) }
	reach := s.queue.Len()
	if thorough {
		s.copy.swept = b.clock.Now()
	} else {
		reach = 0
		for i := 0; i < s.queue.Len() && i < reach+patience; i++ {
			if sent(s.queue.At(i)) {
				reach = i + 1
			}
		}
	}
	s.queue.Sweep(reach, func(e *entry) bool {
		if !sent(e) {
			return false
		}
		b.counts.Queued--
		file(e)
		return true
	})
}

// MarkLossy notes that a copy may lack messages, so that the next merge asks the other copies for them.
func (b *Broker) MarkLossy(s *Session) {
	s.copy.Lossy = true
	b.recordNow(s)
}

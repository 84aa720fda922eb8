package broker

import (
	"slices"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file takes a client's SUBSCRIBE and UNSUBSCRIBE.

func (c *Conn) onFilters(p wire.Packet) error {
	packetID, requests, err := wire.ParseFilters(p, c.version)
	if err != nil {
		return err
	}
	for _, r := range requests {
		if !topic.ValidFilter(r.Filter) {
			return &wire.Error{Code: wire.Malformed, Reason: "malformed packet: a filter breaks the rules for wildcards or $share"}
		}
		if _, _, shared := topic.SplitShared(r.Filter); shared && r.NoLocal { // MQTT-3.8.3-4
			return wire.Violation("No Local is set on a shared subscription")
		}
	}
	if p.Type() == wire.TypeSubscribe {
		c.onSubscribe(packetID, requests)
	} else {
		c.onUnsubscribe(packetID, requests)
	}
	return nil
}

// onSubscribe answers when every responsive peer has confirmed. By then each
// stamps its messages later than the subscription and knows the route, and its
// earlier retained messages have arrived.
func (c *Conn) onSubscribe(packetID uint16, requests []wire.Request) {
	b, s := c.broker, c.session
	change := b.nextChange(s)
	codes := make([]wire.Code, len(requests))
	var added, wantRetained []Subscription
	for i, r := range requests {
		if !s.maySubscribe(r.Filter) {
			b.observer.Event(event.Event{Kind: event.SubscribeRefused, Client: c.id, Filter: r.Filter, Reason: "not authorized"})
			codes[i] = wire.NotAuthorized
			continue
		}
		spec := Subscription{Filter: r.Filter, Options: r.Options, Since: change.Stamp, Change: change}
		spec.QoS = min(spec.QoS, c.listener.MaxQoS)
		_, _, shared := topic.SplitShared(r.Filter)
		if c.bridge {
			spec.NoLocal, spec.RetainAsPublished = !shared, true
		}
		old, held := s.subs[r.Filter]
		if held {
			// The same again is no change, unless it must undo an UNSUBSCRIBE that only another copy knows.
			if spec.Since, spec.Blind = old.Since, old.Blind; spec.Options == old.Options && (s.copy == nil || !s.copy.Partial) {
				spec.Change = old.Change
			}
		}
		b.subscribe(s, spec, "")
		if codes[i] = wire.Code(spec.QoS); spec.Change == change {
			added = append(added, spec)
		}
		if !shared && (r.RetainHandling == wire.RetainAlways || r.RetainHandling == wire.RetainIfNew && !held) {
			wantRetained = append(wantRetained, spec)
		}
	}
	c.hold(heldReply{gate: b.confirm(s, change, &Update{Added: added}), send: func() {
		out := c.nextPacket()
		*out = wire.AppendSuback(*out, packetID, codes, c.version)
		b.sendRetained(s, wantRetained, change.Stamp)
	}})
}

func (c *Conn) onUnsubscribe(packetID uint16, requests []wire.Request) {
	b, s := c.broker, c.session
	codes := make([]wire.Code, len(requests))
	var removed []string
	for i, r := range requests {
		if sub := s.subs[r.Filter]; sub != nil {
			b.unsubscribe(sub, "unsubscribe")
			removed = append(removed, r.Filter)
			continue
		}
		codes[i] = wire.NoSubscription
		b.observer.Event(event.Event{Kind: event.Unsubscribed, Client: c.id, Filter: r.Filter, Refcount: b.refcount(r.Filter), Reason: "not-held"})
	}
	c.hold(heldReply{gate: b.confirm(s, b.nextChange(s), &Update{Removed: removed}), send: func() {
		out := c.nextPacket()
		*out = wire.AppendUnsuback(*out, packetID, codes, c.version)
	}})
}

// confirm returns a gate that opens when a change of subscriptions holds on every responsive node.
func (b *Broker) confirm(s *Session, change ID, u *Update) *gate.Gate {
	announced := b.cluster.Confirm()
	if s.copy == nil || len(u.Added)+len(u.Removed) == 0 {
		return announced
	}
	s.noteChange(change)
	s.copy.Version = change.Stamp
	confirmed := gate.New()
	confirmed.Follow(b.record(s, u))
	confirmed.Follow(b.Round().Safe)
	confirmed.Release()
	return confirmed
}

func (b *Broker) nextChange(s *Session) ID {
	change := ID{Stamp: b.clock.Stamp()}
	if s.copy != nil {
		change.Stream = s.copy.number
	}
	return change
}

// noteChange records a change of subscriptions. Of a long history, it forgets the oldest that no subscription stems from.
func (s *Session) noteChange(change ID) {
	const kept = 32
	changes := &s.copy.Changes
	known := len(changes.marks)
	if changes.addUpTo(change); len(changes.marks) == known || known < 2*kept {
		return
	}
	current := map[uint64]bool{}
	for _, sub := range s.subs {
		current[sub.Change.Stream] = true
	}
	slices.SortFunc(changes.marks, compareIDs)
	oldest := changes.marks[len(changes.marks)-kept].Stamp
	changes.marks = slices.DeleteFunc(changes.marks, func(mark ID) bool { return mark.Stamp < oldest && !current[mark.Stream] })
}

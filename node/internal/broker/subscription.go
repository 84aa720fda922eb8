package broker

import (
	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// Subscription is one filter of a session.
type Subscription struct {
	Filter string
	wire.Options
	// Since is when the session first held the filter. It gets only messages stamped later.
	Since uint64
	// Blind is set when the filter came from a copy across a partition: up to this
	// stamp, the session passed messages by without looking for the filter.
	Blind uint64
	// Change names the latest change of the options.
	Change ID
}

// Layout implements codec.Record.
func (s *Subscription) Layout(c *codec.Coder) {
	c.Text(&s.Filter)
	codec.Number(c, &s.ID)
	codec.Number(c, &s.QoS)
	c.Flags(&s.NoLocal, &s.RetainAsPublished)
	c.Fixed(&s.Since)
	codec.Number(c, &s.Blind)
	s.Change.Layout(c)
	c.Require(!c.Reading() || s.QoS <= 2 && topic.ValidFilter(s.Filter))
}

// subscription is a Subscription in the route table.
type subscription struct {
	Subscription
	place
	session  *Session
	index    int32 // in its holders' subs
	interest Interest
}

func (sub *subscription) wants() Interest {
	var i Interest
	s := sub.session
	if s.owned && (sub.member == nil || s.conn != nil) {
		i |= Live
	}
	if sub.QoS > 0 && (s.copy != nil || s.collector != nil) {
		i |= Durable
	}
	return i
}

func subscriptionName(client, filter string) string { return client + "\x00" + filter }

// subscribe adds a subscription to s or changes one, and stores it.
func (b *Broker) subscribe(s *Session, spec Subscription, reason string) {
	b.enter(s, spec, reason)
	if s.copy != nil {
		b.journal.Put(journal.Subscriptions, subscriptionName(s.id, spec.Filter), codec.Encode(&spec))
	}
}

// enter puts a subscription into the route table.
func (b *Broker) enter(s *Session, spec Subscription, reason string) {
	sub, held := s.subs[spec.Filter]
	if !held {
		sub = &subscription{session: s, place: b.place(spec.Filter, s.id)}
		h := sub.holders()
		sub.index, h.subs = int32(len(h.subs)), append(h.subs, sub)
	}
	sub.Subscription = spec
	sub.Filter, _ = sub.names() // one string for all who hold it
	if s.subs == nil {
		s.subs = map[string]*subscription{}
	}
	s.subs[sub.Filter] = sub
	if s.owned && held {
		b.countHolder(sub, 0, "again")
	} else if s.owned {
		b.countHolder(sub, +1, reason)
	}
	b.setInterest(sub, sub.wants())
}

func (b *Broker) unsubscribe(sub *subscription, reason string) {
	s := sub.session
	if s.owned {
		b.countHolder(sub, -1, reason)
	}
	b.setInterest(sub, 0)
	h := sub.holders()
	last := len(h.subs) - 1
	h.subs[sub.index] = h.subs[last]
	h.subs[sub.index].index = sub.index
	h.subs[last], h.subs = nil, h.subs[:last]
	b.vacate(sub.place)
	delete(s.subs, sub.Filter)
	if s.copy != nil {
		b.journal.Delete(journal.Subscriptions, subscriptionName(s.id, sub.Filter))
	}
}

// countHolder changes a filter's refcount and records it.
func (b *Broker) countHolder(sub *subscription, delta int, reason string) {
	refcount := sub.refcount()
	*refcount += delta
	if b.counts.Subscriptions += delta; sub.member != nil {
		b.counts.SharedSubscriptions += delta
	}
	e := event.Event{Kind: event.Unsubscribed, Client: sub.session.id, Filter: sub.Filter, Refcount: *refcount, Reason: reason}
	if delta >= 0 {
		e.Kind, e.QoS = event.Subscribed, sub.QoS
	}
	b.observer.Event(e)
}

// refcount returns the number of owned sessions that hold filter.
func (b *Broker) refcount(filter string) int {
	if _, _, shared := topic.SplitShared(filter); shared {
		if g := b.findGroup(filter); g != nil {
			return g.refcount
		}
	} else if r := b.routes.Get(filter); r != nil {
		return r.refcount
	}
	return 0
}

// refreshInterest announces what s wants after it came online, went offline or changed hands.
func (b *Broker) refreshInterest(s *Session) {
	for _, sub := range s.sortedSubs() {
		b.setInterest(sub, sub.wants())
	}
}

func (s *Session) maySubscribe(filter string) bool {
	_, plain, _ := topic.SplitShared(filter)
	return s.permissions == nil || s.permissions.MaySubscribe(plain)
}

func (s *Session) mayReceive(name string) bool {
	return s.permissions == nil || s.permissions.MayReceive(name)
}

// mayPublish also keeps clients out of $SYS, which is the node's own.
func mayPublish(p Permissions, name string) bool {
	return !topic.IsSystem(name) && (p == nil || p.MayPublish(name))
}

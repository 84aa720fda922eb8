package broker

import (
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
)

// retain keeps m for later subscribers, or deletes what is kept (MQTT-3.3.1-6).
func (b *Broker) retain(m *Message) {
	f := Fact{Kind: FactRetained, Key: strings.Clone(m.Topic), Stamp: m.ID.Stamp}
	if topic.IsSystem(m.Topic) {
		f.Kind = factSystem
	}
	if len(m.Payload) == 0 {
		f.Buried = b.clock.Wall()
	} else {
		kept := *m
		kept.Picks = nil
		f.Value = kept.Encode()
	}
	b.keepFact(&f)
}

// RetainedFact returns what is kept for a topic, be it a message or a tombstone, or nil.
func (b *Broker) RetainedFact(name string) *Fact { return b.Fact(FactRetained, name) }

// expireRetained replaces a retained message by a tombstone when it expires. Every node
// does so by itself, and arrives at the same stamp.
func (b *Broker) expireRetained(f *fact) {
	var m Message
	if m.Decode(f.Value) != nil || m.Expires == 0 {
		return
	}
	f.expiry = b.clock.After(time.Duration(m.Expires-b.clock.Wall())*time.Millisecond, func() {
		b.keepFact(&Fact{Kind: f.Kind, Key: f.Key, Stamp: f.Stamp + 1, Buried: b.clock.Wall()})
	})
}

// eachRetained visits the retained messages that match filter and whose topic
// is from or later, in order of topic, until visit returns false. The message
// may not be kept, but what it points to never changes.
func (b *Broker) eachRetained(filter, from string, visit func(*Message, []byte) bool) {
	kind, prefix := FactRetained, topic.Prefix(filter)
	if topic.IsSystem(filter) {
		kind = factSystem
	}
	if prefix == filter && b.findFact(kind, filter) == nil {
		return // the usual case, and it need not allocate
	}
	var m Message
	b.facts.tree.AscendGreaterOrEqual(&fact{Fact: Fact{Kind: kind, Key: max(prefix, from)}}, func(f *fact) bool {
		if f.Kind != kind || !strings.HasPrefix(f.Key, prefix) || prefix == filter && f.Key != filter {
			return false
		}
		return f.Buried != 0 || !topic.Match(filter, f.Key) || m.Decode(f.Value) != nil || visit(&m, f.Value)
	})
}

// sendRetained queues the retained messages for new subscriptions. One stamped
// after them has reached the session as a live message. They pass the queue's
// limits together if it has room for one: their number is bounded already.
func (b *Broker) sendRetained(s *Session, specs []Subscription, subscribed uint64) {
	var update Update
	for _, spec := range specs {
		shortage, before := b.shortage(s, 0, room{}), room{s.queue.Len(), s.queuedBytes}
		b.eachRetained(spec.Filter, "", func(m *Message, encoded []byte) bool {
			switch {
			case m.ID.Stamp > subscribed || !s.mayReceive(m.Topic) || s.subs[spec.Filter] == nil:
			case shortage != "":
				b.drop(s, m, shortage)
			default:
				b.queueRetained(s, spec, m, encoded, &update)
			}
			return true
		})
		s.grace = room{max(s.grace.messages, s.queue.Len()-before.messages), max(s.grace.bytes, s.queuedBytes-before.bytes)}
	}
	if len(update.Items) > 0 {
		s.copy.Version = b.clock.Stamp()
		b.record(s, &update)
	}
}

func (b *Broker) queueRetained(s *Session, spec Subscription, m *Message, encoded []byte, update *Update) {
	item := Item{Identity{ID: ID{b.streams.direct, b.clock.Stamp()}}, terms{qos: min(spec.QoS, m.QoS), retain: true}, *m}
	if spec.ID != 0 {
		item.terms.subscriptionIDs = []uint32{spec.ID}
	}
	if s.copy != nil && item.terms.qos > 0 {
		b.take(s, &item)
		update.Items = append(update.Items, item)
		return
	}
	p := parcel{Message: m}
	p.homes[homeMemory].body = &body{data: encoded}
	b.enqueue(s, &p, item.identity, &item.terms)
}

// DeleteRetained deletes the retained messages that match filter on every node,
// without telling subscribers, and returns their number.
func (b *Broker) DeleteRetained(filter string) int {
	if topic.IsSystem(filter) {
		return 0
	}
	var names []string
	b.eachRetained(filter, "", func(m *Message, _ []byte) bool {
		names = append(names, strings.Clone(m.Topic))
		return true
	})
	for _, name := range names {
		b.Declare(FactRetained, name, b.clock.Stamp())
	}
	return len(names)
}

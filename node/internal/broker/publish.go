package broker

import (
	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// Receipt is the outcome of a publish.
type Receipt struct {
	// Gate opens when a QoS 1 or 2 message may be acknowledged. It fails if the message could not be stored.
	Gate      *gate.Gate
	congested bool
}

// Publish takes in a message on this node, delivers it here and forwards it.
func (b *Broker) Publish(m *Message) Receipt { return b.publish(m, nil) }

func (b *Broker) publish(m *Message, assigned []MemberKey) Receipt {
	system := topic.IsSystem(m.Topic)
	if system {
		m.QoS = 0
	}
	m.ID, m.Picks = ID{b.streams.published, b.clock.Stamp()}, m.Picks[:0]
	routes := b.match(m.Topic)
	reach, durable := b.destinations(m, routes, assigned)
	b.counts.Published[m.Source]++
	b.observer.Published(m)
	if durable && b.refuses(m, reach) {
		b.observer.Dropped(m, m.Publisher, "", DropDiskFailing, 1)
		return Receipt{Gate: gate.Refused()}
	}
	if len(routes) == 0 {
		b.counts.Unmatched[m.Source]++
	}
	if m.Retain {
		b.retain(m)
	}
	fresh := m.Token == ID{} || b.firstArrival(m)
	b.deliver(m, routes, fresh, nil)
	if system {
		return Receipt{}
	}
	out := b.cluster.Forward(m, reach, durable)
	receipt := Receipt{congested: out.Congested}
	if m.QoS > 0 && out.Stored {
		receipt.Gate = b.Round().Safe
	} else if m.QoS > 0 && out.Sent {
		receipt.Gate = b.Round().Answered
	}
	return receipt
}

// destinations picks the members of shared groups, and returns the peers that
// want m and whether any node must store it.
func (b *Broker) destinations(m *Message, routes []*route, assigned []MemberKey) (reach Reach, durable bool) {
	for _, r := range routes {
		reach.add(r.remote)
		durable = durable || r.durable > 0
		for _, g := range r.groups {
			holders, held := b.pick(g, m, assigned)
			reach.add(holders)
			durable = durable || held
		}
	}
	if m.QoS == 0 {
		return Reach{Live: reach.Live}, false
	}
	return reach, durable || reach.Durable != 0 || m.Retain
}

// refuses reports whether a message that must be stored cannot be. A will has
// nobody to refuse it to, and a token, once given, must reach its receivers in order.
func (b *Broker) refuses(m *Message, reach Reach) bool {
	if m.Source == FromWill || m.Token != (ID{}) {
		return false
	}
	_, failing := b.cluster.Peers()
	return b.journal.Err() != nil || reach.Durable&failing != 0
}

// Arrive delivers a message that a peer forwarded. It reports whether the
// message must be committed before the peer is told so.
func (b *Broker) Arrive(m *Message, peer string) (stored bool) {
	b.clock.Observe(m.ID.Stamp)
	b.observer.Arrived(m, peer)
	fresh := m.QoS == 0 || b.firstArrival(m)
	if m.Retain {
		b.retain(m)
	}
	return b.deliver(m, b.match(m.Topic), fresh, nil) || m.Retain && m.QoS > 0
}

func (b *Broker) firstArrival(m *Message) bool {
	known := b.arrived.knows(m.identity())
	b.arrived.note(m.identity())
	return !known
}

// terms say how a session gets a message, all its matching subscriptions taken together.
type terms struct {
	subscriptionIDs []uint32
	qos             byte
	retain          bool
	// sighted says that a subscription was looking when the message was published.
	// If none was, blind names their filters and Blind stamps.
	sighted bool
	blind   uint64
}

func (t *terms) add(sub *subscription, m *Message) {
	t.qos = max(t.qos, min(sub.QoS, m.QoS)) // MQTT-3.3.4-2
	t.retain = t.retain || sub.RetainAsPublished && m.Retain
	if sub.ID != 0 {
		t.subscriptionIDs = append(t.subscriptionIDs, sub.ID)
	}
	t.sighted = t.sighted || m.firstStamp() > sub.Blind
	if sub.Blind != 0 {
		t.blind += sub.Blind ^ xxhash.Sum64String(sub.Filter)
	}
}

// identify returns the identity under which a session takes the message. The
// session's marks say nothing of one that it was blind to, so that one gets a stream of its own.
func (t *terms) identify(i Identity) Identity {
	if t.sighted {
		return i
	}
	return i.shifted(t.blind * scatter)
}

// parcel is a message on its way into sessions, with the forms made of it so far.
type parcel struct {
	*Message
	// fresh is false for a repeat, which only sessions that remember what they have seen may be offered.
	fresh bool
	// fanout says that several sessions get the message, so that its QoS 0 packet is worth keeping.
	fanout bool
	// stored says that a persistent session took it.
	stored bool
	homes  [homeCount]location
}

// deliver offers m to each matching session on this node, or only to one.
func (b *Broker) deliver(m *Message, routes []*route, fresh bool, only *Session) (stored bool) {
	targets := b.gather(m, routes, only)
	if len(targets) == 0 && len(m.Picks) == 0 {
		return false
	}
	p := parcel{Message: m, fresh: fresh, fanout: len(targets) > 1}
	b.scratch.plain[0], b.scratch.plain[1] = b.scratch.plain[0][:0], b.scratch.plain[1][:0]
	for _, s := range targets {
		b.offer(s, &p, m.identity(), &s.terms)
	}
	for _, pick := range m.Picks {
		b.deliverPick(&p, pick, only)
	}
	return p.stored
}

// gather returns the sessions with a plain subscription that matches, each once, with its terms set.
func (b *Broker) gather(m *Message, routes []*route, only *Session) []*Session {
	b.scratch.visit++
	targets := b.scratch.targets[:0]
	for _, r := range routes {
		for _, sub := range r.subs {
			s := sub.session
			if m.ID.Stamp <= sub.Since || sub.NoLocal && m.Publisher == s.id || only != nil && s != only {
				continue
			}
			if s.visit != b.scratch.visit {
				s.visit, s.terms = b.scratch.visit, terms{subscriptionIDs: s.terms.subscriptionIDs[:0]}
				targets = append(targets, s)
			}
			s.terms.add(sub, m)
		}
	}
	b.scratch.targets = targets
	return targets
}

func (b *Broker) deliverPick(p *parcel, pick Pick, only *Session) {
	subs := b.chosen(pick)
	if len(subs) == 0 && pick.Node == b.name && p.fresh {
		b.observer.Dropped(p.Message, pick.Client, "", DropNoMember, 1)
	}
	for _, sub := range subs {
		if only == nil || sub.session == only {
			var t terms
			t.add(sub, p.Message)
			b.offer(sub.session, p, p.identity().through(pick.Filter), &t)
		}
	}
}

// Unstall lets the publishers that waited for a congested link go on.
func (b *Broker) Unstall() {
	for _, c := range b.stalled {
		c.stalled = false
		c.wake()
	}
	b.stalled = nil
}

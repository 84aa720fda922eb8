package broker

import (
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file takes a client's PUBLISH and PUBREL.

func (c *Conn) onPublish(packet wire.Packet) error {
	b := c.broker
	p, m := &b.scratch.packet, &b.scratch.inbound
	if err := p.Parse(packet, c.version); err != nil {
		return err
	}
	if err := c.checkPublish(p); err != nil {
		return err
	}
	*m = Message{Topic: p.Topic, Payload: p.Payload, Properties: p.Properties, Publisher: c.id, QoS: p.QoS, Retain: p.Retain, Picks: m.Picks[:0]}
	if p.Expires {
		m.Expires = b.clock.Wall() + int64(p.Expiry)*1000
	}
	answer := heldReply{kind: wire.TypePuback, packetID: p.PacketID}
	if m.QoS == 2 {
		answer.kind = wire.TypePubrec
	}
	switch limit := b.limits.MaxPayloadSize; {
	case !mayPublish(c.session.permissions, m.Topic):
		b.observer.Dropped(m, c.id, "", DropNotAuthorized, 1)
		answer.code = wire.NotAuthorized
	case limit > 0 && len(m.Payload) > limit:
		return &wire.Error{Code: wire.PacketTooLarge, Reason: "payload is larger than message_size_limit"}
	case m.QoS == 2:
		answer.gate = c.publishOnce(m, p.PacketID)
	default:
		answer.gate = c.publish(m)
	}
	if p.QoS > 0 {
		c.hold(answer)
	}
	return nil
}

// checkPublish holds a PUBLISH to what CONNACK announced, and resolves its alias.
func (c *Conn) checkPublish(p *wire.Publish) error {
	if err := c.checkSupported(p); err != nil {
		return err
	}
	if p.QoS > 0 && c.version == wire.V5 && c.heldPubacks+len(c.session.inbound) >= c.broker.receiveMaximum() {
		if _, repeat := c.session.inbound[p.PacketID]; !repeat { // MQTT-3.3.4-7
			return &wire.Error{Code: wire.ReceiveMaximum, Reason: "more unacknowledged messages than Receive Maximum"}
		}
	}
	switch {
	case p.Alias == 0:
	case p.Alias > c.listener.MaxTopicAlias: // MQTT-3.3.2-9
		return &wire.Error{Code: wire.InvalidTopicAlias, Reason: "topic alias is above Topic Alias Maximum"}
	case p.Topic == "":
		if p.Topic = c.aliasesIn[p.Alias]; p.Topic == "" {
			return wire.Violation("topic alias was never set")
		}
	default:
		if c.aliasesIn == nil {
			c.aliasesIn = map[uint16]string{}
		}
		c.aliasesIn[p.Alias] = strings.Clone(p.Topic)
	}
	return nil
}

// checkSupported checks a message or a will against the features that are switched off.
func (c *Conn) checkSupported(p *wire.Publish) error {
	switch {
	case p.QoS > c.listener.MaxQoS: // MQTT-3.2.2-11, MQTT-3.2.2-12
		return &wire.Error{Code: wire.QoSNotSupported, Reason: "QoS is above max_qos"}
	case p.Retain && !c.broker.limits.RetainAvailable: // MQTT-3.2.2-13, MQTT-3.2.2-14
		return &wire.Error{Code: wire.RetainNotSupported, Reason: "retained messages are switched off"}
	}
	return nil
}

// publishOnce publishes a QoS 2 message unless its packet id shows it to be a
// repeat. A persistent session cannot tell how far the first try got, perhaps on
// a node that has died, so it publishes the repeat under the first try's token.
func (c *Conn) publishOnce(m *Message, packetID uint16) *gate.Gate {
	b, s := c.broker, c.session
	first, repeat := s.inbound[packetID]
	if s.inbound == nil {
		s.inbound = map[uint16]Inbound{}
	}
	if s.copy == nil {
		if s.inbound[packetID] = first; repeat {
			return nil
		}
		return c.publish(m)
	}
	sum := xxhash.Sum64String(m.Topic) ^ xxhash.Sum64(m.Payload)
	switch {
	// Another message under the id of an earlier connection is a new one: the client released the id across a partition.
	case repeat && (first.Sum == sum || first.Token.Stamp > c.epoch):
		m.Token, m.Again = first.Token, true
		return c.stage(m, first.Assigned, b.Round().Safe) // so as not to overtake the first try
	case b.journal.Err() != nil:
		b.observer.Dropped(m, c.id, "", DropDiskFailing, 1)
		return gate.Refused()
	}
	m.Token = ID{b.streams.tokens, b.clock.Stamp()}
	assigned := b.assign(m)
	s.inbound[packetID], s.copy.Version = Inbound{packetID, m.Token, sum, assigned}, m.Token.Stamp
	return c.stage(m, assigned, b.recordNow(s))
}

// stagedMessage is a message that is published when its token is stored, or when those before it are published.
type stagedMessage struct {
	after    *gate.Gate
	encoded  []byte
	assigned []MemberKey
	from     *Conn
	receipt  *gate.Gate
}

// publish publishes m, keeping the order of the client's messages.
func (c *Conn) publish(m *Message) *gate.Gate {
	if c.staged == 0 {
		return c.route(m, nil)
	}
	return c.stage(m, nil, nil)
}

// stage has m published once after opens.
func (c *Conn) stage(m *Message, assigned []MemberKey, after *gate.Gate) *gate.Gate {
	staged := stagedMessage{after, m.Encode(), assigned, c, gate.New()}
	staged.receipt.Follow(after)
	c.broker.staged.Push(staged)
	c.staged++
	return staged.receipt
}

func (c *Conn) route(m *Message, assigned []MemberKey) *gate.Gate {
	receipt := c.broker.publish(m, assigned)
	if receipt.congested && !c.stalled {
		c.stalled, c.broker.stalled = true, append(c.broker.stalled, c)
	}
	return receipt.Gate
}

// publishStaged publishes in one order for all clients, so that tokens leave the
// node as they were given. It does so even if the client has gone: receivers
// take a later token to mean that they have had every earlier one.
func (b *Broker) publishStaged() {
	for b.staged.Len() > 0 && b.staged.At(0).after.Open() {
		staged, m := b.staged.Pop(), &b.scratch.inbound
		if staged.from.staged--; m.Decode(staged.encoded) == nil {
			staged.receipt.Follow(staged.from.route(m, staged.assigned))
		}
		staged.receipt.Release()
		staged.from.wake()
	}
}

// onPubrel answers PUBREL. After PUBCOMP the client may use the packet id for a
// new message, so both copies must have forgotten it first.
func (c *Conn) onPubrel(packetID uint16) {
	answer := heldReply{kind: wire.TypePubcomp, packetID: packetID}
	s := c.session
	_, known := s.inbound[packetID]
	if delete(s.inbound, packetID); !known {
		answer.code = wire.PacketIDNotFound
	} else if s.copy != nil {
		s.copy.Version = c.broker.clock.Stamp()
		answer.gate = c.broker.recordNow(s)
	}
	c.hold(answer)
}

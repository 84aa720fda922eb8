package broker

import (
	"strings"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file writes to a client.

const (
	// roomyBacklog is the unwritten output from which messages wait in the session's queue instead.
	roomyBacklog = 256 << 10
	// maxAliases bounds the topics remembered for one client's outbound aliases.
	maxAliases     = 256
	maxAliasedName = 512
)

func (c *Conn) hasRoom() bool {
	if c.port.Backlog() < roomyBacklog {
		return true
	}
	c.port.AwaitDrain()
	return false
}

// Drained tells the connection that its backlog is written.
func (c *Conn) Drained() { c.wake() }

// wake has Flush advance the connection.
func (c *Conn) wake() {
	if !c.woken && !c.closed {
		c.woken = true
		c.broker.woken.Push(c)
	}
}

// advance does all that the connection was waiting to do.
func (c *Conn) advance() {
	c.woken = false
	if c.session == nil || c.session.frozen {
		return
	}
	for c.held.Len() > 0 && c.held.At(0).gate.Open() {
		c.send(c.held.Pop())
	}
	if !c.closed {
		c.broker.pump(c.session)
		c.read(nil)
	}
}

// fits reports whether the client accepts a packet of this size (MQTT-3.1.2-24).
func (c *Conn) fits(p *wire.Publish) bool {
	return c.maxPacket == wire.MaxPacketSize || p.Size(c.version) <= c.maxPacket
}

// nextPacket returns the buffer to which one packet is to be appended.
func (c *Conn) nextPacket() *[]byte {
	c.broker.counts.PacketsSent++
	return c.port.Buffer()
}

func (c *Conn) sendPublish(p *wire.Publish, m *Message) {
	if c.maxAlias > 0 {
		c.useAlias(p)
	}
	out := c.nextPacket()
	*out = p.Append(*out, c.version)
	if p.Retain {
		c.broker.counts.RetainedDelivered++
	}
	c.countDelivery(m)
}

// sendPlain writes the QoS 0 packet that is the same for most receivers of m, if it suits this one.
func (c *Conn) sendPlain(m *Message, t *terms) bool {
	if t.retain || len(t.subscriptionIDs) > 0 || m.Expires != 0 || c.maxAlias > 0 || c.maxPacket != wire.MaxPacketSize || len(m.Payload) > roomyBacklog {
		return false
	}
	plain := &c.broker.scratch.plain[c.version/wire.V5]
	if len(*plain) == 0 {
		*plain = (&wire.Publish{Topic: m.Topic, Payload: m.Payload, Properties: m.Properties}).Append(*plain, c.version)
	}
	out := c.nextPacket()
	*out = append(*out, *plain...)
	c.countDelivery(m)
	return true
}

func (c *Conn) countDelivery(m *Message) {
	b := c.broker
	b.counts.DeliveredBytes += uint64(len(m.Payload))
	if b.counts.Delivered[m.Source]++; b.observer.Tracing() {
		b.observer.Delivered(m, c.id)
	}
}

// useAlias gives the first topics that a client is sent an alias each.
func (c *Conn) useAlias(p *wire.Publish) {
	const aliasBytes = 4
	if len(p.Topic) > maxAliasedName || p.Size(c.version)+aliasBytes > c.maxPacket {
		return
	}
	if p.Alias = c.aliasesOut[p.Topic]; p.Alias != 0 {
		p.Topic = ""
	} else if used := len(c.aliasesOut); used < min(int(c.maxAlias), maxAliases) {
		if used == 0 {
			c.aliasesOut = map[string]uint16{}
		}
		p.Alias = uint16(used + 1)
		c.aliasesOut[strings.Clone(p.Topic)] = p.Alias
	}
}

func (c *Conn) sendAck(kind byte, packetID uint16, code wire.Code) {
	out := c.nextPacket()
	*out = wire.AppendAck(*out, kind, packetID, code, c.version)
}

// heldReply is an answer that goes out when its gate opens, and after those before it (MQTT-4.6.0-2).
type heldReply struct {
	gate *gate.Gate
	// send writes the answer, if it is not a plain acknowledgement.
	send     func()
	packetID uint16
	kind     byte
	code     wire.Code
}

func (c *Conn) hold(r heldReply) {
	if r.kind == wire.TypePuback {
		c.heldPubacks++
	}
	last := c.held.Len() - 1
	if last < 0 && r.gate.Open() {
		c.send(r)
		return
	}
	if !r.gate.Open() && (last < 0 || c.held.At(last).gate != r.gate) {
		r.gate.Then(c.wake)
	}
	c.held.Push(r)
}

// send writes an answer, or refuses what could not be stored. PUBREL goes out
// regardless: deliveries free the disk, and the flight is safe in memory.
func (c *Conn) send(r heldReply) {
	if r.kind == wire.TypePuback {
		c.heldPubacks--
	}
	if r.gate.Failed() && r.kind != wire.TypePubrel {
		// A message with a token may have been delivered; only if it is sent again under that token is it not repeated.
		tokened := r.kind == wire.TypePubrec && c.session.inbound[r.packetID].Token != ID{}
		if c.version != wire.V5 || tokened || r.kind != wire.TypePuback && r.kind != wire.TypePubrec {
			c.close(closing{code: wire.QuotaExceeded, reason: "a disk cannot store what the client sent"})
			return
		}
		if r.code = wire.QuotaExceeded; r.kind == wire.TypePubrec {
			delete(c.session.inbound, r.packetID)
		}
	}
	if r.send != nil {
		r.send()
	} else {
		c.sendAck(r.kind, r.packetID, r.code)
	}
}

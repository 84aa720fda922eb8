package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/wire"
)

// This file is the half of a client that publishes.

// message is what a publisher knows of one of its messages.
type message struct {
	name, topic string
	from        *client
	number      int
	// deletes says that the message is retained and empty.
	retain, deletes bool
	// answered is when it was acknowledged, or when a node got round to an earlier try after that.
	sent, answered time.Duration
	packetID       uint16
	// acknowledged is set by PUBACK or PUBREC.
	acknowledged bool
}

func (c *client) onAck(kind byte, packetID uint16, refused bool) {
	if kind == wire.TypePubrel {
		delete(c.unreleased, packetID)
		c.ack(wire.TypePubcomp, packetID)
		return
	}
	i := slices.IndexFunc(c.outstanding, func(m *message) bool { return m.packetID == packetID })
	if i < 0 {
		c.world.fail("%s got an acknowledgement for id %d, which is not in use", c.id, packetID)
		return
	}
	c.world.log("%s has %s answered (type %d, refused: %v)", c.id, c.outstanding[i].name, kind, refused)
	if !c.outstanding[i].acknowledged {
		c.outstanding[i].answered = c.world.now
	}
	if c.outstanding[i].acknowledged = !refused; kind == wire.TypePubrec && !refused {
		c.ack(wire.TypePubrel, packetID)
	} else {
		c.outstanding = slices.Delete(c.outstanding, i, i+1)
	}
}

func (c *client) publish(topic string, retain bool) {
	if !c.online || len(c.outstanding) >= int(c.window) {
		return
	}
	// Few ids, so that each is soon used again.
	for used := true; used; used = slices.ContainsFunc(c.outstanding, func(m *message) bool { return m.packetID == c.lastID }) {
		c.lastID = c.lastID%(2*c.window) + 1
	}
	number := len(c.messages)
	m := &message{name: fmt.Sprintf("%s#%d.", c.id, number), topic: topic, from: c, number: number, retain: retain, sent: c.world.now, packetID: c.lastID}
	m.deletes = retain && c.deleting && c.world.oneIn(3)
	c.messages, c.outstanding = append(c.messages, m), append(c.outstanding, m)
	c.world.messages[m.name] = m
	c.transmit(m, false)
	c.end.ship()
}

func (c *client) transmit(m *message, dup bool) {
	if m.acknowledged {
		c.ack(wire.TypePubrel, m.packetID)
		return
	}
	p := wire.Publish{Topic: m.topic, Payload: []byte(m.name), QoS: c.qos, PacketID: m.packetID, Retain: m.retain, Dup: dup}
	if m.deletes {
		p.Payload = nil
	}
	c.end.out = p.Append(c.end.out, wire.V5)
}

package broker

import (
	"github.com/midge-mqtt/midge/internal/wire"
)

// This file reads from a client.

const (
	// A client is not read while this much output, or this many answers, wait for it.
	maxBacklog = 4 * roomyBacklog
	maxHeld    = 8192
	// pauseAbove is how much input may wait before the socket itself is paused.
	pauseAbove = 64 << 10
)

// Receive takes bytes from the client.
func (c *Conn) Receive(data []byte) {
	if !c.closed {
		c.heard = c.broker.clock.Now()
		c.read(data)
	}
}

// Closed tells the connection that the network has ended it. What it had sent is still handled.
func (c *Conn) Closed(err error) {
	if c.ended, c.endReason = true, "connection closed"; err != nil {
		c.endReason = "connection lost: " + err.Error()
	}
	if !c.closed {
		c.read(nil)
	}
}

func (c *Conn) read(data []byte) {
	if len(data) > 0 || c.input.Len() > 0 {
		c.input.Feed(data, c.consume)
	}
	if c.closed {
		return
	}
	blocked := c.blocked()
	if c.ended && !blocked {
		c.close(closing{reason: c.endReason})
	} else if pause := blocked && c.input.Len() > pauseAbove; pause != c.paused {
		c.paused = pause
		c.port.Pause(pause)
	}
}

// blocked reports whether the client's next packet must wait.
func (c *Conn) blocked() bool {
	return c.session == nil || c.session.frozen || c.stalled || c.held.Len() >= maxHeld || c.staged >= maxHeld
}

func (c *Conn) consume(data []byte) (used int) {
	for !c.blocked() {
		packet, size, err := wire.Split(data[used:], c.broker.limits.MaxPacketSize)
		if size > 0 {
			used += size
			c.broker.counts.PacketsReceived++
			err = c.handle(packet)
		}
		if err != nil {
			c.close(closing{code: wire.CodeOf(err), reason: err.Error()})
		} else if size == 0 {
			break
		}
	}
	if c.closed {
		return len(data)
	}
	// One message may fill the backlog by itself; answers on top of it mean that the client asks and does not read.
	if c.port.Backlog() > maxBacklog+c.broker.limits.MaxPacketSize {
		c.close(closing{code: wire.QuotaExceeded, reason: "the client does not read its answers"})
	}
	return used
}

func (c *Conn) handle(p wire.Packet) error {
	switch p.Type() {
	case wire.TypePublish:
		return c.onPublish(p)
	case wire.TypePuback, wire.TypePubrec, wire.TypePubrel, wire.TypePubcomp:
		return c.onAck(p)
	case wire.TypeSubscribe, wire.TypeUnsubscribe:
		return c.onFilters(p)
	case wire.TypePingreq:
		err := wire.CheckPing(p)
		if err == nil {
			out := c.nextPacket()
			*out = wire.AppendPong(*out)
		}
		return err
	case wire.TypeDisconnect:
		return c.onDisconnect(p)
	}
	return wire.Unexpected(p)
}

func (c *Conn) onAck(p wire.Packet) error {
	packetID, code, err := wire.ParseAck(p, c.version)
	switch {
	case err != nil:
		return err
	case p.Type() == wire.TypePubrel:
		c.onPubrel(packetID)
		return nil
	}
	return c.broker.acknowledged(c.session, p.Type(), packetID, code)
}

func (c *Conn) onDisconnect(p wire.Packet) error {
	request, err := wire.ParseDisconnect(p, c.version)
	if err != nil {
		return err
	}
	if expiry := request.SessionExpiry; expiry != nil {
		if c.expiry == 0 && *expiry != 0 { // section 3.14.2.2.2
			return wire.Violation("DISCONNECT gives an expiry interval to a session that had none")
		}
		c.expiry = c.broker.capExpiry(*expiry)
	}
	if request.KeepWill {
		c.close(closing{reason: "disconnect with will"})
	} else {
		c.close(closing{reason: reasonGoodbye, will: willWithdrawn})
	}
	return nil
}

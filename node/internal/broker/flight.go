package broker

import (
	"slices"

	"github.com/midge-mqtt/midge/internal/wire"
)

// flight is a QoS 1 or 2 message that has a packet id. In a clean session it has
// no body, since nothing is ever sent twice on one connection.
type flight struct {
	entry
	packetID uint16
	source   Source
	// released says that PUBREC has come, so that only PUBREL is left to send.
	released bool
	// dup says that the client may have been sent the message before.
	dup bool
}

// idle reports whether a message may go straight to the connection without overtaking another.
func (s *Session) idle() bool {
	return s.queue.Len() == 0 && s.written == s.flights.Len() && !s.frozen && s.conn.hasRoom()
}

// sendNow writes a message that needs no place in the queue.
func (b *Broker) sendNow(s *Session, p *parcel, t *terms) {
	if t.qos == 0 && p.fanout && s.permissions == nil && s.conn.sendPlain(p.Message, t) {
		return
	}
	var out wire.Publish
	if !b.prepare(s, p.Message, t, &out) {
		return
	}
	if t.qos > 0 {
		out.PacketID = b.nextPacketID(s)
		b.launch(s, flight{entry: entry{qos: t.qos, retain: t.retain}, packetID: out.PacketID, source: p.Source})
		s.written++
	}
	s.conn.sendPublish(&out, p.Message)
}

// prepare makes the packet for m, or counts the reason why the client may not have it.
func (b *Broker) prepare(s *Session, m *Message, t *terms, out *wire.Publish) bool {
	b.packet(m, t, out)
	switch {
	case m.Expires != 0 && m.Expires < b.clock.Wall(): // MQTT-3.3.2-5
		b.drop(s, m, DropExpired)
	case !s.mayReceive(m.Topic):
		b.drop(s, m, DropNotAuthorized)
	case !s.conn.fits(out):
		b.drop(s, m, DropTooLarge)
	default:
		return true
	}
	return false
}

func (b *Broker) packet(m *Message, t *terms, out *wire.Publish) {
	out.Topic, out.Payload, out.Properties = m.Topic, m.Payload, m.Properties
	out.SubscriptionIDs, out.QoS, out.Retain = t.subscriptionIDs, t.qos, t.retain
	if m.Expires != 0 { // MQTT-3.3.2-6
		out.Expires, out.Expiry = true, uint32(ceilSeconds(max(0, m.Expires-b.clock.Wall())))
	}
}

func (b *Broker) launch(s *Session, f flight) {
	s.flights.Push(f)
	b.counts.Inflight++
}

func (s *Session) uncleared() int {
	if s.copy == nil {
		return 0
	}
	if s.copy.clearing.Open() {
		s.copy.uncleared = 0
	}
	return s.copy.uncleared
}

// pump sends a session's connection all that its window and buffer have room for.
func (b *Broker) pump(s *Session) {
	if b.sendFlights(s) && s.queue.Len() > 0 {
		b.sendQueued(s)
	}
}

// sendFlights sends the flights that this connection has not been sent, and reports whether none is left.
func (b *Broker) sendFlights(s *Session) bool {
	c := s.conn
	for s.written < s.flights.Len()-s.uncleared() && s.written < c.window && c.hasRoom() {
		f := s.flights.At(s.written)
		if f.released { // MQTT-4.4.0-1
			c.sendAck(wire.TypePubrel, f.packetID, wire.Success)
			s.written++
			continue
		}
		m, ready := b.read(s, &f.entry)
		if !ready {
			return false
		}
		t, out := f.terms(), wire.Publish{PacketID: f.packetID, Dup: f.dup}
		if m != nil {
			b.packet(m, &t, &out)
		}
		if m == nil || !c.fits(&out) || !s.mayReceive(m.Topic) {
			b.drop(s, m, undeliverable(s, m))
			b.land(s, s.written)
			continue
		}
		f.dup = true
		c.sendPublish(&out, m)
		s.written++
	}
	return s.written == s.flights.Len()
}

func undeliverable(s *Session, m *Message) DropReason {
	switch {
	case m == nil:
		return DropDiskFailing
	case !s.mayReceive(m.Topic):
		return DropNotAuthorized
	}
	return DropTooLarge
}

// sendQueued turns queued messages into flights. A persistent session's QoS 2
// flight, and all behind it, wait until both copies have stored its packet id:
// whichever copy goes on must use the same one, or the client would take the message twice.
func (b *Broker) sendQueued(s *Session) {
	c, held := s.conn, 0
	for s.queue.Len() > 0 && c.hasRoom() {
		head := s.queue.At(0)
		if head.qos == 0 && held > 0 || head.qos > 0 && s.flights.Len() >= c.window {
			break
		}
		m, ready := b.read(s, head)
		if !ready {
			break
		}
		if b.sendHead(s, m, held > 0) {
			held++
		}
	}
	if s.copy != nil {
		s.copy.Version = b.clock.Stamp()
	}
	if held > 0 {
		s.copy.uncleared, s.copy.clearing = held, b.recordNow(s)
		s.copy.clearing.Then(c.wake)
	}
}

// sendHead takes the front of the queue, which is m, and reports whether it became a flight that is held back.
func (b *Broker) sendHead(s *Session, m *Message, holding bool) (held bool) {
	e := b.dequeue(s)
	t := e.terms()
	var out wire.Publish
	if m == nil {
		b.drop(s, nil, DropDiskFailing)
	}
	if m == nil || !b.prepare(s, m, &t, &out) {
		b.release(s, &e)
		return false
	}
	if e.qos == 0 || s.copy == nil {
		b.release(s, &e) // m stays readable: it keeps the body's memory alive
	}
	if e.qos > 0 {
		held = holding || e.qos == 2 && s.copy != nil
		out.PacketID = b.nextPacketID(s)
		if b.launch(s, flight{entry: e, packetID: out.PacketID, source: m.Source, dup: !held}); held {
			return true
		}
		s.written++
	}
	s.conn.sendPublish(&out, m)
	return false
}

// land ends the i-th flight.
func (b *Broker) land(s *Session, i int) {
	f := s.flights.Remove(i)
	b.counts.Inflight--
	b.release(s, &f.entry)
	if i < s.written {
		s.written--
	}
	if s.copy != nil {
		s.copy.Version = b.clock.Stamp()
		b.recordLater(s)
	}
	if s.queue.Len() > 0 || s.written < s.flights.Len() {
		s.conn.wake()
	}
}

// acknowledged handles a client's PUBACK, PUBREC or PUBCOMP.
func (b *Broker) acknowledged(s *Session, kind byte, packetID uint16, code wire.Code) error {
	i, cleared := 0, s.flights.Len()-s.uncleared()
	for i < cleared && s.flights.At(i).packetID != packetID {
		i++
	}
	if i == cleared {
		if kind == wire.TypePubrec && !code.Failed() {
			s.conn.sendAck(wire.TypePubrel, packetID, wire.PacketIDNotFound)
		}
		return nil
	}
	switch f := s.flights.At(i); {
	case (kind == wire.TypePuback) != (f.qos == 1), kind == wire.TypePubcomp && !f.released:
		return wire.Violation("the acknowledgement does not fit the message's QoS")
	case kind == wire.TypePubrec && !code.Failed():
		b.received(s, f)
	default:
		if b.counts.Acknowledged[f.source]++; f.retain {
			b.counts.RetainedAcknowledged++
		}
		b.land(s, i)
	}
	return nil
}

// received answers PUBREC. After PUBREL the client forgets the packet id, so
// both copies must first know never to send the message again.
func (b *Broker) received(s *Session, f *flight) {
	f.released = true
	b.release(s, &f.entry)
	answer := heldReply{kind: wire.TypePubrel, packetID: f.packetID}
	if s.copy != nil {
		s.copy.Version = b.clock.Stamp()
		answer.gate = b.recordNow(s)
	}
	s.conn.hold(answer)
}

// fillOrphan gives a flight the message that it lacked, if this is the one.
func (b *Broker) fillOrphan(s *Session, p *parcel, i Identity, t *terms) {
	c := s.copy
	at := slices.IndexFunc(c.orphans, func(f Flight) bool { return f.Key == i.key() })
	if at < 0 {
		return
	}
	f := flight{entry: b.keep(s, p, i, t), packetID: c.orphans[at].PacketID, source: p.Source, dup: true}
	f.qos = c.orphans[at].QoS
	c.orphans = slices.Delete(c.orphans, at, at+1)
	if b.launch(s, f); s.uncleared() > 0 {
		c.uncleared++
	}
	if s.conn != nil {
		s.conn.wake()
	}
}

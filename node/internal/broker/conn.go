package broker

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
)

// Port is the state machines' view of a network connection. No method blocks.
type Port interface {
	// Buffer returns the bytes that go out when the node's lock is released. Append to it.
	Buffer() *[]byte
	// Backlog returns the number of bytes not yet written to the network.
	Backlog() int
	// AwaitDrain asks for one call of Drained when the backlog is gone.
	AwaitDrain()
	// Unread reports whether input has reached this machine and is yet to be handled.
	Unread() bool
	// Pause stops or resumes reading.
	Pause(paused bool)
	// Close closes the connection once the backlog is written, or soon in any case.
	Close()
}

// maxWindow bounds the flights of a session, so that packet ids never run out.
const maxWindow = math.MaxUint16 / 2

const (
	reasonTakenOver = "taken over"
	reasonGoodbye   = "disconnect"
)

// Conn is a client's connection.
type Conn struct {
	broker   *Broker
	port     Port
	listener *Listener
	session  *Session // nil until bound, and after closing

	id, user, address  string
	epoch              uint64
	version            byte
	cleanStart, bridge bool
	expiry             uint32
	will               *Will
	// connack is nil once it is sent.
	connack *wire.Connack
	present bool

	keepalive, heard time.Duration
	timer            *clock.Timer

	window, maxPacket int
	maxAlias          uint16
	aliasesIn         map[uint16]string
	aliasesOut        map[string]uint16

	input codec.Input
	held  deque.Deque[heldReply]
	// heldPubacks counts the QoS 1 messages that the client has yet to see acknowledged.
	heldPubacks int
	// staged counts the client's messages that wait in the broker's stage.
	staged int

	closed, ended, paused, stalled, woken, loading bool
	endReason                                      string
}

// Client is who a connection is, as its listener established it.
type Client struct {
	Listener *Listener
	Address  string
	User     string
}

// Connect takes a connection whose CONNECT is read and authenticated. It returns nil if it refused and closed it.
func (b *Broker) Connect(port Port, request *wire.Connect, client Client) *Conn {
	c := &Conn{
		broker: b, port: port, listener: client.Listener, address: client.Address, user: client.User,
		epoch: b.clock.Unique(), version: request.Version, cleanStart: request.CleanStart, bridge: request.Bridge, heard: b.clock.Now(),
		window: min(int(request.ReceiveMax), b.receiveMaximum()), maxPacket: request.MaxPacketSize, maxAlias: request.MaxTopicAlias,
	}
	b.counts.Handshakes++
	if err := c.negotiate(request); err != nil {
		c.refuse(wire.CodeOf(err), err.Error())
		return nil
	}
	b.cluster.Connect(c)
	return c
}

func (b *Broker) receiveMaximum() int { return min(cmp.Or(b.limits.MaxInflight, maxWindow), maxWindow) }

// negotiate settles the terms of the connection, or returns why there are none.
func (c *Conn) negotiate(request *wire.Connect) error {
	b := c.broker
	c.connack = &wire.Connack{
		ReceiveMax: uint16(b.receiveMaximum()), MaxPacketSize: uint32(b.limits.MaxPacketSize),
		MaxTopicAlias: c.listener.MaxTopicAlias, MaxQoS: c.listener.MaxQoS, NoRetain: !b.limits.RetainAvailable,
	}
	if err := c.identify(request); err != nil {
		return err
	}
	seconds := request.Keepalive
	if limit := b.limits.MaxKeepalive; limit != 0 && (seconds == 0 || seconds > limit) {
		if c.version != wire.V5 {
			return &wire.Error{Code: wire.InvalidClientID, Reason: "keepalive is above max_keepalive"}
		}
		seconds, c.connack.Keepalive = limit, new(limit)
	}
	c.keepalive = time.Duration(seconds) * 1500 * time.Millisecond // MQTT-3.1.2-22
	if c.expiry = b.capExpiry(request.SessionExpiry); c.expiry != request.SessionExpiry {
		c.connack.SessionExpiry = new(c.expiry)
	}
	return c.takeWill(request)
}

func (b *Broker) capExpiry(seconds uint32) uint32 {
	if limit := b.limits.MaxSessionExpiry; limit > 0 {
		return uint32(min(int64(seconds), ceilSeconds(limit.Milliseconds())))
	}
	return seconds
}

func (c *Conn) identify(request *wire.Connect) error {
	c.id = strings.Clone(request.ClientID)
	switch {
	case c.listener.UsernameAsClientID && c.user == "":
		return &wire.Error{Code: wire.NotAuthorized, Reason: "the listener takes the user name as client id, and there is none"}
	case c.listener.UsernameAsClientID:
		c.id = c.user
	case c.id != "":
		return nil
	case c.listener.RefuseEmptyID || c.version == wire.V31 || c.version == wire.V311 && !c.cleanStart: // MQTT-3.1.3-8 of 3.1.1
		return &wire.Error{Code: wire.InvalidClientID, Reason: "the client id is empty"}
	default:
		c.id = fmt.Sprintf("%s%08x%016x", c.listener.AssignedIDPrefix, uint32(c.broker.streams.published), c.epoch)
	}
	if request.ClientID == "" {
		c.connack.AssignedID = c.id
	}
	return nil
}

// Arrival returns what the connection means for an earlier session.
func (c *Conn) Arrival() Arrival { return Arrival{c.id, c.user, c.cleanStart} }

// Epoch returns the connection's stamp. Of two connections with one client id, the later stays.
func (c *Conn) Epoch() uint64 { return c.epoch }

// Restamp gives a connection that is not bound a new epoch.
func (c *Conn) Restamp() { c.epoch = c.broker.clock.Unique() }

// Will returns the connection's will, or nil.
func (c *Conn) Will() *Will { return c.will }

// Open reports whether the connection is still there. It is false for nil.
func (c *Conn) Open() bool { return c != nil && !c.closed }

// Nameless reports whether the client's id was made up for it, so that no node can know it.
func (c *Conn) Nameless() bool {
	return c.connack != nil && c.connack.AssignedID != "" && !c.listener.UsernameAsClientID
}

// accept sends CONNACK, unless it is sent.
func (c *Conn) accept() {
	if c.connack == nil {
		return
	}
	c.sendConnack()
	b := c.broker
	b.counts.Connections++
	b.counts.Connects++
	e := event.Event{
		Kind: event.ClientConnected, Client: c.id, Address: c.address, User: c.user, Protocol: c.version,
		Persistent: c.session.copy != nil, Present: c.present,
	}
	if c.will != nil {
		e.Topic = c.will.Message.Topic
	}
	b.observer.Event(e)
	if c.heard = b.clock.Now(); c.keepalive > 0 {
		c.timer = b.clock.After(c.keepalive, c.checkKeepalive)
	}
}

func (c *Conn) sendConnack() {
	c.connack.SessionPresent = c.present
	out := c.nextPacket()
	*out, c.connack = c.connack.Append(*out, c.version), nil
	c.broker.counts.Handshakes--
}

func (c *Conn) checkKeepalive() {
	now := c.broker.clock.Now()
	if c.heard+c.keepalive <= now && (c.paused || c.port.Unread()) {
		c.heard = now // It is the node that is not listening.
	}
	if left := c.heard + c.keepalive - now; left > 0 {
		c.timer = c.broker.clock.After(left, c.checkKeepalive)
		return
	}
	c.close(closing{code: wire.KeepaliveTimeout, reason: "keepalive timeout"})
}

// What becomes of a will when its connection closes.
const (
	willDue = iota
	willWithdrawn
	// willLeftToPeers has the other nodes publish it unless the client reconnects.
	willLeftToPeers
)

// closing says how a connection ends.
type closing struct {
	// code, if it is an error, goes to a version 5 client in DISCONNECT.
	code   wire.Code
	reason string
	peer   string
	will   int
}

func (c *Conn) close(how closing) {
	if c.closed {
		return
	}
	b, s := c.broker, c.session
	if s != nil {
		c.accept()
		b.counts.Connections--
		persistent := s.copy != nil && c.expiry > 0
		b.observer.Event(event.Event{Kind: event.ClientDisconnected, Client: c.id, Reason: how.reason, Peer: how.peer, Persistent: persistent})
	} else {
		// DISCONNECT needs a CONNACK first (MQTT-3.14.0-1), and that must not make the client drop its session.
		c.present = !c.cleanStart
		c.sendConnack()
		b.observer.Event(event.Event{Kind: event.ClientRefused, Client: c.id, Address: c.address, User: c.user, Reason: how.reason})
	}
	if how.code.Failed() {
		out := c.nextPacket()
		*out = wire.AppendDisconnect(*out, how.code, c.version)
	}
	c.closed, c.session, c.held = true, nil, deque.Deque[heldReply]{}
	c.port.Close()
	b.clock.Stop(c.timer)
	if s != nil {
		b.detach(s, c.expiry)
	}
	b.settleWill(c, how.will)
}

// Refuse turns away a connection that is not bound, because the node is leaving.
func (c *Conn) Refuse() {
	c.refuse(wire.ServerUnavailable, "the node is draining")
	c.broker.settleWill(c, willWithdrawn)
}

func (c *Conn) refuse(code wire.Code, reason string) {
	out := c.nextPacket()
	*out = wire.AppendRefusal(*out, code, c.version)
	c.closed = true
	c.port.Close()
	c.broker.counts.Handshakes--
	c.broker.observer.Event(event.Event{Kind: event.ClientRefused, Client: c.id, Address: c.address, User: c.user, Reason: reason})
}

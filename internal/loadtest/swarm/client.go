package swarm

import (
	"errors"
	"fmt"
	"io"
	"math/bits"
	"syscall"
	"time"
)

// outputLimit is how much unsent output makes a client stop taking messages.
const outputLimit = 256 << 10

// Options describe a client.
type Options struct {
	ID         string
	Level      byte // 3: MQTT 3.1, 4: MQTT 3.1.1, 5: MQTT 5
	Username   string
	Password   string
	Persistent bool
	WillTopic  string // empty: no will
	WillText   string
	Keepalive  time.Duration
	Timeout    time.Duration // for CONNACK, and for each SUBACK
	Window     int           // the most QoS 1 and 2 messages unacknowledged; the broker may lower it
}

// Handler hears what happens to one client. It may call the client's methods.
type Handler interface {
	Connected()
	// Subscribed gives the lowest QoS that a SUBACK granted.
	Subscribed(granted byte)
	// Message is a delivery. The slices are valid only during the call.
	Message(topic, payload []byte)
	// Acknowledged ends the exchange that Publish began with this tag.
	Acknowledged(tag time.Duration, refused bool)
	// Ready says that CanPublish, having been false, is true again.
	Ready()
	// Closed reports the end of a connection, unless Disconnect ended it.
	Closed(error)
}

// Quiet is a Handler that does nothing. Embed it to leave methods out.
type Quiet struct{}

// Connected implements Handler.
func (Quiet) Connected() {}

// Subscribed implements Handler.
func (Quiet) Subscribed(byte) {}

// Message implements Handler.
func (Quiet) Message(_, _ []byte) {}

// Acknowledged implements Handler.
func (Quiet) Acknowledged(time.Duration, bool) {}

// Ready implements Handler.
func (Quiet) Ready() {}

// Closed implements Handler.
func (Quiet) Closed(error) {}

// Client is one MQTT client. Its methods must be called under the swarm's lock.
type Client struct {
	swarm   *Swarm
	handler Handler
	options Options
	index   int  // in swarm.open
	dirty   bool // in swarm.dirty
	// unreleased holds the ids of QoS 2 deliveries that await PUBREL. It is
	// session state, and outlives a connection [MQTT-4.3.3-10].
	unreleased map[uint16]struct{}
	connection
}

// connection is what a client forgets when its socket closes.
type connection struct {
	socket    socket
	failure   error // reported at the next flush
	accepted  bool
	blocked   bool // CanPublish has said no
	out       []byte
	partial   []byte // the start of a packet
	keepalive time.Duration
	lastWrite time.Duration
	pingedAt  time.Duration // zero once the broker has been heard since
	deadline  time.Duration // for CONNACK or SUBACK; zero when none is awaited

	subscribing int
	window      int
	inflight    int
	lastID      uint16
	exchanges   []exchange // indexed by the low bits of the packet id
}

// exchange is a QoS 1 or 2 message that has not been fully acknowledged.
type exchange struct {
	id  uint16 // zero: free
	tag time.Duration
}

// NewClient returns a client that is not connected yet.
func (s *Swarm) NewClient(options Options, handler Handler) *Client {
	return &Client{swarm: s, handler: handler, options: options}
}

// Connect begins a connection. The handler hears Connected or Closed later, never during the call.
func (c *Client) Connect(to Target) {
	c.connection = connection{
		keepalive: c.options.Keepalive,
		window:    max(c.options.Window, 1),
		deadline:  c.swarm.now + c.options.Timeout,
		out:       appendConnect(nil, &c.options),
	}
	if c.socket, c.failure = c.swarm.poller.dial(c, to); c.failure == nil {
		c.swarm.add(c)
	}
	c.markDirty()
}

// Disconnect says goodbye and closes the connection, if there is one.
func (c *Client) Disconnect() {
	if c.accepted {
		// If the socket is full or broken, closing it is all that can be done.
		_, _ = c.socket.write(append(c.out, typeDisconnect<<4, 0), false)
	}
	c.drop()
}

// Subscribe asks for the filters in one packet. The client must be connected.
// A refusal closes the connection, with the reason.
func (c *Client) Subscribe(qos byte, filters ...string) {
	c.subscribing++
	c.deadline = c.swarm.now + c.options.Timeout
	c.out = appendSubscribe(c.out, c.options.Level, c.nextID(), qos, filters)
	c.markDirty()
}

// CanPublish reports whether the client is connected and has room for a message.
func (c *Client) CanPublish() bool {
	c.blocked = !c.hasRoom()
	return !c.blocked
}

func (c *Client) hasRoom() bool {
	return c.accepted && c.inflight < c.window && len(c.out) < outputLimit
}

// Publish sends a message. CanPublish must have said yes.
func (c *Client) Publish(topic string, payload []byte, qos byte, retain bool, tag time.Duration) {
	var id uint16
	if qos > 0 {
		id = c.beginExchange(tag)
	}
	c.out = appendPublish(c.out, c.options.Level, topic, payload, qos, retain, id)
	c.markDirty()
}

// Idle reports whether all that was published has been written and acknowledged.
func (c *Client) Idle() bool { return c.inflight == 0 && len(c.out) == 0 }

func (c *Client) beginExchange(tag time.Duration) uint16 {
	if c.exchanges == nil {
		c.exchanges = make([]exchange, 1<<bits.Len(uint(c.window))) // more than window, so one is always free
	}
	id := c.nextID()
	*c.exchange(id) = exchange{id: id, tag: tag}
	c.inflight++
	return id
}

func (c *Client) exchange(id uint16) *exchange { return &c.exchanges[int(id)&(len(c.exchanges)-1)] }

func (c *Client) nextID() uint16 {
	for {
		c.lastID++
		if c.lastID != 0 && (c.inflight == 0 || c.exchange(c.lastID).id == 0) {
			return c.lastID
		}
	}
}

func (c *Client) markDirty() {
	if !c.dirty {
		c.dirty = true
		c.swarm.dirty = append(c.swarm.dirty, c)
	}
}

func (c *Client) flush() {
	c.dirty = false
	if c.failure != nil {
		c.fail(c.failure)
		return
	}
	if c.socket == nil {
		return
	}
	// A client that waits for room is told by its socket, not from here, so that reads get their turn.
	n, err := c.socket.write(c.out, c.blocked && c.accepted && c.inflight < c.window)
	if err != nil {
		c.fail(err)
		return
	}
	if n > 0 {
		c.lastWrite = c.swarm.now
		c.out = c.out[:copy(c.out, c.out[n:])]
	}
}

func (c *Client) writable() {
	c.markDirty()
	c.unblock()
}

func (c *Client) unblock() {
	if c.blocked && c.hasRoom() {
		c.blocked = false
		c.handler.Ready()
	}
}

// checkDeadlines leaves a failure for flush to report, as the caller is walking swarm.open.
func (c *Client) checkDeadlines() {
	now := c.swarm.now
	switch {
	case c.deadline != 0 && now > c.deadline && !c.accepted:
		c.failure = fmt.Errorf("no CONNACK within %v", c.options.Timeout)
	case c.deadline != 0 && now > c.deadline:
		c.failure = fmt.Errorf("no SUBACK within %v", c.options.Timeout)
	case !c.accepted || c.keepalive == 0:
		return
	case c.pingedAt != 0 && now > c.pingedAt+max(c.keepalive, c.options.Timeout):
		c.failure = errors.New("the broker did not answer PINGREQ")
	case now > c.lastWrite+c.keepalive-2*sweepInterval && len(c.out) == 0:
		c.out = append(c.out, typePingreq<<4, 0)
		if c.pingedAt == 0 {
			c.pingedAt = now
		}
	default:
		return
	}
	c.markDirty()
}

func (c *Client) fail(err error) {
	switch closed := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET); {
	case closed && c.accepted:
		err = errors.New("the broker closed the connection")
	case closed:
		err = errors.New("the connection was closed before CONNACK; the broker may be full, or expect TLS or another protocol on this port")
	}
	c.drop()
	c.handler.Closed(err)
}

func (c *Client) drop() {
	if c.socket != nil {
		c.socket.close()
		c.swarm.remove(c)
	}
	c.connection = connection{}
}

package raw

import (
	"errors"
	"os"
	"slices"
	"testing"
)

// Client takes a test through MQTT step by step, on the test's goroutine. It
// reads and acknowledges only when asked. Every failure ends the test.
type Client struct {
	*Conn
	Connack Packet

	t      testing.TB
	name   string
	lastID uint16
	// waiting holds packets that arrived before the one that the test asked for.
	waiting []Packet
}

// Dial opens a connection and sends nothing. It is dropped when the test ends.
func Dial(t testing.TB, address string, version byte) *Client {
	t.Helper()
	conn, err := Open(address, version)
	if err != nil {
		t.Fatal(err)
	}
	return NewClient(t, conn)
}

// NewClient takes over a connection on which nothing was sent.
func NewClient(t testing.TB, conn *Conn) *Client {
	t.Cleanup(conn.Drop)
	return &Client{Conn: conn, t: t}
}

// Start dials, and expects a CONNECT to be accepted.
func Start(t testing.TB, address string, connect Connect) *Client {
	t.Helper()
	c := Dial(t, address, connect.Version)
	if connack := c.Connect(connect); connack.Reason != 0 {
		c.fatalf("was refused: %v", connack)
	}
	return c
}

func (c *Client) fatalf(format string, args ...any) {
	c.t.Helper()
	c.t.Fatalf("client %q on %v "+format, append([]any{c.name, c.Socket.RemoteAddr()}, args...)...)
}

// Connect sends CONNECT and returns the CONNACK, which must be the first packet.
func (c *Client) Connect(connect Connect) Packet {
	c.t.Helper()
	c.name = connect.ID
	c.SendBytes(connect.Encode())
	if c.Connack = c.Next(); c.Connack.Type != CONNACK {
		c.fatalf("received %v before CONNACK", c.Connack)
	}
	return c.Connack
}

// Send sends packets in one write.
func (c *Client) Send(packets ...Packet) {
	c.t.Helper()
	if err := c.Write(packets...); err != nil {
		c.fatalf("cannot send: %v", err)
	}
}

// SendBytes sends bytes as they are.
func (c *Client) SendBytes(data []byte) {
	c.t.Helper()
	if err := c.WriteBytes(data); err != nil {
		c.fatalf("cannot send: %v", err)
	}
}

// NextID returns an unused packet identifier.
func (c *Client) NextID() uint16 {
	c.lastID = c.lastID%65535 + 1
	return c.lastID
}

// Next returns the next packet of any type.
func (c *Client) Next() Packet {
	c.t.Helper()
	return c.find("a packet", func(Packet) bool { return true })
}

// Await returns the next packet of a type, and keeps others for later.
func (c *Client) Await(want Type) Packet {
	c.t.Helper()
	return c.find(want.String(), func(p Packet) bool { return p.Type == want })
}

func (c *Client) find(what string, wanted func(Packet) bool) Packet {
	c.t.Helper()
	if i := slices.IndexFunc(c.waiting, wanted); i >= 0 {
		p := c.waiting[i]
		c.waiting = slices.Delete(c.waiting, i, i+1)
		return p
	}
	for {
		p, err := c.Read()
		if err != nil {
			c.fatalf("waited for %s: %v (last unread packets: %v)", what, err, c.waiting[max(0, len(c.waiting)-5):])
		}
		if wanted(p) {
			return p
		}
		c.waiting = append(c.waiting, p)
	}
}

// Exchange sends a packet and returns its answer, which must carry the same identifier.
func (c *Client) Exchange(p Packet, answer Type) Packet {
	c.t.Helper()
	c.Send(p)
	got := c.Await(answer)
	if got.ID != p.ID {
		c.fatalf("sent %v and was answered %v", p, got)
	}
	return got
}

// Subscribe expects a subscription to be granted the QoS in its options.
func (c *Client) Subscribe(filter string, options byte, props ...Prop) {
	c.t.Helper()
	suback := c.Exchange(Packet{Type: SUBSCRIBE, ID: c.NextID(), Filters: []Filter{{filter, options}}, Props: props}, SUBACK)
	if !slices.Equal(suback.Reasons, []byte{options & 3}) {
		c.fatalf("subscribed to %s at QoS %d and was granted %#x", filter, options&3, suback.Reasons)
	}
}

// Unsubscribe returns the UNSUBACK.
func (c *Client) Unsubscribe(filters ...string) Packet {
	c.t.Helper()
	p := Packet{Type: UNSUBSCRIBE, ID: c.NextID()}
	for _, filter := range filters {
		p.Filters = append(p.Filters, Filter{Filter: filter})
	}
	return c.Exchange(p, UNSUBACK)
}

// Offer publishes a message to the end of its flow, and returns the reason code of PUBACK or PUBREC.
func (c *Client) Offer(p Packet) byte {
	c.t.Helper()
	p.Type = PUBLISH
	if p.QoS == 0 {
		c.Send(p)
		return 0
	}
	p.ID = c.NextID()
	if p.QoS == 1 {
		return c.Exchange(p, PUBACK).Reason
	}
	reason := c.Exchange(p, PUBREC).Reason
	if reason < UnspecifiedError {
		c.Exchange(Packet{Type: PUBREL, ID: p.ID}, PUBCOMP)
	}
	return reason
}

// PublishPacket is Offer for a message that must be accepted.
func (c *Client) PublishPacket(p Packet) {
	c.t.Helper()
	if reason := c.Offer(p); reason >= UnspecifiedError {
		c.fatalf("published on %s and was refused with 0x%02X", p.Topic, reason)
	}
}

// Publish publishes a message that must be accepted.
func (c *Client) Publish(topic, payload string, qos byte, props ...Prop) {
	c.t.Helper()
	c.PublishPacket(Packet{Topic: topic, Payload: payload, QoS: qos, Props: props})
}

// Retain publishes a retained message at QoS 1. An empty payload deletes it.
func (c *Client) Retain(topic, payload string, props ...Prop) {
	c.t.Helper()
	c.PublishPacket(Packet{Topic: topic, Payload: payload, QoS: 1, Retain: true, Props: props})
}

// Acknowledge takes a received message to the end of its flow.
func (c *Client) Acknowledge(p Packet) {
	c.t.Helper()
	switch p.QoS {
	case 1:
		c.Send(Packet{Type: PUBACK, ID: p.ID})
	case 2:
		c.Exchange(Packet{Type: PUBREC, ID: p.ID}, PUBREL)
		c.Send(Packet{Type: PUBCOMP, ID: p.ID})
	}
}

// Receive returns the next message, acknowledged.
func (c *Client) Receive() Packet {
	c.t.Helper()
	p := c.Await(PUBLISH)
	c.Acknowledge(p)
	return p
}

// Expect receives messages with these payloads, and returns the last. To show
// that a message did not come, publish another one after it and expect that.
func (c *Client) Expect(payloads ...string) Packet {
	c.t.Helper()
	var p Packet
	for _, want := range payloads {
		if p = c.Receive(); p.Payload != want {
			c.fatalf("received %v, want the payload %.60q", p, want)
		}
	}
	return p
}

// Ping waits for a PINGRESP.
func (c *Client) Ping() {
	c.t.Helper()
	c.Exchange(Packet{Type: PINGREQ}, PINGRESP)
}

// Unread returns the packets that came before a PINGRESP and that the test has not asked for.
func (c *Client) Unread() []Packet {
	c.t.Helper()
	c.Ping()
	return slices.Clone(c.waiting)
}

// ExpectQuiet checks that nothing is unread.
func (c *Client) ExpectQuiet() {
	c.t.Helper()
	if unread := c.Unread(); len(unread) > 0 {
		c.fatalf("received %v, want nothing", unread)
	}
}

// Disconnect sends DISCONNECT and waits until the broker has closed the connection.
func (c *Client) Disconnect() {
	c.t.Helper()
	c.Send(Packet{Type: DISCONNECT})
	c.UntilClosed()
}

// UntilClosed waits until the broker closes the connection, and returns every unread packet.
func (c *Client) UntilClosed() []Packet {
	c.t.Helper()
	defer c.Drop()
	for {
		p, err := c.Read()
		if errors.Is(err, ErrForbidden) || errors.Is(err, os.ErrDeadlineExceeded) {
			c.fatalf("waited for the broker to close the connection: %v (unread: %v)", err, c.waiting)
		}
		if err != nil {
			return c.waiting
		}
		c.waiting = append(c.waiting, p)
	}
}

// ExpectClosed checks that the broker closes the connection. A version 5 client
// must first get DISCONNECT with one of the reasons; nothing else may come.
func (c *Client) ExpectClosed(reasons ...byte) {
	c.t.Helper()
	last := c.UntilClosed()
	if c.Version < 5 {
		if len(last) > 0 {
			c.fatalf("received %v, want only the end of the connection", last)
		}
	} else if len(last) != 1 || last[0].Type != DISCONNECT || !slices.Contains(reasons, last[0].Reason) {
		c.fatalf("received %v, want DISCONNECT with a reason among % #x", last, reasons)
	}
}

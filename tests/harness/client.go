package harness

import (
	"net"
	"sync"
	"testing"
	"time"
)

// Options says how a Client connects. The zero value is an MQTT 3.1.1 client with a clean session.
type Options struct {
	ID string
	// Version is 3 (MQTT 3.1), 4 (3.1.1, the default) or 5.
	Version byte
	// Persistent resumes the session, and keeps it after the connection.
	Persistent     bool
	Will           *Message
	User, Password string
}

// Message is an application message as a Client sees it.
type Message struct {
	Topic, Payload string
	QoS            byte
	Retain         bool
}

// Client is an Eclipse Paho client on one connection. It acknowledges what it
// receives and keeps it for Next. Every failure ends the test.
type Client struct {
	// SessionPresent is the flag of the CONNACK.
	SessionPresent bool

	t       testing.TB
	id      string
	conn    net.Conn
	library library

	mu      sync.Mutex
	inbox   []Message
	arrived chan struct{}
	closed  chan struct{}
	onClose func()
}

// library hides the differences between Paho's clients for version 3 and version 5.
type library interface {
	subscribe(filter string, qos byte) (granted byte, err error)
	unsubscribe(filter string) error
	publish(m Message) error
	disconnect()
}

// Connect connects a client to the broker at address. It is dropped when the test ends.
func Connect(t testing.TB, address string, options Options) *Client {
	t.Helper()
	conn, err := net.DialTimeout("tcp", address, Patience)
	Must(t, err)
	c := &Client{t: t, id: options.ID, conn: conn, arrived: make(chan struct{}, 1), closed: make(chan struct{})}
	c.onClose = sync.OnceFunc(func() { close(c.closed) })
	t.Cleanup(c.Drop)
	if options.Version == 5 {
		c.library, err = connect5(c, options)
	} else {
		c.library, err = connect3(c, options)
	}
	if err != nil {
		t.Fatalf("connect %q to %s: %v", options.ID, address, err)
	}
	return c
}

func (c *Client) receive(m Message) {
	c.mu.Lock()
	c.inbox = append(c.inbox, m)
	c.mu.Unlock()
	select {
	case c.arrived <- struct{}{}:
	default:
	}
}

// Subscribe waits for a SUBACK that grants qos.
func (c *Client) Subscribe(filter string, qos byte) {
	c.t.Helper()
	granted, err := c.library.subscribe(filter, qos)
	Must(c.t, err)
	Equal(c.t, "QoS granted for "+filter, granted, qos)
}

// Unsubscribe waits for the UNSUBACK.
func (c *Client) Unsubscribe(filter string) {
	c.t.Helper()
	Must(c.t, c.library.unsubscribe(filter))
}

// Publish waits for the acknowledgement, where the QoS has one.
func (c *Client) Publish(topic, payload string, qos byte) {
	c.t.Helper()
	Must(c.t, c.TryPublish(Message{Topic: topic, Payload: payload, QoS: qos}))
}

// Retain publishes a retained message at QoS 1. An empty payload deletes it.
func (c *Client) Retain(topic, payload string) {
	c.t.Helper()
	Must(c.t, c.TryPublish(Message{Topic: topic, Payload: payload, QoS: 1, Retain: true}))
}

// TryPublish publishes and returns the failure, if any. Any goroutine may call it.
func (c *Client) TryPublish(m Message) error { return c.library.publish(m) }

// Next waits for the next message.
func (c *Client) Next() Message {
	c.t.Helper()
	timeout := time.After(Patience)
	for {
		c.mu.Lock()
		if len(c.inbox) > 0 {
			m := c.inbox[0]
			c.inbox = c.inbox[1:]
			c.mu.Unlock()
			return m
		}
		c.mu.Unlock()
		select {
		case <-c.arrived:
		case <-timeout:
			c.t.Fatalf("client %q received no message in %v", c.id, Patience)
		}
	}
}

// Expect checks that the next messages have these payloads. To show that a
// message did not come, publish another one after it and expect that.
func (c *Client) Expect(payloads ...string) {
	c.t.Helper()
	for _, want := range payloads {
		if m := c.Next(); m.Payload != want {
			c.t.Fatalf("client %q received %.100q on %s, want %.100q", c.id, m.Payload, m.Topic, want)
		}
	}
}

// Disconnect sends DISCONNECT and closes the connection.
func (c *Client) Disconnect() { c.library.disconnect() }

// Drop closes the connection without DISCONNECT.
func (c *Client) Drop() { c.conn.Close() }

// WaitClosed waits until the broker has closed the connection.
func (c *Client) WaitClosed() {
	c.t.Helper()
	select {
	case <-c.closed:
	case <-time.After(Patience):
		c.t.Fatalf("client %q is still connected after %v", c.id, Patience)
	}
}

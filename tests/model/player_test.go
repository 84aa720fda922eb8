package model_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// player plays steps on real brokers, under a prefix of its own.
type player struct {
	t         *testing.T
	prefix    string
	addresses []string
	// controls has a client on each node, for the markers of settle.
	controls    []*raw.Client
	connections [clients]*connection
}

type connection struct {
	*raw.Client
	node   int
	silent bool
}

func newPlayer(t *testing.T, prefix string, addresses []string) *player {
	p := &player{t: t, prefix: prefix + "/", addresses: addresses}
	for node, address := range addresses {
		control := raw.Start(t, address, raw.Clean(4, fmt.Sprint(p.prefix, "control", node)))
		control.Subscribe(p.prefix+"marker", 0)
		p.controls = append(p.controls, control)
	}
	return p
}

// play takes a step. It is told how many messages to wait for, and reports any more that came.
func (p *player) play(s step, expected outcome) outcome {
	var got outcome
	c := p.connections[s.client]
	switch s.action {
	case connect:
		got.present = p.connect(s)
	case disconnect:
		c.Disconnect()
		p.connections[s.client] = nil
	case drop:
		harness.Must(p.t, c.Socket.(*net.TCPConn).CloseWrite())
		c.UntilClosed()
		p.connections[s.client] = nil
	case subscribe:
		var props raw.Props
		if s.identifier != 0 {
			props = raw.Props{raw.SubscriptionID.Int(s.identifier)}
		}
		c.Subscribe(p.prefix+s.filter, s.options, props...)
	case unsubscribe:
		if reasons := c.Unsubscribe(p.prefix + s.filter).Reasons; len(reasons) > 0 {
			got.reason = reasons[0]
		}
	case publish:
		c.PublishPacket(p.packet(s.message))
		c.Ping()
	}
	// Only these go unacknowledged. After any other step, the broker has promised that every node knows.
	if s.action == drop || s.action == publish && s.qos == 0 {
		p.settle(c.node)
	}
	for client, c := range p.connections {
		if c != nil {
			got.received[client] = p.collect(c, len(expected.received[client]))
		}
	}
	return got
}

func (p *player) packet(m message) raw.Packet {
	return raw.Packet{Topic: p.prefix + m.topic, Payload: m.payload, QoS: m.qos, Retain: m.retain}
}

func (p *player) connect(s step) (present bool) {
	packet := raw.Connect{Version: version(s.client), ID: fmt.Sprint(p.prefix, s.client), Clean: s.clean}
	if s.stays {
		packet = packet.With(raw.SessionExpiry.Int(3600))
	}
	if s.will != nil {
		packet = packet.WithWill(p.packet(*s.will))
	}
	c := raw.Start(p.t, p.addresses[s.node], packet)
	if old := p.connections[s.client]; old != nil {
		old.UntilClosed()
	}
	p.connections[s.client] = &connection{Client: c, node: s.node, silent: s.silent}
	return c.Connack.Present
}

// settle waits until every node has all that one node sent before: links keep their order.
func (p *player) settle(node int) {
	p.controls[node].Publish(p.prefix+"marker", "marker", 0)
	for _, control := range p.controls {
		control.Expect("marker")
	}
}

func (p *player) collect(c *connection, count int) []delivery {
	var packets []raw.Packet
	for range count {
		packets = append(packets, c.Await(raw.PUBLISH))
	}
	for _, packet := range packets {
		if !c.silent {
			c.Acknowledge(packet)
		}
	}
	var received []delivery
	for _, packet := range append(packets, c.Unread()...) {
		d := delivery{message: message{strings.TrimPrefix(packet.Topic, p.prefix), packet.Payload, packet.QoS, packet.Retain}, dup: packet.Dup}
		for _, identifier := range packet.Props.All(raw.SubscriptionID) {
			d.identifiers = append(d.identifiers, identifier.Number)
		}
		slices.Sort(d.identifiers)
		received = append(received, d)
	}
	return received
}

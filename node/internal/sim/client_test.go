package sim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

const (
	typeConnack = 2
	typeSuback  = 9
)

var listener = &broker.Listener{MaxQoS: 2}

// message is what a publisher knows of one of its messages.
type message struct {
	name, topic string
	from        *client
	number      int
	retain      bool
	sent        time.Duration
	packetID    uint16
	// acknowledged is set by PUBACK or PUBREC.
	acknowledged bool
}

// client is an MQTT 5 client that keeps its half of the session as the specification says.
type client struct {
	world *world
	id    string
	qos   byte
	clean bool
	will  bool
	// settled clients stay where they are, and do not come back.
	settled bool
	// mute clients acknowledge no message.
	mute           bool
	receive        uint16
	retainHandling byte

	end      *end
	input    codec.Input
	online   bool
	connects int
	// forgotten counts the times that the cluster had no session for a client that had one.
	forgotten  int
	hadSession bool

	// forked says that a node died with a SUBSCRIBE stuck on a slow link, after which messages may repeat.
	forked bool

	filters []string
	// subscribed holds when each filter was first acknowledged, and confirmed those of the present session.
	subscribed map[string]time.Duration
	confirmed  map[string]bool
	unreleased map[uint16]bool
	got        map[string]int
	order      []string
	packetIDs  []uint16

	// window is how many messages a publisher leaves unacknowledged.
	window      uint16
	messages    []*message
	outstanding []*message
	lastID      uint16
}

func (w *world) newClient(id string, qos byte, filters ...string) *client {
	c := &client{
		world: w, id: id, qos: qos, filters: filters, window: 4, retainHandling: wire.RetainNever, receive: []uint16{2, 20, 1000}[w.rand.IntN(3)],
		subscribed: map[string]time.Duration{}, confirmed: map[string]bool{}, unreleased: map[uint16]bool{}, got: map[string]int{},
	}
	w.clients = append(w.clients, c)
	return c
}

// connect moves the client to any running node. The old connection is closed, or left half open.
func (c *client) connect() { c.connectTo(c.world.nodes[c.world.rand.IntN(len(c.world.nodes))]) }

func (c *client) connectTo(n *node) {
	w, r := c.world, n.run
	if r == nil {
		return
	}
	if old := c.end; old != nil {
		if old.handler = (deaf{}); w.oneIn(2) {
			old.die()
		}
	}
	w.log("%s connects to %s", c.id, r.name)
	here, there := w.connect(nil, r)
	here.handler, c.end, c.online, c.input = c, here, false, codec.Input{}
	c.connects++
	request := &wire.Connect{Version: wire.V5, ClientID: c.id, CleanStart: c.clean, ReceiveMax: c.receive, MaxPacketSize: wire.MaxPacketSize}
	if !c.clean {
		request.SessionExpiry = 3600
	}
	if c.will {
		request.Will = &wire.Publish{Topic: "will/" + c.id, QoS: 1}
	}
	r.turn(func() { there.handler = r.broker.Connect(there, request, broker.Client{Listener: listener}) })
}

type deaf struct{}

func (deaf) Receive([]byte) {}
func (deaf) Drained()       {}
func (deaf) Closed(error)   {}

func (c *client) Drained() {}

func (c *client) Closed(error) {
	c.world.log("%s lost its connection", c.id)
	c.end.die()
	c.end, c.online = nil, false
}

func (c *client) Receive(data []byte) {
	c.input.Feed(data, func(data []byte) (used int) {
		for {
			packet, size, err := wire.Split(data[used:], wire.MaxPacketSize)
			if err != nil {
				panic(err)
			}
			if size == 0 {
				return used
			}
			used += size
			c.handle(packet)
		}
	})
}

func (c *client) handle(p wire.Packet) {
	switch p.Type() {
	case typeConnack:
		if p.Body[1] == 0 {
			c.onConnack(p.Body[0] == 1)
		}
	case typeSuback:
		filter := c.filters[binary.BigEndian.Uint16(p.Body)-1]
		if c.confirmed[filter] = true; c.subscribed[filter] == 0 {
			c.subscribed[filter] = c.world.now
		}
	case wire.TypePublish:
		c.onPublish(p)
	case wire.TypeDisconnect:
		if wire.Code(p.Body[0]) == wire.ProtocolError {
			c.world.fail("%s was accused of a protocol error", c.id)
		}
	default:
		c.onAck(p.Type(), binary.BigEndian.Uint16(p.Body), len(p.Body) > 2 && wire.Code(p.Body[2]) == wire.QuotaExceeded)
	}
}

func (c *client) onConnack(present bool) {
	c.world.log("%s is online, session present: %v", c.id, present)
	if !present {
		if c.hadSession && !c.clean {
			c.forgotten++
		}
		clear(c.confirmed)
		clear(c.unreleased)
		c.outstanding = nil
	}
	c.online, c.hadSession = true, true
	for _, m := range c.outstanding {
		c.transmit(m, true)
	}
	c.subscribe()
}

func (c *client) subscribe() {
	for i, filter := range c.filters {
		if !c.confirmed[filter] {
			c.end.out = append(c.end.out, wire.TypeSubscribe<<4|2, byte(6+len(filter)), 0, byte(i+1), 0, 0, byte(len(filter)))
			c.end.out = append(append(c.end.out, filter...), c.qos|c.retainHandling<<4)
		}
	}
}

func (c *client) onPublish(packet wire.Packet) {
	var p wire.Publish
	if err := p.Parse(packet, wire.V5); err != nil {
		c.world.fail("%s was sent a bad PUBLISH: %v", c.id, err)
		return
	}
	c.world.log("%s is sent %s, id %d", c.id, p.Payload, p.PacketID)
	if name := string(p.Payload); p.QoS < 2 || !c.unreleased[p.PacketID] {
		if c.got[name]++; c.got[name] == 1 {
			c.order = append(c.order, name)
		}
	}
	if c.packetIDs = append(c.packetIDs, p.PacketID); c.mute {
		return
	}
	if p.QoS == 2 {
		c.unreleased[p.PacketID] = true
		c.ack(wire.TypePubrec, p.PacketID)
	} else {
		c.ack(wire.TypePuback, p.PacketID)
	}
}

func (c *client) ack(kind byte, packetID uint16) {
	c.end.out = wire.AppendAck(c.end.out, kind, packetID, wire.Success, wire.V5)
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
	c.messages, c.outstanding = append(c.messages, m), append(c.outstanding, m)
	c.transmit(m, false)
	c.end.ship()
}

func (c *client) transmit(m *message, dup bool) {
	if m.acknowledged {
		c.ack(wire.TypePubrel, m.packetID)
		return
	}
	p := wire.Publish{Topic: m.topic, Payload: []byte(m.name), QoS: c.qos, PacketID: m.packetID, Retain: m.retain, Dup: dup}
	c.end.out = p.Append(c.end.out, wire.V5)
}

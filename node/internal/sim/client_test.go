package sim

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

const (
	typeConnack  = 2
	typeSuback   = 9
	typeUnsuback = 11
)

var listener = &broker.Listener{MaxQoS: 2}

type span struct{ from, until time.Duration }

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
	mute bool
	// wary clients subscribe again on each connection.
	wary bool
	// deleting clients now and then publish a retained message without a payload.
	deleting       bool
	receive        uint16
	retainHandling byte

	end      *end
	input    codec.Input
	online   bool
	connects int
	// forgotten counts the times that the cluster had no session for a client that had one.
	forgotten  int
	hadSession bool

	// forked says that a node died with a SUBSCRIBE that it had neither answered nor passed on.
	// That comes back with the node, and messages under its filter may repeat.
	forked bool

	filters []string
	// subscribed holds when each filter was first acknowledged, and confirmed those of the present session.
	subscribed map[string]time.Duration
	confirmed  map[string]bool
	// everywhere holds the filters that were acknowledged by a node with links to all others.
	everywhere map[string]bool
	unreleased map[uint16]bool
	got        map[string]int
	// taken holds what has come in this session, and twice what has come more than once in any.
	taken, twice map[string]bool
	order        []string
	packetIDs    []uint16

	// givingUp is a filter that the client has unsubscribed from, until that is acknowledged.
	givingUp string
	// lulls are the times in which the client had no subscription to its last filter.
	lulls []span
	// restarting has the client ask for a clean start until it gets one.
	restarting bool
	// asked is when it last began to ask, and restarted is that time once it has got one.
	asked, restarted time.Duration
	// outdated is a message from before a clean start that came after it.
	outdated string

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
		everywhere: map[string]bool{}, taken: map[string]bool{}, twice: map[string]bool{},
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
	request := &wire.Connect{Version: wire.V5, ClientID: c.id, CleanStart: c.clean || c.restarting, ReceiveMax: c.receive, MaxPacketSize: wire.MaxPacketSize}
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
		if c.restarting { // A CONNACK is no proof: a connection that loses a race gets one too.
			c.restarting, c.restarted = false, c.asked
		}
		filter := c.filters[binary.BigEndian.Uint16(p.Body)-1]
		if c.confirmed[filter] = true; c.subscribed[filter] == 0 {
			c.subscribed[filter], c.everywhere[filter] = c.world.now, c.end.other.run.linkedToAll()
		}
	case typeUnsuback:
		c.world.log("%s has given up %s", c.id, c.givingUp)
		c.givingUp, c.lulls = "", append(c.lulls, span{c.world.now, math.MaxInt64})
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
	if c.restarting {
		if present {
			c.world.fail("%s asked for a clean start, and its session was present", c.id)
		}
		c.hadSession = false
	}
	if !present {
		if c.hadSession && !c.clean {
			c.forgotten++
		}
		clear(c.confirmed)
		clear(c.unreleased)
		clear(c.taken)
		c.outstanding = nil
	}
	if c.online, c.hadSession = true, true; c.wary {
		clear(c.confirmed)
	}
	for _, m := range c.outstanding {
		c.transmit(m, true)
	}
	c.subscribe()
}

// subscribe sends the changes to the subscriptions that are not acknowledged yet.
func (c *client) subscribe() {
	if c.givingUp != "" {
		c.end.out = append(c.end.out, wire.TypeUnsubscribe<<4|2, byte(5+len(c.givingUp)), 0, 99, 0, 0, byte(len(c.givingUp)))
		c.end.out = append(c.end.out, c.givingUp...)
	}
	for i, filter := range c.filters {
		if !c.confirmed[filter] {
			c.end.out = append(c.end.out, wire.TypeSubscribe<<4|2, byte(6+len(filter)), 0, byte(i+1), 0, 0, byte(len(filter)))
			c.end.out = append(append(c.end.out, filter...), c.qos|c.retainHandling<<4)
		}
	}
}

// toggle subscribes to a last filter, or gives it up.
func (c *client) toggle(filter string) {
	switch last := len(c.filters) - 1; {
	case !c.online || c.givingUp != "" || len(c.confirmed) < len(c.filters):
		return
	case c.filters[last] == filter:
		c.filters, c.givingUp = c.filters[:last], filter
		delete(c.confirmed, filter)
		delete(c.subscribed, filter)
	default:
		if c.filters = append(c.filters, filter); len(c.lulls) > 0 {
			c.lulls[len(c.lulls)-1].until = c.world.now
		}
	}
	c.subscribe()
	c.end.ship()
}

// restart throws the client's session away, and begins a new persistent one.
func (c *client) restart() {
	if c.online {
		c.restarting, c.asked = true, c.world.now
		c.Closed(nil)
		clear(c.subscribed)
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
		if c.taken[name] {
			c.twice[name] = true
		}
		c.taken[name] = true
		if c.got[name]++; c.got[name] == 1 {
			c.order = append(c.order, name)
		}
	}
	if m := c.world.messages[string(p.Payload)]; m != nil && m.acknowledged && m.answered < c.restarted {
		c.outdated = m.name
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

package broker

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// Will is a message that is published for a client that vanishes.
type Will struct {
	// Message has no expiry time: that counts from when it is published.
	Message Message
	Expires bool
	// Expiry and Delay are in seconds. The delay is no longer than the session lasts.
	Expiry, Delay uint32
}

// Layout implements codec.Record. What is read is a copy.
func (w *Will) Layout(c *codec.Coder) {
	if w.Message.Layout(c); c.Reading() {
		c.Require(w.Message.Decode(w.Message.Encode()) == nil)
	}
	c.Flags(&w.Expires)
	codec.Number(c, &w.Expiry)
	codec.Number(c, &w.Delay)
}

// delayedWill is the will of a connection that has closed.
type delayedWill struct {
	*Will
	user  string
	epoch uint64
	timer *clock.Timer
}

// bridgeStates is where a Mosquitto bridge leaves its will. The will is dropped, as
// all that a client sends to $SYS is, but the bridge may connect.
const bridgeStates = "$SYS/broker/connection/"

func (c *Conn) takeWill(request *wire.Connect) error {
	p := request.Will
	if p == nil {
		return nil
	}
	if err := c.checkSupported(p); err != nil {
		return err
	}
	if limit := c.broker.limits.MaxPayloadSize; limit > 0 && len(p.Payload) > limit {
		return &wire.Error{Code: wire.PacketTooLarge, Reason: "the will is larger than message_size_limit"}
	}
	message := Message{Topic: p.Topic, Payload: p.Payload, Properties: p.Properties, Publisher: c.id, QoS: p.QoS, Retain: p.Retain, Source: FromWill}
	if strings.HasPrefix(p.Topic, bridgeStates) {
		c.broker.observer.Dropped(&message, c.id, "", DropNotAuthorized, 1)
		return nil
	}
	if !c.mayLeaveWill(p.Topic) {
		return &wire.Error{Code: wire.NotAuthorized, Reason: "not authorized to publish to the will's topic"}
	}
	c.will = &Will{Expires: p.Expires, Expiry: p.Expiry, Delay: min(request.WillDelay, c.expiry)}
	// A copy, so that the rest of CONNECT, with its password, is not kept.
	return c.will.Message.Decode(message.Encode())
}

// mayLeaveWill asks the ACL anew, as the connection has no session yet, or no longer has one.
func (c *Conn) mayLeaveWill(name string) bool {
	return mayPublish(c.broker.permissionsFor(c.listener.Name, c.user, c.id), name)
}

// settleWill deals with the will of a connection that has closed.
func (b *Broker) settleWill(c *Conn, fate int) {
	w := c.will
	if w == nil || fate == willLeftToPeers {
		return
	}
	if fate == willDue && !c.mayLeaveWill(w.Message.Topic) {
		b.observer.Dropped(&w.Message, c.id, "", DropNotAuthorized, 1)
		fate = willWithdrawn
	}
	if delay := min(w.Delay, c.expiry); fate == willDue && delay > 0 {
		b.settleDelayedWill(c.id, false)
		timer := b.clock.After(time.Duration(delay)*time.Second, func() { b.settleDelayedWill(c.id, true) })
		b.wills[c.id] = &delayedWill{w, c.user, c.epoch, timer}
		return
	}
	if fate == willDue {
		b.PublishWill(w, "")
	}
	b.cluster.WillSettled(c.id, c.epoch)
}

func (b *Broker) settleDelayedWill(client string, publish bool) {
	w := b.wills[client]
	if w == nil {
		return
	}
	delete(b.wills, client)
	if b.clock.Stop(w.timer); publish {
		b.PublishWill(w.Will, "")
	}
	b.cluster.WillSettled(client, w.epoch)
}

// HasDelayedWill reports whether a will of the client waits here.
func (b *Broker) HasDelayedWill(client string) bool { return b.wills[client] != nil }

// WithdrawWill drops a delayed will whose client has connected since, at epoch, across a broken link.
func (b *Broker) WithdrawWill(client string, epoch uint64) {
	if w := b.wills[client]; w != nil && w.epoch < epoch {
		b.settleDelayedWill(client, false)
	}
}

// PublishWill publishes a will, of a client of this node or of the dead node named.
func (b *Broker) PublishWill(w *Will, deadNode string) {
	m := w.Message
	if w.Expires {
		m.Expires = b.clock.Wall() + int64(w.Expiry)*1000
	}
	b.observer.Event(event.Event{Kind: event.WillPublished, Client: m.Publisher, Topic: m.Topic, Peer: deadNode})
	b.Publish(&m)
}

// DelayedWills visits the wills that wait for their delay, in order of client id.
func (b *Broker) DelayedWills(visit func(client string, epoch uint64, w *Will)) {
	for _, client := range slices.Sorted(maps.Keys(b.wills)) {
		visit(client, b.wills[client].epoch, b.wills[client].Will)
	}
}

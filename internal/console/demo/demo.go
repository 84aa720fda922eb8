// Package demo is a small smart home of real MQTT clients, for a cluster that
// has no traffic of its own. It reaches the nodes only by MQTT.
package demo

import (
	"context"
	"sync"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
)

// ClientPrefix starts the id of every demo client. Their topics are all under demo/.
const ClientPrefix = "demo-"

const (
	patience    = 2 * time.Second
	redialPause = 500 * time.Millisecond
)

// Home is the running demo.
type Home struct {
	brokers func() []string
	cancel  context.CancelFunc
	devices sync.WaitGroup
}

// Start connects the devices, spread over the MQTT addresses that brokers
// returns, with "" for a node that is down. A device whose node goes away moves
// to the next, and comes back with it.
func Start(brokers func() []string) *Home {
	ctx, cancel := context.WithCancel(context.Background())
	h := &Home{brokers: brokers, cancel: cancel}
	for place, d := range devices() {
		h.devices.Go(func() { h.run(ctx, d, place) })
	}
	return h
}

// Stop disconnects the devices, and removes their sessions and retained messages.
func (h *Home) Stop() {
	h.cancel()
	h.devices.Wait()
}

// device is one client and its habits.
type device struct {
	name string
	// listens maps the filters that it holds to their QoS.
	listens map[string]byte
	// hears may answer a message.
	hears func(topic string, payload []byte) []message
	every time.Duration
	says  func(tick int) []message
	// stay and away make it a phone: it has a persistent session, and returns on another node.
	stay, away time.Duration

	ticks    int
	retained sync.Map // topics to clear at the end
}

type message struct {
	topic, payload string
	qos            byte
	retain         bool
}

func (d *device) statusTopic() string { return "demo/status/" + d.name }

func (d *device) persistent() bool { return d.stay > 0 }

func (h *Home) run(ctx context.Context, d *device, place int) {
	for ctx.Err() == nil {
		pause := redialPause
		address := h.broker(place)
		if client := connect(d, address, d.options()); client != nil {
			if d.live(ctx, client, func() bool { return h.broker(place) == address }) {
				pause = d.away
				place++
			}
			client.Disconnect(uint(patience.Milliseconds()))
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
	h.tidy(d, place)
}

func (d *device) options() *mqtt.ClientOptions {
	return mqtt.NewClientOptions().
		SetCleanSession(!d.persistent()).
		SetWill(d.statusTopic(), "offline", 1, true).
		SetDefaultPublishHandler(func(client mqtt.Client, m mqtt.Message) {
			if d.hears != nil {
				d.publish(client, d.hears(m.Topic(), m.Payload())...)
			}
		})
}

// broker returns the address of the first node that runs, counting from place.
func (h *Home) broker(place int) string {
	brokers := h.brokers()
	for i := range brokers {
		if address := brokers[(place+i)%len(brokers)]; address != "" {
			return address
		}
	}
	return ""
}

func connect(d *device, address string, options *mqtt.ClientOptions) mqtt.Client {
	if address == "" {
		return nil
	}
	client := mqtt.NewClient(options.AddBroker("tcp://" + address).
		SetClientID(ClientPrefix + d.name).SetProtocolVersion(4).SetOrderMatters(false).
		SetAutoReconnect(false).SetConnectTimeout(patience).SetWriteTimeout(patience))
	if token := client.Connect(); token.Wait() && token.Error() != nil {
		return nil
	}
	return client
}

// live plays the device on one connection while that is to the right node, and says whether its stay has ended.
func (d *device) live(ctx context.Context, client mqtt.Client, rightNode func() bool) bool {
	if len(d.listens) > 0 {
		client.SubscribeMultiple(d.listens, nil)
	}
	d.publish(client, message{topic: d.statusTopic(), payload: "online", qos: 1, retain: true})
	var leave <-chan time.Time
	if d.persistent() {
		leave = time.After(d.stay)
	}
	ticker := time.NewTicker(d.every)
	defer ticker.Stop()
	for client.IsConnectionOpen() && rightNode() {
		select {
		case <-ctx.Done():
			return false
		case <-leave:
			d.publish(client, message{topic: d.statusTopic(), payload: "away", qos: 1, retain: true})
			return true
		case <-ticker.C:
			if d.says != nil {
				d.publish(client, d.says(d.ticks)...)
			}
			d.ticks++
		}
	}
	return false
}

func (d *device) publish(client mqtt.Client, messages ...message) {
	for _, m := range messages {
		if m.retain {
			d.retained.Store(m.topic, true)
		}
		client.Publish(m.topic, m.qos, m.retain, m.payload).WaitTimeout(patience)
	}
}

// tidy connects once more, with a clean session, to leave nothing of the device behind.
func (h *Home) tidy(d *device, place int) {
	client := connect(d, h.broker(place), mqtt.NewClientOptions())
	if client == nil {
		return
	}
	for topic := range d.retained.Range {
		if topic, ok := topic.(string); ok {
			client.Publish(topic, 1, true, "").WaitTimeout(patience)
		}
	}
	client.Disconnect(uint(patience.Milliseconds()))
}

package loadtest

import (
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// phone carries one of a publisher's messages on a connection of its own.
// The message is due when the phone arrives, so its latency includes connecting.
type phone struct {
	swarm.Quiet
	publisher *publisher
	client    *swarm.Client
	due       time.Duration
	connected bool
}

func dialPhone(from *publisher, due time.Duration) {
	f := from.fleet
	number := int(from.turn)*len(f.publishers) + from.id
	options := f.cfg.clientOptions("phone", number)
	options.WillTopic, options.WillText = f.cfg.TopicPrefix+"/will", options.ID
	p := &phone{publisher: from, due: due}
	p.client = f.swarm.NewClient(options, p)
	f.phones[p] = struct{}{}
	p.client.Connect(f.place(options.ID, number))
}

func (p *phone) Connected() {
	f := p.publisher.fleet
	p.connected = true
	f.countPublisher()
	f.meter.joins.record(f.swarm.Now() - p.due)
	p.publisher.send(p.client, p.due)
	if f.cfg.QoS == 0 {
		p.leave()
	}
}

func (p *phone) Acknowledged(due time.Duration, refused bool) {
	p.publisher.Acknowledged(due, refused)
	p.leave()
}

func (p *phone) Closed(cause error) {
	m := p.publisher.fleet.meter
	if p.connected {
		m.PubDisconnects++
		m.lastDisconnect = cause
	} else {
		m.ConnectFailures++
		m.Unsent++
		m.lastFailure = cause
	}
	p.leave()
}

func (p *phone) leave() {
	f := p.publisher.fleet
	p.client.Disconnect()
	delete(f.phones, p)
	if p.connected {
		f.connectedPubs--
	}
	p.publisher.pump()
}

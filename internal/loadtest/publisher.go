package loadtest

import (
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// publisher sends numbered messages. Its pace raises due; turn follows as the connection has room.
type publisher struct {
	member
	id int
	// seats is how many subscribers it serves in turn, unless it broadcasts: id, id+publishers, and so on.
	seats   int64
	due     int64
	turn    int64 // messages sent or skipped
	sent    int64 // the next sequence number
	batches []batch
}

// batch is a closed loop's messages with sequence numbers in [first, end).
type batch struct {
	first, end int64
	opened     time.Duration
	pending    int64 // messages not sent, and deliveries not made
}

func newPublisher(f *fleet, id int) *publisher {
	cfg := f.cfg
	p := &publisher{id: id, seats: int64((cfg.MaxSubs - id + cfg.Publishers - 1) / cfg.Publishers)}
	options := cfg.clientOptions("pub", id)
	p.member = member{fleet: f, client: f.swarm.NewClient(options, p), broker: f.place(options.ID, id)}
	return p
}

func (p *publisher) Connected() {
	p.fleet.countPublisher()
	p.joined()
	p.pump()
}

func (p *publisher) Closed(cause error) {
	if !p.left(cause) {
		return
	}
	p.fleet.meter.PubDisconnects++
	p.fleet.connectedPubs--
	if p.fleet.cfg.Messages == 0 {
		p.skipDue()
	}
}

func (p *publisher) Ready() { p.pump() }

func (p *publisher) Acknowledged(due time.Duration, refused bool) {
	p.fleet.meter.acknowledged(due, p.fleet.swarm.Now(), refused)
}

// skipDue gives up the messages that are due and not sent. A closed loop has promised none.
func (p *publisher) skipDue() {
	if p.fleet.cfg.Batch == 0 {
		p.fleet.meter.Unsent += p.due - p.turn
	}
	p.turn, p.batches = p.due, p.batches[:0]
}

// pump sends what is due, as far as there is room.
func (p *publisher) pump() {
	f := p.fleet
	switch {
	case !f.publishing:
	case f.cfg.Workload == Phones:
		for ; p.turn < p.due && len(f.phones) < f.cfg.ConnectConcurrency; p.turn++ {
			dialPhone(p, f.pacer.dueAt(p.id, p.turn))
		}
	case !p.connected:
		if f.cfg.openLoop() {
			p.skipDue()
		}
	case f.cfg.Batch > 0:
		p.pumpBatches()
	default:
		for ; p.turn < p.due && p.client.CanPublish(); p.turn++ {
			due := f.swarm.Now()
			if f.cfg.Messages == 0 {
				due = f.pacer.dueAt(p.id, p.turn)
			}
			p.send(p.client, due)
		}
	}
}

// send publishes the next message, and returns how many subscribers it is owed to.
func (p *publisher) send(client *swarm.Client, due time.Duration) (audience int64) {
	f := p.fleet
	var topic int
	if f.cfg.Workload == Broadcast {
		topic, audience = int((int64(p.id)+p.sent)%int64(len(f.topics))), f.owedSubs
	} else if topic = p.addressee(p.sent); f.subscribers[topic].owed {
		audience = 1
	}
	due = due.Truncate(tick) // as the subscriber will read it, so that both put it in the same window
	client.Publish(f.topics[topic], f.stamper.write(p.id, p.sent, due), byte(f.cfg.QoS), false, due)
	p.sent++
	f.meter.published(due, audience)
	return audience
}

// addressee returns the subscriber that a message is for, unless it is a broadcast.
func (p *publisher) addressee(seq int64) int {
	if p.seats == 1 {
		return p.id
	}
	return p.id + int(seq%p.seats)*len(p.fleet.publishers)
}

func (p *publisher) pumpBatches() {
	size := int64(p.fleet.cfg.Batch)
	for len(p.batches) < p.fleet.cfg.BatchesInFlight {
		first := p.sent + p.due - p.turn
		p.batches = append(p.batches, batch{first: first, end: first + size, opened: p.fleet.swarm.Now(), pending: size})
		p.due += size
	}
	for i := range p.batches {
		for b := &p.batches[i]; p.sent < b.end && p.client.CanPublish(); p.turn++ {
			b.pending += p.send(p.client, b.opened) - 1
		}
	}
}

// delivered notes a delivery, and opens the next batch if that completes one.
func (p *publisher) delivered(seq int64) {
	for i := range p.batches {
		if b := &p.batches[i]; seq >= b.first && seq < b.end {
			if b.pending--; b.pending == 0 {
				p.batches = slices.Delete(p.batches, i, i+1)
				p.pump()
			}
			return
		}
	}
}

// abandonStalled keeps a closed loop going when a message is lost, or when nobody was listening.
func (p *publisher) abandonStalled() {
	f := p.fleet
	p.batches = slices.DeleteFunc(p.batches, func(b batch) bool {
		stalled := b.end <= p.sent && f.swarm.Now()-b.opened > seconds(f.cfg.DrainSec)
		if stalled {
			f.meter.stalls++
		}
		return stalled || b.pending == 0
	})
	p.pump()
}

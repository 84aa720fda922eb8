package loadtest

import "time"

// pacer is the schedule of an open loop. Publishers take turns at even
// intervals, and a message is due at its time whether or not the broker keeps
// up. Latency counts from that time, so a stall cannot hide by holding back
// the messages that would show it.
type pacer struct {
	fleet    *fleet
	origin   time.Duration
	interval float64 // nanoseconds between two publishers' turns
	next     int64   // counts the turns of all publishers
	onAlarm  func()  // advance, bound once
}

func (p *pacer) start(f *fleet) {
	*p = pacer{fleet: f, origin: f.swarm.Now(), interval: 1e9 / (f.cfg.PubRate * float64(f.cfg.Publishers)), onAlarm: p.advance}
	p.advance()
}

// dueAt returns when a publisher's message of that turn is meant to be sent.
func (p *pacer) dueAt(publisher int, turn int64) time.Duration {
	return p.timeOf(turn*int64(len(p.fleet.publishers)) + int64(publisher))
}

func (p *pacer) timeOf(n int64) time.Duration {
	return (p.origin + time.Duration(min(float64(n)*p.interval, float64(forever/2)))).Truncate(tick)
}

func (p *pacer) advance() {
	f := p.fleet
	if !f.publishing {
		return
	}
	now := f.swarm.Now()
	for ; p.timeOf(p.next) <= now; p.next++ {
		f.meter.scheduled(p.timeOf(p.next), now)
		publisher := f.publishers[p.next%int64(len(f.publishers))]
		publisher.due++
		publisher.pump()
	}
	f.swarm.SetAlarm(p.timeOf(p.next), p.onAlarm)
}

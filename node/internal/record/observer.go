package record

import (
	"maps"
	"path/filepath"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

var _ broker.Observer = (*Recorder)(nil)

// Published implements broker.Observer.
func (r *Recorder) Published(m *broker.Message) {
	r.counter.published(m)
	for _, w := range r.watches {
		w.offer(m)
	}
	if r.Tracing() {
		r.hop(m, event.Event{Kind: event.MessagePublished, Client: m.Publisher})
	}
}

// Arrived implements broker.Observer.
func (r *Recorder) Arrived(m *broker.Message, peer string) {
	r.counter.arrived(m, peer)
	if r.Tracing() {
		r.hop(m, event.Event{Kind: event.MessageArrived, Peer: peer})
	}
}

// Forwarded implements broker.Observer.
func (r *Recorder) Forwarded(m *broker.Message, peer string) {
	r.counter.forwarded(m, peer)
	if r.Tracing() {
		r.hop(m, event.Event{Kind: event.MessageForwarded, Peer: peer})
	}
}

// Tracing implements broker.Observer.
func (r *Recorder) Tracing() bool { return len(r.traces) > 0 }

// Queued implements broker.Observer.
func (r *Recorder) Queued(m *broker.Message, client string) {
	r.hop(m, event.Event{Kind: event.MessageQueued, Client: client})
}

// Delivered implements broker.Observer.
func (r *Recorder) Delivered(m *broker.Message, client string) {
	r.hop(m, event.Event{Kind: event.MessageDelivered, Client: client})
}

// Dropped implements broker.Observer.
func (r *Recorder) Dropped(m *broker.Message, client, peer string, reason broker.DropReason, count int) {
	r.counter.dropped(client, peer, reason, int64(count))
	if m != nil && r.Tracing() {
		r.hop(m, event.Event{Kind: event.MessageDropped, Client: client, Peer: peer, Reason: string(reason)})
	}
}

// countTraffic closes an interval every second, and after as little as half a
// second when a quiet link has stirred, so that a lone message shows promptly.
func (r *Recorder) countTraffic() {
	const interval, shortest, settling = time.Second, time.Second / 2, 20 * time.Millisecond
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for began := time.Now(); ; {
		select {
		case <-r.workersCtx.Done():
			return
		case <-r.counter.stirred:
			timer.Reset(max(settling, shortest-time.Since(began)))
		case <-timer.C:
			began = time.Now()
			r.recordTraffic(began)
			timer.Reset(interval)
		}
	}
}

// recordTraffic closes an interval. It also serves as the node's heartbeat.
func (r *Recorder) recordTraffic(now time.Time) {
	memory := residentBytes()
	free, size := diskSpace(filepath.Dir(r.config.Path))
	r.source.Locked(func() {
		r.renewTraces(now)
		traffic := r.counter.close(now, r.source.Levels())
		traffic.Gauges.MemoryBytes, traffic.Gauges.DiskFreeBytes, traffic.Gauges.DiskBytes = memory, free, size

		r.mu.Lock()
		defer r.mu.Unlock()
		traffic.Connects, r.connects = r.connects, 0
		r.counter.totals.PeakConnectRate = max(r.counter.totals.PeakConnectRate, traffic.Rate(traffic.Connects))
		r.add(&event.Event{Kind: event.TrafficCounted, Traffic: traffic})
	})
}

// Gauges returns the node's levels now.
func (r *Recorder) Gauges() (gauges event.Gauges) {
	r.source.Locked(func() { gauges = r.source.Levels().Gauges })
	gauges.MemoryBytes = residentBytes()
	gauges.DiskFreeBytes, gauges.DiskBytes = diskSpace(filepath.Dir(r.config.Path))
	return gauges
}

// Totals returns the counts since the node started.
func (r *Recorder) Totals() Totals {
	var totals Totals
	r.source.Locked(func() {
		totals = r.counter.totals
		totals.Dropped, totals.Links = maps.Clone(totals.Dropped), nil
		for _, l := range r.counter.links {
			totals.Links = append(totals.Links, l.total)
		}
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	totals.Refused, totals.Expired = r.refused, r.expired
	return totals
}

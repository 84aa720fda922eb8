package loadtest

import (
	"cmp"
	"context"
	"math"
	"time"
)

// pollInterval is how often a waiting run looks at its fleet. Measurements carry their own times.
const pollInterval = 10 * time.Millisecond

// timeline is what a run needs to cut its measurements into seconds.
type timeline struct {
	began    time.Duration
	lastAt   time.Duration // the end of the last second
	lastBusy time.Duration
	last     Counts
	latency  *histogram // of all finished seconds
	spare    *histogram
	samples  []byte
}

func newTimeline(now time.Duration) timeline {
	return timeline{began: now, lastAt: now, latency: newHistogram(), spare: newHistogram()}
}

// wait is keepGoing that also ends, with an error, on an interrupt or when the files cannot be written.
func (r *run) wait(ctx context.Context, limit time.Duration, done func() bool) error {
	failure := func() error { return cmp.Or(context.Cause(ctx), r.files.err) }
	r.keepGoing(limit, func() bool { return failure() != nil || done != nil && done() })
	return failure()
}

// keepGoing tends the fleet and reports seconds, until the limit passes or done, which runs under the lock, says so.
func (r *run) keepGoing(limit time.Duration, done func() bool) {
	start := time.Now()
	for {
		var finished, secondOver bool
		r.swarm.Do(func() {
			r.fleet.tend()
			finished = done()
			secondOver = (r.swarm.Now()-r.began)/time.Second > (r.lastAt-r.began)/time.Second
		})
		if secondOver {
			r.endSecond()
		}
		left := limit - time.Since(start)
		if finished || left <= 0 {
			return
		}
		time.Sleep(min(left, pollInterval))
	}
}

// endSecond reports the second that has just passed. The slow parts happen outside the lock.
func (r *run) endSecond() {
	s := Second{Phase: r.phase, Brokers: len(r.targets)}
	var now time.Duration
	var m meter
	r.swarm.Do(func() {
		now, m = r.swarm.Now(), *r.meter
		s.TargetSubs, s.ConnectedSubs, s.ConnectedPubs = len(r.fleet.subscribers), r.fleet.connectedSubs, r.fleet.connectedPubs
		r.meter.latency, r.spare = r.spare, r.meter.latency
		r.meter.sampler.rows, r.samples = r.samples[:0], r.meter.sampler.rows
	})
	busy := r.swarm.Busy()
	s.Time, s.ElapsedSec = r.swarm.Started().Add(now), (now - r.began).Round(time.Millisecond).Seconds()
	s.Counts, s.Latency = m.minus(r.last), r.spare.summary()
	s.GeneratorBusy = math.Round(1000*share(busy-r.lastBusy, now-r.lastAt)) / 1000
	r.spare.moveTo(r.latency)
	r.summary.Peaks.raise(s, max(now-r.lastAt, time.Second))
	r.lastAt, r.lastBusy, r.last = now, busy, m.Counts

	r.summary.Seconds = append(r.summary.Seconds, s)
	r.files.addSecond(s, r.latency, r.samples)
	r.warnOfTrouble(&m)
	if r.hooks.Progress != nil {
		r.hooks.Progress(s)
	}
}

func (p *Peaks) raise(s Second, length time.Duration) {
	rate := func(n int64) int64 { return int64(math.Round(float64(n) / length.Seconds())) }
	p.Published, p.Received = max(p.Published, rate(s.Counts.Published)), max(p.Received, rate(s.Counts.Received))
}

func (r *run) warnOfTrouble(m *meter) {
	if m.lastFailure != nil {
		r.warn("connect", "A client could not connect: %v.", m.lastFailure)
	}
	if m.lastDisconnect != nil {
		r.warn("disconnect", "A client lost its connection: %v.", m.lastDisconnect)
	}
	if m.Refused > 0 {
		r.warn("refused", "The broker refused messages. Those that had subscribers count as lost.")
	}
	if m.Foreign > 0 {
		r.warn("foreign", "Messages arrived that this run did not send, or that were damaged. If others use %s, choose another --topic-prefix.", r.cfg.TopicPrefix)
	}
	if m.stalls > 0 {
		r.warn("stall", "A batch was still incomplete after %g s. The closed loop waited that long for it, which lowers the rate.", r.cfg.DrainSec)
	}
}

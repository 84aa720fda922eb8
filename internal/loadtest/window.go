package loadtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// The generator is the limit when it is busy for this share of a window, or late for this share of its messages.
const (
	busyLimit = 0.9
	lateLimit = 0.05
)

// measure runs one window and judges it. Publishing goes on throughout.
func (r *run) measure(ctx context.Context) (Window, error) {
	t := &tally{end: forever, latency: newHistogram()}
	r.enter(Measuring)
	busy, before := r.swarm.Busy(), Counts{}
	r.swarm.Do(func() {
		t.start, before = r.swarm.Now().Truncate(tick), r.meter.Counts
		r.meter.window = t
		if r.cfg.Messages > 0 {
			r.fleet.startPublishing()
		} else {
			t.end = t.start + seconds(r.cfg.WindowSec)
		}
	})
	defer r.swarm.Do(func() { r.meter.window = nil })
	if err := r.awaitEnd(ctx, t); err != nil {
		return Window{}, err
	}

	w := Window{Brokers: len(r.targets)}
	r.swarm.Do(func() {
		t.end = min(t.end, r.swarm.Now())
		w.StartSec, w.DurationSec = (t.start - r.began).Seconds(), (t.end - t.start).Seconds()
		w.TargetSubs, w.ConnectedSubs = len(r.fleet.subscribers), r.fleet.connectedSubs
		during, elapsed := r.meter.minus(before), r.swarm.Now()-t.start
		w.PublishRate, w.ReceiveRate = float64(during.Published)/elapsed.Seconds(), float64(during.Received)/elapsed.Seconds()
		w.DiscPerMin = float64(during.disconnects()) / elapsed.Minutes()
		w.GeneratorBusy = share(r.swarm.Busy()-busy, elapsed)
	})
	r.enter(Settling)
	if err := r.wait(ctx, seconds(r.cfg.DrainSec), func() bool { return r.settled(t) }); err != nil {
		return Window{}, err
	}
	var downgraded bool
	r.swarm.Do(func() { r.meter.window, downgraded = nil, r.meter.downgraded })
	if downgraded {
		r.warn("qos", "The broker granted subscribers less than QoS %d, so deliveries are measured at a lower one.", r.cfg.QoS)
	}
	r.judge(&w, t)
	return w, nil
}

func (r *run) awaitEnd(ctx context.Context, t *tally) error {
	if r.cfg.Messages == 0 {
		return r.wait(ctx, seconds(r.cfg.WindowSec), nil)
	}
	patience := seconds(max(r.cfg.DrainSec, r.cfg.ConnectTimeoutSec))
	stalled := r.stallWatch(patience)
	var stall error
	err := r.wait(ctx, forever, func() bool {
		if m := r.meter; stalled() {
			stall = fmt.Errorf("after %d messages none moved for %v: %w", t.published, patience,
				cmp.Or(m.lastDisconnect, m.lastFailure, errors.New("the broker does not acknowledge them")))
		}
		return stall != nil || r.fleet.sentAll()
	})
	return cmp.Or(err, stall)
}

// settled reports whether every message that was due in the window has been sent and has arrived.
func (r *run) settled(t *tally) bool {
	pacer := &r.fleet.pacer
	if r.cfg.openLoop() && pacer.timeOf(pacer.next) < t.end {
		return false
	}
	return t.published >= t.scheduled && t.received >= t.expected
}

func (r *run) judge(w *Window, t *tally) {
	// A message that the broker would not take is as undelivered as one that it lost.
	audience := int64(1)
	if r.cfg.Workload == Broadcast {
		audience = int64(w.TargetSubs)
	}
	w.Published, w.Received = t.published, t.received
	w.Expected = t.expected + max(t.scheduled-t.published, 0)*audience
	w.DeliveryPct = percent(w.Received, w.Expected)
	w.Latency = t.latency.summary()
	w.Breaches = r.cfg.SLA.judge(*w)

	const limit = "The generator, not the broker, may be the limit: at %d subscribers it "
	if w.GeneratorBusy > busyLimit {
		r.warn("busy", limit+"was busy %.0f%% of the time. Give it more --threads or a machine of its own.", w.TargetSubs, 100*w.GeneratorBusy)
	}
	if float64(t.late) > lateLimit*float64(t.scheduled) {
		r.warn("late", limit+"sent %.0f%% of its messages over %v late, which their latency includes.", w.TargetSubs, percent(t.late, t.scheduled), lateAfter)
	}
	if len(w.Breaches) == 0 {
		r.summary.SubsWithinSLA = max(r.summary.SubsWithinSLA, w.ConnectedSubs)
	}
	r.summary.Windows = append(r.summary.Windows, *w)
	if r.hooks.Window != nil {
		r.hooks.Window(*w)
	}
}

func share(part, whole time.Duration) float64 { return min(float64(part)/float64(max(whole, 1)), 1) }

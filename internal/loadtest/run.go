package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
	"github.com/midge-mqtt/midge/internal/openfiles"
)

// Hooks let the caller follow a run and take part in it. Each is optional, and
// none is called after Run has returned. All but AddBroker run on Run's goroutine.
type Hooks struct {
	Progress func(Second) // every second
	Phase    func(Phase)  // as each begins
	Window   func(Window) // after each window has been judged
	Notice   func(string) // a warning, or a broker being added
	// AddBroker starts a broker and returns once it serves. It is called when a
	// breach asks for one more than Config.Brokers lists, up to Config.MaxBrokers.
	AddBroker func(context.Context) (Broker, error)
}

// run is one load test in progress. It reads the meter and the fleet under the swarm's lock.
type run struct {
	cfg     Config
	hooks   Hooks
	swarm   *swarm.Swarm
	network *network
	meter   *meter
	fleet   *fleet
	files   *files
	summary Summary

	targets []swarm.Target // the brokers in use
	ceiling int            // the most subscribers that the open-file limit allows
	phase   Phase
	warned  map[string]bool
	timeline
	joined  int64 // subscribers connected by the ramp's steps
	joining time.Duration
}

// Run carries out one load test. Cancelling ctx ends it early, with its Summary and files.
// An SLA breach is no error. If the test fails once load has begun, Run returns both.
func Run(ctx context.Context, cfg Config, hooks Hooks) (*Summary, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.Brokers = slices.Clone(cfg.Brokers)
	r := &run{cfg: cfg, hooks: hooks, warned: map[string]bool{}}
	var err error
	if r.network, err = newNetwork(&r.cfg); err != nil {
		return nil, err
	}
	var limitWarning string
	if r.ceiling, limitWarning, err = cfg.subscribersWithin(openfiles.Limit()); err != nil {
		return nil, err
	}
	// Past eight threads, more would only wait for the swarm's lock.
	if r.swarm, err = swarm.New(cmp.Or(cfg.Threads, min(runtime.GOMAXPROCS(0)/2, 8))); err != nil {
		return nil, fmt.Errorf("start the generator: %w", err)
	}
	defer r.swarm.Close()
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	if limitWarning != "" {
		r.warn("files", "%s", limitWarning)
	}
	return r.conclude(ctx, r.ramps(ctx))
}

// prepare reaches the brokers before it opens the files, so a run that cannot start overwrites nothing.
func (r *run) prepare(ctx context.Context) (err error) {
	started := r.swarm.Started()
	if r.cfg.Name == "" {
		r.cfg.Name = cmp.Or(r.cfg.Scenario, "loadtest") + started.Format("-20060102-150405")
	}
	r.summary = Summary{Format: summaryFormat, Name: r.cfg.Name, Started: started, Warnings: []string{}, Faults: []Fault{}, Windows: []Window{}}
	for i, broker := range r.cfg.Brokers {
		target, err := r.network.reach(ctx, r.swarm, broker)
		switch spare := i > 0 && r.cfg.addsBrokers(); {
		case spare && err != nil:
			r.warn(broker.Address(), "A later step may fail: %v.", err)
		case err != nil:
			return err
		case !spare:
			r.targets = append(r.targets, target)
		}
	}
	sampleRate := r.cfg.LatencySampleRate
	if r.cfg.OutDir == "" {
		sampleRate = 0
	}
	r.meter = newMeter(started, sampleRate)
	r.swarm.Do(func() { r.timeline = newTimeline(r.swarm.Now()) })
	r.files, err = createFiles(r.cfg.OutDir, r.cfg.Name)
	return err
}

func (c *Config) addsBrokers() bool { return c.Incremental || c.HotAdd }

// conclude completes the summary and writes it.
func (r *run) conclude(ctx context.Context, failure error) (*Summary, error) {
	switch {
	case failure != nil && ctx.Err() != nil:
		r.stop(Interrupted, "The run was interrupted.")
		failure = nil
	case failure != nil:
		r.stop(Failed, "The run failed: %v.", failure)
	}
	r.endSecond()
	s := &r.summary
	last := s.Seconds[len(s.Seconds)-1]
	s.DurationSec, s.BrokersUsed, s.Config = last.ElapsedSec, len(r.targets), r.cfg
	r.swarm.Do(func() {
		m := r.meter
		s.Totals, s.Latency = m.Counts, r.latency.summary()
		s.Peaks.ConnectedSubs, s.Peaks.ConnectedPubs = m.mostSubs, m.mostPubs
		s.AckLatency, s.ConnectLatency, s.SendLag = m.acks.summary(), m.joins.summary(), m.sendLag.summary()
	})
	s.DeliveryRatio = s.Totals.deliveryRatio()
	if r.joining > 0 {
		s.ConnectRate = float64(r.joined) / r.joining.Seconds()
	}
	return s, cmp.Or(r.files.finish(s), failure)
}

func (c Counts) deliveryRatio() float64 {
	if c.Expected == 0 {
		return 0
	}
	return float64(c.Received) / float64(c.Expected)
}

func (r *run) stop(reason StopReason, format string, args ...any) {
	r.summary.StopReason, r.summary.StopDetail = reason, fmt.Sprintf(format, args...)
}

func (r *run) enter(phase Phase) {
	r.phase = phase
	if r.hooks.Phase != nil {
		r.hooks.Phase(phase)
	}
}

func (r *run) notice(text string) {
	if r.hooks.Notice != nil {
		r.hooks.Notice(text)
	}
}

// warn gives the first warning on each subject.
func (r *run) warn(subject, format string, args ...any) {
	if r.warned[subject] {
		return
	}
	r.warned[subject] = true
	text := fmt.Sprintf(format, args...)
	r.summary.Warnings = append(r.summary.Warnings, text)
	r.notice(text)
}

package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// linger is how long a fleet stays after its last message, to see a trailing duplicate.
const linger = 100 * time.Millisecond

// ramps runs the ramp and, with Incremental, again on one more broker after each breach.
func (r *run) ramps(ctx context.Context) error {
	for {
		r.swarm.Do(func() { r.fleet = newFleet(&r.cfg, r.swarm, r.meter, r.network, r.targets) })
		err := r.ramp(ctx)
		r.retireFleet(ctx)
		if err != nil || r.summary.StopReason != SLABreached || !r.cfg.Incremental || !r.canAddBroker() {
			return err
		}
		if err := r.addBroker(ctx, "starting again"); err != nil {
			return err
		}
	}
}

func (r *run) ramp(ctx context.Context) error {
	for subscribers := r.cfg.InitialSubs; ; subscribers = min(subscribers+r.cfg.SubStep, r.ceiling) {
		if err := r.step(ctx, subscribers); err != nil {
			return err
		}
		last, err := r.hold(ctx)
		breached, top := len(last.Breaches) > 0, subscribers == r.ceiling
		switch {
		case err != nil:
			return err
		case breached && r.cfg.HotAdd && r.canAddBroker() && !top:
			if err := r.addBroker(ctx, "new clients go to it"); err != nil {
				return err
			}
			r.swarm.Do(func() { r.fleet.newcomers = r.targets[len(r.targets)-1:] })
		case breached:
			r.stop(SLABreached, "The SLA was breached at %d subscribers: %s.", subscribers, last.Verdict())
			return nil
		case top && r.ceiling < r.cfg.MaxSubs:
			r.stop(OpenFileLimit, "The generator's open-file limit ended the ramp at %d subscribers.", subscribers)
			return nil
		case top:
			r.stop(Completed, "The run reached its end.")
			return nil
		}
	}
}

// step grows the fleet and warms it up. The first step also starts the publishers.
func (r *run) step(ctx context.Context, subscribers int) error {
	r.enter(Connecting)
	if err := r.connectSubscribers(ctx, subscribers); err != nil {
		return err
	}
	f := r.fleet
	if !f.publishing {
		r.swarm.Do(f.connectPublishers)
		if err := r.wait(ctx, forever, func() bool { return f.lobby.untried == 0 }); err != nil {
			return err
		}
		if r.cfg.Messages > 0 {
			return nil // every message of a fixed count belongs in the window
		}
		r.swarm.Do(f.startPublishing)
	}
	if r.cfg.WarmupSec == 0 {
		return nil
	}
	r.enter(WarmingUp)
	return r.wait(ctx, seconds(r.cfg.WarmupSec), nil)
}

func (r *run) connectSubscribers(ctx context.Context, subscribers int) error {
	f := r.fleet
	var began time.Duration
	var before int
	r.swarm.Do(func() {
		began, before = r.swarm.Now(), f.connectedSubs
		f.growTo(subscribers)
	})
	// If no subscriber has got in by the time that a lobby's worth has failed, the rest would fail too.
	hopeless := func() bool {
		return r.meter.SubConnects == 0 && r.meter.ConnectFailures >= int64(min(subscribers, r.cfg.ConnectConcurrency))
	}
	err := r.wait(ctx, forever, func() bool { return f.lobby.untried == 0 || hopeless() })
	r.swarm.Do(func() {
		if f.connectedSubs > before && f.lobby.lastJoined > began {
			r.joined += int64(f.connectedSubs - before)
			r.joining += f.lobby.lastJoined - began
		}
		if err == nil && subscribers > 0 && hopeless() {
			err = fmt.Errorf("no subscriber could connect and subscribe: %w", r.meter.lastFailure)
		}
	})
	return err
}

// hold measures windows at one size until one passes or too many in a row have not, and returns the last.
func (r *run) hold(ctx context.Context) (Window, error) {
	for breaches := 1; ; breaches++ {
		w, err := r.measure(ctx)
		switch {
		case err != nil:
			return w, err
		case len(w.Breaches) == 0:
			return w, r.checkAlive()
		case breaches == r.cfg.SLA.ConsecutiveBreaches, r.cfg.Messages > 0: // a fixed count has one window
			return w, nil
		}
	}
}

// checkAlive ends a run whose brokers have gone, where no stop of the SLA would.
func (r *run) checkAlive() (err error) {
	r.swarm.Do(func() {
		if m := r.meter; r.fleet.connectedSubs+r.fleet.connectedPubs == 0 && m.lastFailure != nil {
			err = fmt.Errorf("no client is connected any more: %w", m.lastFailure)
		}
	})
	return err
}

func (r *run) canAddBroker() bool {
	next := len(r.targets)
	return next < cmp.Or(r.cfg.MaxBrokers, len(r.cfg.Brokers)) && (next < len(r.cfg.Brokers) || r.hooks.AddBroker != nil)
}

// addBroker puts the next broker to use. The load and its timeline go on meanwhile.
func (r *run) addBroker(ctx context.Context, consequence string) error {
	r.enter(Connecting)
	next := len(r.targets)
	var (
		broker Broker
		target swarm.Target
	)
	err := r.alongside(func() (err error) {
		if next < len(r.cfg.Brokers) {
			broker = r.cfg.Brokers[next]
		} else if broker, err = r.hooks.AddBroker(ctx); err != nil {
			return fmt.Errorf("add a broker: %w", err)
		}
		target, err = r.network.reach(ctx, r.swarm, broker)
		return err
	})
	if err != nil {
		return err
	}
	if next == len(r.cfg.Brokers) {
		r.cfg.Brokers = append(r.cfg.Brokers, broker)
	}
	r.targets = append(r.targets, target)
	r.notice(fmt.Sprintf("Added broker %s after the breach; %s.", broker, consequence))
	return nil
}

// alongside runs work, which must end by itself, while the timeline goes on.
func (r *run) alongside(work func() error) error {
	var (
		group errgroup.Group
		done  atomic.Bool
	)
	group.Go(func() error {
		defer done.Store(true)
		return work()
	})
	r.keepGoing(forever, done.Load)
	return group.Wait()
}

// retireFleet stops publishing, waits for what is on its way, and disconnects.
// It does so after an interrupt too: those messages would otherwise count as lost.
func (r *run) retireFleet(ctx context.Context) {
	f, patience := r.fleet, seconds(r.cfg.DrainSec)
	r.enter(Draining)
	r.swarm.Do(f.stopPublishing)
	limit := forever
	if ctx.Err() != nil {
		limit = patience
	}
	stalled := r.stallWatch(patience)
	r.keepGoing(limit, func() bool { return f.sentAll() && f.receivedAll() || stalled() })
	r.keepGoing(linger, func() bool { return false })
	r.swarm.Do(func() {
		f.disband()
		r.summary.Faults = f.worstFaults(r.summary.Faults)
	})
	if r.cfg.Persistent {
		if err := r.alongside(r.endSessions); err != nil {
			r.warn("sessions", "Persistent sessions may be left on the broker: %v.", err)
		}
	}
}

// stallWatch returns a condition that holds once no message has moved for that long.
func (r *run) stallWatch(patience time.Duration) func() bool {
	moved, movedAt := int64(-1), time.Duration(0)
	return func() bool {
		if m := r.meter; m.Published+m.Acknowledged+m.Received != moved {
			moved, movedAt = m.Published+m.Acknowledged+m.Received, r.swarm.Now()
		}
		return r.swarm.Now()-movedAt > patience
	}
}

// endSessions removes the subscribers' sessions, by connecting each with a clean one.
func (r *run) endSessions() error {
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(r.cfg.ConnectConcurrency)
	for _, s := range r.fleet.subscribers {
		if ctx.Err() == nil {
			group.Go(func() error { return visit(ctx, r.swarm, r.cfg.clientOptions("sub", s.id), s.broker) })
		}
	}
	return group.Wait()
}

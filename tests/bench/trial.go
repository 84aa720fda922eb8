//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// trial is one run of the load tester against a cluster.
type trial struct {
	rate         float64 // deliveries a second; without publishers, connects a second
	p50, p95     float64 // milliseconds
	brokerCPU    float64 // microseconds for each delivery or connect, all nodes together
	generatorCPU float64
	memory       float64 // growth in resident bytes for each subscriber, all nodes together
	othersCPU    float64 // cores that other programs used meanwhile
	faults       string  // empty if all went well
}

// reading is the state of the machine as a phase begins.
type reading struct {
	at                         time.Time
	broker, generator, machine time.Duration
	memory                     float64
}

func (r reading) others() time.Duration { return r.machine - r.broker - r.generator }

// try runs a load with one window, and measures the cluster during that window.
// A load without publishers is measured while its clients connect.
func (c *cluster) try(ctx context.Context, cfg loadtest.Config) (trial, error) {
	from, to, length := loadtest.Measuring, loadtest.Settling, time.Duration(cfg.WindowSec*float64(time.Second))
	if cfg.Publishers == 0 {
		from, to, length = loadtest.Connecting, loadtest.Measuring, 2*time.Second
	}
	readings := map[loadtest.Phase]reading{}
	finishProfile := func() {}
	summary, err := loadtest.Run(ctx, cfg, loadtest.Hooks{Phase: func(phase loadtest.Phase) {
		readings[phase] = reading{time.Now(), c.cpu(), cpuTime(os.Getpid()), machineCPU(), c.memory()}
		switch phase {
		case from:
			finishProfile = c.profile(ctx, cfg.Scenario, length)
		case loadtest.Draining: // the clients are still there, for the heap profile
			finishProfile()
		}
	}})
	if err := cmp.Or(ctx.Err(), c.checkAlive(), err); err != nil {
		return trial{}, err
	}
	if len(summary.Windows) == 0 {
		return trial{}, fmt.Errorf("nothing was measured: %s", summary.StopDetail)
	}

	w, first, last := summary.Windows[0], readings[from], readings[to]
	t := trial{rate: w.ReceiveRate, p50: w.Latency.P50, p95: w.Latency.P95, faults: describeFaults(summary.Totals)}
	jobs := w.ReceiveRate * last.at.Sub(first.at).Seconds()
	if cfg.Publishers == 0 {
		t.rate, jobs = summary.ConnectRate, float64(w.ConnectedSubs)
		t.p50, t.p95 = summary.ConnectLatency.P50, summary.ConnectLatency.P95
	}
	if jobs == 0 {
		return trial{}, fmt.Errorf("nothing was delivered in the window; %s", cmp.Or(t.faults, "try a longer one"))
	}
	t.brokerCPU, t.generatorCPU = micros(last.broker-first.broker)/jobs, micros(last.generator-first.generator)/jobs
	t.othersCPU = float64(last.others()-first.others()) / float64(last.at.Sub(first.at))
	t.memory = (readings[loadtest.Settling].memory - readings[loadtest.Connecting].memory) / float64(max(w.ConnectedSubs, 1))
	return t, nil
}

func describeFaults(t loadtest.Counts) string {
	cutOff := t.PubDisconnects + t.SubDisconnects
	if t.Lost+t.Duplicates+t.Reordered+t.Refused+t.ConnectFailures+cutOff == 0 {
		return ""
	}
	return fmt.Sprintf("of %d deliveries %d lost, %d duplicated, %d reordered; %d messages refused; %d connects failed, %d clients cut off",
		t.Expected, t.Lost, t.Duplicates, t.Reordered, t.Refused, t.ConnectFailures, cutOff)
}

// disturbance says so if other programs took enough of the machine to spoil the trial.
func (t trial) disturbance() string {
	if t.othersCPU < 0.25 {
		return ""
	}
	return fmt.Sprintf("other programs used %.1f cores", t.othersCPU)
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

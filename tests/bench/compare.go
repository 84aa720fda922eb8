//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"time"
)

// comparison runs workloads on setups, in turn.
type comparison struct {
	*lab
	repeats        int
	warmup, window time.Duration
	results        results
}

func compare(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("compare", flag.ExitOnError)
	c := &comparison{lab: newLab(flags), results: results{trials: map[cell][]trial{}}}
	rows := listFlag(flags, "rows", names(workloads, func(w workload) string { return w.name }))
	brokers := listFlag(flags, "brokers", names(setups, func(s setup) string { return s.name }))
	everyPeer := flags.Bool("every-peer", false, "also run the peers that a row's goals do not speak of")
	flags.IntVar(&c.repeats, "repeats", 3, "trials for each figure")
	flags.DurationVar(&c.window, "duration", 1500*time.Millisecond, "the measured window of a trial")
	flags.DurationVar(&c.warmup, "warmup", 300*time.Millisecond, "load before the window")
	flags.StringVar(&c.mosquitto, "mosquitto", "mosquitto", "the Mosquitto `program`")
	flags.StringVar(&c.nats, "nats", "nats-server", "the NATS `program`; make bench installs one in bin")
	if err := flags.Parse(args); err != nil || flags.NArg() > 0 || c.repeats < 1 {
		return errors.New("compare takes only flags, and at least one repeat; see -h")
	}
	if err := c.open(); err != nil {
		return err
	}
	defer c.close()

	for _, w := range workloads {
		if slices.Contains(*rows, w.name) && ctx.Err() == nil {
			c.runWorkload(ctx, w, slices.DeleteFunc(slices.Clone(setups), func(s setup) bool {
				return !slices.Contains(*brokers, s.name) || !*everyPeer && !w.needs(s)
			}))
		}
	}
	fmt.Printf("Medians of %d windows of %v on %s. Peers: %s; %s.\n", c.repeats, c.window, describeMachine(),
		firstLine(c.mosquitto, "-h"), firstLine(c.nats, "-v"))
	c.results.print(os.Stdout)
	if c.results.failed {
		return errors.New("some trials failed")
	}
	return ctx.Err()
}

func names[T any](all []T, name func(T) string) []string {
	var list []string
	for _, item := range all {
		list = append(list, name(item))
	}
	return list
}

// runWorkload goes round the setups once for each repeat, so that a noisy moment does not fall on one of them alone.
func (c *comparison) runWorkload(ctx context.Context, w workload, entrants []setup) {
	running := map[setup]*cluster{}
	stop := func(s setup) {
		if running[s] != nil {
			running[s].stop()
			delete(running, s)
		}
	}
	for repeat := range c.repeats {
		for _, s := range entrants {
			began := time.Now()
			t, err := c.runTrial(ctx, w, s, running)
			if err != nil || w.fresh || repeat == c.repeats-1 {
				stop(s)
			} else {
				running[s].settle(ctx, 5*time.Second)
			}
			if ctx.Err() == nil {
				log.Printf("%-10s %-9s %s  (%.1f s)", w.name, s.name, c.results.add(w, s, t, err), time.Since(began).Seconds())
			}
		}
	}
}

func (c *comparison) runTrial(ctx context.Context, w workload, s setup, running map[setup]*cluster) (trial, error) {
	if err := ctx.Err(); err != nil {
		return trial{}, err
	}
	if running[s] == nil {
		started, err := c.start(ctx, s)
		if err != nil {
			return trial{}, err
		}
		running[s] = started
	}
	cfg, err := running[s].scenario(w.scenario)
	if err != nil {
		return trial{}, err
	}
	cfg.WarmupSec, cfg.WindowSec = c.warmup.Seconds(), c.window.Seconds()
	if cfg.Publishers == 0 {
		cfg.WarmupSec = 0
	}
	return running[s].try(ctx, cfg)
}

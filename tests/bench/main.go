//go:build linux

// Bench measures Midge as real processes on loopback, and prints Markdown.
//
//	bench compare   Midge beside Mosquitto and NATS, as ratios against the goals
//	bench scale     Midge's costs at one size and at ten times it
//
// It is run by `make bench` and `make bench-scale`; -h lists each one's flags.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

func main() {
	log.SetFlags(0)
	commands := map[string]func(context.Context, []string) error{"compare": compare, "scale": scale}
	if len(os.Args) < 2 || commands[os.Args[1]] == nil {
		log.Fatal("usage: bench compare|scale [-h] [flags]")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	started := time.Now()
	err := commands[os.Args[1]](ctx, os.Args[2:])
	stop()
	if err != nil {
		log.Fatal("bench: ", err)
	}
	log.Printf("took %v", time.Since(started).Round(time.Second))
}

// listFlag defines a flag that picks some of the choices. It starts as all of them.
func listFlag(flags *flag.FlagSet, name string, choices []string) *[]string {
	picked := slices.Clone(choices)
	flags.Func(name, "comma-separated, from "+strings.Join(choices, ","), func(value string) error {
		picked = strings.Split(value, ",")
		for _, choice := range picked {
			if !slices.Contains(choices, choice) {
				return fmt.Errorf("there is no %q", choice)
			}
		}
		return nil
	})
	return &picked
}

// await polls until check returns nil, and returns its last error if it does not in time.
func await(ctx context.Context, limit time.Duration, check func() error) error {
	deadline := time.Now().Add(limit)
	for {
		err := check()
		if _, final := errors.AsType[finalError](err); err == nil || final || time.Now().After(deadline) {
			return err
		}
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

// finalError is a failure that waiting will not mend.
type finalError struct{ error }

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

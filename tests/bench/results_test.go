//go:build linux

package main

import "testing"

func TestGoalsAreJudgedByMedians(t *testing.T) {
	w := workload{name: "w"}
	r := results{trials: map[cell][]trial{
		{"w", midge1}: {{rate: 900, p50: 3, memory: 7000}, {rate: 200, p50: 1, memory: 8100}, {rate: 1, p50: 2, memory: 9000}},
		{"w", midge3}: {{rate: 900, faults: "one lost"}},
		{"w", nats1}:  {{rate: 100, p50: 4}},
	}}
	for want, got := range map[string]string{
		"2.00x NATS (goal 2x: met)":                     r.judge(w, midge1, rate, goal{2, nats1}),
		"2.00x NATS (goal 2.5x: **missed**)":            r.judge(w, midge1, rate, goal{2.5, nats1}),
		"0.50x NATS (goal 0.6x or less: met)":           r.judge(w, midge1, medianDelay, goal{0.6, nats1}),
		"8.1 KB (goal 8 KB or less: **missed**)":        r.judge(w, midge1, memory, goal{bound: 8000}),
		"9.00x NATS (goal 2x: **missed**, with faults)": r.judge(w, midge3, rate, goal{2, nats1}),
		"-": r.judge(w, midge1, rate, goal{2, nats3}),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

//go:build linux

package main

import (
	"fmt"
	"slices"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// workload is one of the load tester's scenarios, with the lines that it gives the table.
type workload struct {
	name, scenario string
	fresh          bool // each trial needs new processes, because memory is measured
	lines          []line
}

type line struct {
	title      string
	metric     metric
	one, three goal // for one Midge node, and for three
}

// goal is a ratio to a peer's figure or, without a peer, a figure.
type goal struct {
	bound float64
	peer  setup
}

type metric struct {
	of          func(trial) float64
	format      func(float64) string
	lowerIsBest bool
}

var (
	rate         = metric{func(t trial) float64 { return t.rate }, formatRate, false}
	medianDelay  = metric{func(t trial) float64 { return t.p50 }, loadtest.FormatMillis, true}
	p95Delay     = metric{func(t trial) float64 { return t.p95 }, loadtest.FormatMillis, true}
	memory       = metric{func(t trial) float64 { return t.memory }, formatBytes, true}
	brokerCPU    = metric{func(t trial) float64 { return t.brokerCPU }, formatMicros, true}
	generatorCPU = metric{func(t trial) float64 { return t.generatorCPU }, formatMicros, true}
)

var workloads = []workload{
	{name: "qos0", scenario: "pairs-qos0", lines: []line{
		{"48 pairs, QoS 0, batches of 64", rate, goal{2, nats1}, goal{1.5, nats3}},
	}},
	{name: "qos1", scenario: "pairs-qos1", lines: []line{
		{"48 pairs, QoS 1, batches of 16", rate, goal{12, mosquitto1}, goal{6, mosquitto1}},
	}},
	{name: "persistent", scenario: "pairs-persistent", lines: []line{
		{"48 pairs, QoS 1, to persistent sessions", rate, goal{4, nats1}, goal{8, nats3}},
	}},
	{name: "qos2", scenario: "pairs-qos2", lines: []line{
		{"99 pairs, QoS 2, 1,000 bytes, batches of 1", rate, goal{1.1, mosquitto1}, goal{0.9, mosquitto1}},
	}},
	{name: "fanout", scenario: "fanout", lines: []line{
		{"9 publishers to 999 subscribers, batches of 10", rate, goal{2.5, nats1}, goal{1.5, nats3}},
	}},
	{name: "latency", scenario: "fanout-latency", lines: []line{
		{"50 messages a second to 3,000 subscribers: p95", p95Delay, goal{0.6, nats1}, goal{0.5, nats3}},
	}},
	{name: "ping", scenario: "ping-pong", lines: []line{
		{"One message at a time: median", medianDelay, goal{1, nats1}, goal{1.1, nats3}},
	}},
	{name: "storm", scenario: "connection-storm", fresh: true, lines: []line{
		{"15,000 clients connect and subscribe", rate, goal{1, mosquitto1}, goal{0.6, mosquitto1}},
		{"15,000 clients: resident memory for each", memory, goal{bound: 8000}, goal{bound: 10000}},
	}},
}

// needs reports whether the workload's goals speak of a setup.
func (w workload) needs(s setup) bool {
	return s.product == midge || slices.ContainsFunc(w.lines, func(l line) bool { return l.one.peer == s || l.three.peer == s })
}

func formatRate(perSecond float64) string { return loadtest.FormatCount(perSecond) + "/s" }

func formatMicros(us float64) string { return loadtest.FormatMillis(us / 1000) }

func formatBytes(n float64) string {
	switch {
	case n >= 999_500:
		return fmt.Sprintf("%.0f MB", n/1e6)
	case n >= 999.5:
		return fmt.Sprintf("%.3g KB", n/1e3)
	}
	return fmt.Sprintf("%.0f B", n)
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "**missed**"
}

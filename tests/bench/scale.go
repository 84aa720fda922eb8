//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// item is one question about scale, asked at several sizes.
type item struct {
	name, unit string
	sizes      []int
	fixed      bool // -shrink does not apply
	nodes      func(size int) int
	measure    func(t *scaleTrial, ctx context.Context) error
}

func threeNodes(int) int { return 3 }

var items = []item{
	{name: "subscriptions", unit: "subscriptions", sizes: []int{100_000, 1_000_000}, nodes: threeNodes, measure: (*scaleTrial).subscriptions},
	{name: "retained", unit: "retained messages", sizes: []int{100_000, 1_000_000}, nodes: threeNodes, measure: (*scaleTrial).retained},
	{name: "queued", unit: "queued messages", sizes: []int{100_000, 1_000_000}, nodes: threeNodes, measure: (*scaleTrial).queued},
	{name: "connections", unit: "connections", sizes: []int{4_500, 45_000}, nodes: threeNodes, measure: (*scaleTrial).connections},
	{name: "nodes", unit: "nodes", sizes: []int{3, 5, 9}, fixed: true, nodes: func(size int) int { return size }, measure: (*scaleTrial).mesh},
	{name: "console", unit: "pairs", sizes: []int{5, 50}, fixed: true, nodes: threeNodes, measure: (*scaleTrial).console},
}

// scaleTrial is one item at one size, on a cluster of its own.
type scaleTrial struct {
	*cluster
	crowd        *crowd
	label        string
	count        int
	window, idle time.Duration
	figures      []figure
	disturbance  string // of the last throughput trial that had one
}

// figure is one measured value of a trial.
type figure struct {
	title  string
	value  float64
	format func(float64) string
	limit  float64 // the goal is to stay under it; zero: no goal
}

func scale(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("scale", flag.ExitOnError)
	l, template := newLab(flags), scaleTrial{}
	picked := listFlag(flags, "items", names(items, func(i item) string { return i.name }))
	shrink := flags.Int("shrink", 1, "divide the sizes by this divisor of 100, for a quick look")
	flags.DurationVar(&template.window, "duration", time.Second, "the window of each throughput trial")
	flags.DurationVar(&template.idle, "idle", 20*time.Second, "how long an idle node is watched")
	if err := flags.Parse(args); err != nil || flags.NArg() > 0 || *shrink < 1 || 100%*shrink != 0 {
		return errors.New("scale takes only flags, and a -shrink that divides 100; see -h")
	}
	if err := l.open(); err != nil {
		return err
	}
	defer l.close()

	fmt.Printf("Midge on %s; three nodes unless stated.\n", describeMachine())
	var failure error
	for _, it := range items {
		if !slices.Contains(*picked, it.name) || ctx.Err() != nil {
			continue
		}
		var trials []*scaleTrial
		var notes []string
		for _, size := range it.sizes {
			t := template
			if t.count = size; !it.fixed {
				t.count /= *shrink
			}
			if err := t.run(ctx, l, it); err != nil {
				notes = append(notes, fmt.Sprintf("%d %s: failed: %v", t.count, it.unit, err))
				failure = errors.New("some trials failed")
			}
			if t.disturbance != "" {
				notes = append(notes, fmt.Sprintf("%d %s: %s", t.count, it.unit, t.disturbance))
			}
			trials = append(trials, &t)
		}
		tabulate(it, trials).print(os.Stdout, "With more "+it.unit+":")
		printNotes(os.Stdout, notes)
	}
	return failure
}

func (t *scaleTrial) run(ctx context.Context, l *lab, it item) (err error) {
	t.label = fmt.Sprint(it.name, "-", t.count)
	if t.cluster, err = l.start(ctx, midgeSetup(it.nodes(t.count))); err != nil {
		return err
	}
	defer t.stop()
	if t.crowd, err = newCrowd(); err != nil {
		return err
	}
	defer t.crowd.close()
	err = it.measure(t, ctx)
	return errors.Join(err, t.checkAlive())
}

func (t *scaleTrial) note(title string, value float64, format func(float64) string, limit float64) {
	t.figures = append(t.figures, figure{title, value, format, limit})
	log.Printf("%-22s %s: %s", t.label, title, format(value))
}

// tabulate gives each figure a row. A goal is met if the figure was measured, and is under it, at every size.
func tabulate(it item, trials []*scaleTrial) *table {
	header := names(trials, func(t *scaleTrial) string { return loadtest.FormatCount(t.count) + " " + it.unit })
	rows := &table{slices.Concat([]string{""}, header, []string{"Goal"})}
	fullest := slices.MaxFunc(trials, func(a, b *scaleTrial) int { return len(a.figures) - len(b.figures) })
	for i, f := range fullest.figures {
		met := true
		cells := names(trials, func(t *scaleTrial) string {
			if i >= len(t.figures) {
				met = false
				return "-"
			}
			met = met && t.figures[i].value < f.limit
			return f.format(t.figures[i].value)
		})
		goal := ""
		if f.limit != 0 {
			goal = fmt.Sprintf("under %s: %s", f.format(f.limit), verdict(met))
		}
		rows.add(f.title, append(cells, goal)...)
	}
	return rows
}

func formatSeconds(s float64) string { return loadtest.FormatMillis(1000 * s) }
func formatShare(s float64) string   { return fmt.Sprintf("%.1f%%", 100*s) }
func formatTimes(n float64) string   { return fmt.Sprintf("%.2fx", n) }

// load runs the errands, and notes the rate and the cost of the jobs that they amount to.
func (t *scaleTrial) load(ctx context.Context, job string, jobs, errands, atOnce int, plan func(int) errand) error {
	cpu := t.cpu()
	finishProfile := t.profile(ctx, t.label, 2*time.Second)
	took, err := t.crowd.send(ctx, errands, atOnce, plan)
	if err == nil {
		t.settle(ctx, 15*time.Second)
		t.note("Rate of "+job+"s", float64(jobs)/took.Seconds(), formatRate, 0)
		t.note("CPU for each "+job+", all nodes", micros(t.cpu()-cpu)/float64(jobs), formatMicros, 0)
	}
	finishProfile()
	return err
}

// watchMemory returns a function that gives the largest growth of any node's resident memory since.
func (t *scaleTrial) watchMemory() func() float64 {
	return watchNodes(t.nodes, (*node).memory)
}

func watchNodes(nodes []*node, read func(*node) float64) func() float64 {
	var before []float64
	for _, n := range nodes {
		before = append(before, read(n))
	}
	return func() (most float64) {
		for i, n := range nodes {
			most = max(most, read(n)-before[i])
		}
		return most
	}
}

// throughput runs a closed loop of pairs once.
func (t *scaleTrial) throughput(ctx context.Context, scenario string, pairs int) (trial, error) {
	cfg, err := t.scenario(scenario)
	if err != nil {
		return trial{}, err
	}
	cfg.Scenario = t.label + "-" + scenario
	cfg.Publishers, cfg.InitialSubs, cfg.MaxSubs = pairs, pairs, pairs
	cfg.WarmupSec, cfg.WindowSec = 0.3, t.window.Seconds()
	result, err := t.try(ctx, cfg)
	if err == nil && result.faults != "" {
		err = errors.New(result.faults)
	}
	t.disturbance = cmp.Or(result.disturbance(), t.disturbance)
	return result, err
}

func (t *scaleTrial) nodeFor(i int) *node { return t.nodes[i%len(t.nodes)] }

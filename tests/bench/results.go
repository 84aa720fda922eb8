//go:build linux

package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// cell is one workload on one setup.
type cell struct {
	workload string
	setup    setup
}

// results are the trials of a comparison.
type results struct {
	trials map[cell][]trial
	notes  []string
	failed bool
}

// add keeps a trial, or notes why there is none, and returns a line for the log.
func (r *results) add(w workload, s setup, t trial, err error) string {
	if err != nil {
		r.failed = true
		reason, _, _ := strings.Cut(err.Error(), "\n")
		r.notes = append(r.notes, fmt.Sprintf("%s, %s: a trial failed: %s", w.name, s.title, reason))
		return "failed: " + err.Error()
	}
	r.trials[cell{w.name, s}] = append(r.trials[cell{w.name, s}], t)
	remarks := strings.Trim(t.faults+"; "+t.disturbance(), "; ")
	if remarks != "" {
		r.notes = append(r.notes, fmt.Sprintf("%s, %s: %s", w.name, s.title, remarks))
	}
	figures := names(w.lines, func(l line) string { return l.metric.format(l.metric.of(t)) })
	return fmt.Sprintf("%12s  broker %s, generator %s each  %s", strings.Join(figures, " "), formatMicros(t.brokerCPU), formatMicros(t.generatorCPU), remarks)
}

func (r *results) median(w workload, s setup, m metric) (value float64, known bool) {
	var values []float64
	for _, t := range r.trials[cell{w.name, s}] {
		values = append(values, m.of(t))
	}
	if len(values) == 0 {
		return 0, false
	}
	return median(values), true
}

// judge sets a Midge setup's median against a goal. A setup that lost, repeated or refused anything meets none.
func (r *results) judge(w workload, s setup, m metric, g goal) string {
	value, known := r.median(w, s, m)
	if !known {
		return "-"
	}
	shown, bound := m.format(value), m.format(g.bound)
	if g.peer != (setup{}) {
		peer, known := r.median(w, g.peer, m)
		if !known {
			return "-"
		}
		value /= peer
		shown, bound = fmt.Sprintf("%.2fx %s", value, g.peer.title), fmt.Sprintf("%gx", g.bound)
	}
	met := value >= g.bound
	if m.lowerIsBest {
		met, bound = value <= g.bound, bound+" or less"
	}
	if slices.ContainsFunc(r.trials[cell{w.name, s}], func(t trial) bool { return t.faults != "" }) {
		return fmt.Sprintf("%s (goal %s: %s, with faults)", shown, bound, verdict(false))
	}
	return fmt.Sprintf("%s (goal %s: %s)", shown, bound, verdict(met))
}

func (r *results) print(out io.Writer) {
	header := append([]string{"Workload"}, names(setups, func(s setup) string { return s.title })...)
	goals, figures, costs := table{{"Workload", "One node", "Three nodes"}}, table{header}, table{header}
	for _, w := range workloads {
		if !slices.ContainsFunc(setups, func(s setup) bool { return len(r.trials[cell{w.name, s}]) > 0 }) {
			continue
		}
		for _, l := range w.lines {
			goals.add(l.title, r.judge(w, midge1, l.metric, l.one), r.judge(w, midge3, l.metric, l.three))
			figures.add(l.title, names(setups, func(s setup) string { return r.show(w, s, l.metric) })...)
		}
		costs.add(w.lines[0].title, names(setups, func(s setup) string {
			return strings.TrimSuffix(r.show(w, s, brokerCPU)+" ("+r.show(w, s, generatorCPU)+")", " (-)")
		})...)
	}
	goals.print(out, "Against the goals:")
	figures.print(out, "The figures:")
	costs.print(out, "Broker CPU for each delivery or connect, all nodes together (and the generator's):")
	printNotes(out, r.notes)
}

func (r *results) show(w workload, s setup, m metric) string {
	if value, known := r.median(w, s, m); known {
		return m.format(value)
	}
	return "-"
}

// table is a Markdown table. Its first row is the header.
type table [][]string

func (t *table) add(title string, cells ...string) {
	*t = append(*t, append([]string{title}, cells...))
}

func (t *table) print(out io.Writer, caption string) {
	fmt.Fprintf(out, "\n%s\n\n", caption)
	for i, row := range *t {
		fmt.Fprintf(out, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintln(out, strings.Repeat("| --- ", len(row))+"|")
		}
	}
}

func printNotes(out io.Writer, notes []string) {
	if len(notes) > 0 {
		fmt.Fprintf(out, "\n- %s\n", strings.Join(notes, "\n- "))
	}
}

package health

import (
	"context"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
)

// settle is how long a cluster may take to mend something before it is a finding.
const settle = 3 * time.Second

// Monitor folds events and keeps the findings that they raise. Each node's
// events must come in order; one node may lag behind another. It is not safe
// for concurrent use.
type Monitor struct {
	state  *event.State
	ledger ledger
	// strikes holds the recent times of things that matter only when repeated.
	strikes map[key][]time.Time
	swept   time.Time
	// alone holds each node's sessions that have no standby.
	alone  map[string]map[string]bool
	routes routeAudit
}

// NewMonitor goes on from a state, which becomes the monitor's.
func NewMonitor(state *event.State) *Monitor {
	m := &Monitor{
		state:   state,
		ledger:  ledger{open: map[Kind]map[key]*entry{}},
		strikes: map[key][]time.Time{},
		alone:   map[string]map[string]bool{},
		routes:  routeAudit{},
	}
	for _, n := range state.Nodes {
		m.takeStock(n)
	}
	return m
}

// State returns the fold of all that was observed.
func (m *Monitor) State() *event.State { return m.state }

// Findings returns the findings as they stand at now, oldest first.
func (m *Monitor) Findings(now time.Time) []Finding { return AsOf(now, m.ledger.list(now)) }

// Observe folds one event into the state and judges it.
func (m *Monitor) Observe(e *event.Event) {
	n := m.state.Nodes[e.Node]
	if n == nil {
		n = event.NewNode(e.Node)
		m.state.Nodes[e.Node] = n
	}
	link := n.Links[e.Peer]
	wasUp := link != nil && link.State == event.Up
	n.Apply(e)

	switch {
	case e.Kind == event.NodeStarted || e.Kind == event.NodeStopped:
		for _, k := range m.ledger.seenBy(n.Name) {
			m.ledger.excuse(k, e.Time)
		}
		delete(m.alone, n.Name)
	case e.Snapshot != nil && e.Snapshot.Last:
		m.takeStock(n)
	case e.Traffic != nil:
		m.judgeTraffic(n, e)
	}
	m.judgePeer(n, e, wasUp, link == nil)
	m.judgeClient(n, e)
	m.judgeDisk(n, e)
	m.auditRoutes(n, e)
}

// takeStock raises what a node's state shows, for when the events that led to it were not seen.
func (m *Monitor) takeStock(n *event.Node) {
	if !n.Status.Running() {
		return
	}
	for _, link := range n.Links {
		if link.State == event.Up {
			m.linkUp(link)
		} else if link.Attempts >= failedDials && !left(n, link.To) {
			m.linkDown(link, link.Since)
		}
	}
	for _, member := range n.Members {
		m.judgeMember(n, member)
	}
	m.countAlone(n)
	m.judgeDiskFailure(n, n.LastEvent)
	m.routes.doubtAll(m.state, n.Name, n.LastEvent)
}

// strike notes that something happened, and returns how often it has within the window.
func (m *Monitor) strike(k key, at time.Time, window time.Duration) int {
	const longestWindow = 10 * time.Minute
	if at.Sub(m.swept).Abs() > longestWindow {
		m.swept = at
		for k, times := range m.strikes {
			if at.Sub(times[len(times)-1]) > longestWindow {
				delete(m.strikes, k)
			}
		}
	}
	const remembered = 16
	times := m.strikes[k]
	times = append(times[max(0, len(times)+1-remembered):], at)
	m.strikes[k] = times
	count := 0
	for _, earlier := range times {
		if at.Sub(earlier).Abs() <= window {
			count++
		}
	}
	return count
}

// Examine returns the findings of a history as they stood at until, or at its end if that is zero.
func Examine(ctx context.Context, h *history.History, until time.Time) ([]Finding, error) {
	first, last, _ := h.Range()
	if until.IsZero() {
		until = last
	}
	// A trimmed history begins with a state. A node that has only its first event starts from nothing.
	state, err := h.StateAt(first)
	if err != nil {
		return nil, err
	}
	for name, n := range state.Nodes {
		if n.Seq <= 1 {
			delete(state.Nodes, name)
		}
	}
	m := NewMonitor(state)
	err = h.Scan(history.Query{From: first, To: until}, func(e *event.Event) bool {
		m.Observe(e)
		return ctx.Err() == nil
	})
	if err == nil {
		err = ctx.Err()
	}
	return m.Findings(until), err
}

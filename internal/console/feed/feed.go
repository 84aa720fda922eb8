// Package feed follows the event streams of a running cluster. It keeps the live
// state and findings in memory, and writes every event to a history. It reaches
// nodes only through their HTTP routes.
package feed

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/health"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// The history is trimmed to these limits.
const (
	maxAge       = 7 * 24 * time.Hour
	maxBytes     = 512 << 20
	trimInterval = time.Minute
)

// Config describes the cluster to follow.
type Config struct {
	History *history.History
	Token   string
	// Seeds returns HTTP addresses at which nodes may be. The others are learned from them.
	Seeds func() []string
	// Learned, if set, hears the nodes' addresses whenever they change.
	Learned func(addresses []string)
}

// Feed is the connection to one cluster.
type Feed struct {
	config  Config
	cancel  context.CancelFunc
	workers sync.WaitGroup
	wake    chan struct{}

	mu      sync.RWMutex
	monitor *health.Monitor
	// earlier holds the findings of what the history held when the feed began.
	earlier []health.Finding
	peers   map[string]*peer
	// trouble says why no node was reached, and writeErr why the history has a hole.
	trouble, writeErr error
	revision          uint64
}

// Peer is the console's connection to one node.
type Peer struct {
	Name, MQTT, HTTP string
	// Client is nil unless the node's events are streaming. Then Problem says why, once it has been tried.
	Client  *nodeapi.Client
	Problem error
	// Behind is true while older events are still being fetched.
	Behind bool
}

// Status is how the feed stands.
type Status struct {
	// Peers are sorted by name.
	Peers []Peer
	// Trouble says why no node could be asked. It is nil until one has been tried.
	Trouble error
	// Notes say what the views lack.
	Notes    []string
	Revision uint64
}

// Start follows the cluster until Close.
func Start(config Config) (*Feed, error) {
	_, last, _ := config.History.Range()
	state, err := config.History.StateAt(last)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	f := &Feed{config: config, cancel: cancel, wake: make(chan struct{}, 1), monitor: health.NewMonitor(state), peers: map[string]*peer{}}
	f.workers.Go(func() { f.keepSurveying(ctx) })
	f.workers.Go(func() {
		f.examineEarlier(ctx, last)
		f.keepTrimming(ctx)
	})
	return f, nil
}

// Close stops following. The history stays open.
func (f *Feed) Close() {
	f.cancel()
	f.workers.Wait()
}

// Wake has the feed look for nodes now, as one has just started.
func (f *Feed) Wake() { signal(f.wake) }

func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// Read calls look with the live state, which it must neither change nor keep.
func (f *Feed) Read(look func(*event.State)) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	state := &event.State{Nodes: maps.Clone(f.monitor.State().Nodes)}
	for name, p := range f.peers {
		if p.preview != nil {
			state.Nodes[name] = p.preview
		}
	}
	look(state)
}

// Findings returns the findings as they stood at a moment, oldest first.
func (f *Feed) Findings(moment time.Time) []health.Finding {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return health.AsOf(moment, f.earlier, f.monitor.Findings(f.now()))
}

// Now returns the present by the fastest clock, the console's or a node's.
func (f *Feed) Now() time.Time {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.now()
}

func (f *Feed) now() time.Time {
	now := time.Now().UTC()
	for _, n := range f.monitor.State().Nodes {
		if n.LastEvent.After(now) {
			now = n.LastEvent
		}
	}
	return now
}

// Status returns how the feed stands.
func (f *Feed) Status() Status {
	f.mu.RLock()
	defer f.mu.RUnlock()
	status := Status{Trouble: f.trouble, Revision: f.revision}
	for _, name := range slices.Sorted(maps.Keys(f.peers)) {
		p := f.peers[name].Peer
		status.Peers = append(status.Peers, p)
		if p.Behind && p.Client != nil {
			status.Notes = append(status.Notes, fmt.Sprintf("The history of %s is still being fetched, so its events, charts and findings are not yet whole.", name))
		}
	}
	if f.writeErr != nil {
		status.Notes = append(status.Notes, fmt.Sprintf("The timeline has a hole, as the console could not write its history: %v.", f.writeErr))
	}
	return status
}

// record takes in the next events of one node.
func (f *Feed) record(events []event.Event) {
	err := f.config.History.Append(events)
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.writeErr = err
	}
	for i := range events {
		f.monitor.Observe(&events[i])
		if events[i].Kind == event.MemberJoined {
			f.Wake()
		}
	}
	f.revision += uint64(len(events))
}

// examineEarlier runs beside the live monitor, so that a long history does not delay the live view.
func (f *Feed) examineEarlier(ctx context.Context, until time.Time) {
	if until.IsZero() {
		return
	}
	findings, err := health.Examine(ctx, f.config.History, until)
	if err != nil {
		return // the views that read the history report its damage
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	// The live monitor has raised again, from the state, those that still last.
	live := f.monitor.Findings(f.now())
	for _, finding := range findings {
		again := slices.ContainsFunc(live, func(l health.Finding) bool {
			return l.Kind == finding.Kind && l.Node == finding.Node && l.Peer == finding.Peer && !l.Time.After(until)
		})
		if finding.Open() && !again {
			finding.Ended = until
		}
		f.earlier = append(f.earlier, finding)
	}
	f.revision++
}

func (f *Feed) keepTrimming(ctx context.Context) {
	ticker := time.NewTicker(trimInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			_ = f.config.History.Trim(now.Add(-maxAge), maxBytes) // Append reports a failing disk
		}
	}
}

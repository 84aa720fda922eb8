// Package chronicle makes the console's views of stretches of time from a
// history: the log, charts, paths, sequence diagrams and the timeline.
package chronicle

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

// A search gives up after this many events, and says how far it came. A live
// page repeats its search with every pulse, so it gets fewer.
const (
	liveBudget = 50_000
	pastBudget = 2_000_000
)

// Chronicle reads one history.
type Chronicle struct {
	History *history.History

	mu sync.Mutex
	// moments are the latest asked for: a page fetches several views of one, or compares two.
	moments []*moment
	points  points
}

type moment struct {
	at time.Time
	// events is the size of the history when the state was folded.
	events int64
	folded time.Time
	state  *event.State
	index  scene.Index
}

// Scene returns the cluster as it was at the frame's moment.
func (c *Chronicle) Scene(frame view.Frame) (*scene.Scene, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _, events := c.History.Range()
	// In a growing history, a node's late events may still change the past.
	found := slices.IndexFunc(c.moments, func(m *moment) bool {
		return m.at.Equal(frame.At) && (m.events == events || time.Since(m.folded) < 5*time.Second)
	})
	if found < 0 {
		state, err := c.History.StateAt(frame.At)
		if err != nil {
			return nil, err
		}
		c.moments = append([]*moment{{at: frame.At, events: events, folded: time.Now(), state: state}}, c.moments[:min(len(c.moments), 1)]...)
		found = 0
	}
	return &scene.Scene{Frame: frame, State: c.moments[found].state, Index: &c.moments[found].index}, nil
}

// searchBack shows events to visit, from the frame's moment backwards, until it
// returns false. If the budget ends first, it returns the time that it reached.
func (c *Chronicle) searchBack(ctx context.Context, frame view.Frame, q history.Query, visit func(*event.Event) bool) (reached time.Time, err error) {
	budget := pastBudget
	if frame.Live && q.To.IsZero() {
		budget = liveBudget
	}
	if !frame.Live && (q.To.IsZero() || q.To.After(frame.At)) {
		q.To = frame.At
	}
	q.Backwards = true
	err = c.History.Scan(q, func(e *event.Event) bool {
		if !visit(e) || ctx.Err() != nil {
			return false
		}
		if budget--; budget == 0 {
			reached = e.Time
		}
		return budget > 0
	})
	return reached, err
}

func searchedTo(reached time.Time) string {
	return "The search went back to " + reached.UTC().Format(time.DateTime) + " UTC."
}

var troubleKinds = []event.Kind{
	event.LinkRetry, event.LinkRefused, event.LinkSuspect, event.LinkDown, event.MemberDead, event.SessionAlone,
	event.DiskFailing, event.ClientRefused, event.SubscribeRefused, event.MessageDropped, event.Gap,
}

func trouble(e *event.Event) bool { return slices.Contains(troubleKinds, e.Kind) }

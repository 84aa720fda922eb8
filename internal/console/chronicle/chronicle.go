// Package chronicle makes the console's views of stretches of time from a
// history: the log, charts, paths, sequence diagrams and the timeline.
package chronicle

import (
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

// Chronicle reads one history.
type Chronicle struct {
	History *history.History

	mu sync.Mutex
	// moments are the latest asked for: a page fetches several views of one, or compares two.
	moments  []*moment
	points   points
	searches searches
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

var troubleKinds = []event.Kind{
	event.LinkRetry, event.LinkRefused, event.LinkSuspect, event.LinkDown, event.MemberDead, event.SessionAlone,
	event.DiskFailing, event.ClientRefused, event.SubscribeRefused, event.MessageDropped, event.Gap,
}

func trouble(e *event.Event) bool { return slices.Contains(troubleKinds, e.Kind) }

package chronicle

import (
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/health"
	"github.com/midge-mqtt/midge/internal/history"
)

// Timeline returns the density of events between two times, with one mark of each kind for a bucket at most.
func (c *Chronicle) Timeline(from, to time.Time, buckets int, findings []health.Finding) (view.Timeline, error) {
	density, err := c.History.Density(from, to, buckets)
	timeline := view.Timeline{From: from, To: to, Density: density}
	width := to.Sub(from) / time.Duration(buckets)
	marked := map[health.Kind]time.Time{}
	for _, f := range findings {
		if !f.Time.Before(from) && !f.Time.After(to) && f.Time.Sub(marked[f.Kind]) >= width {
			marked[f.Kind] = f.Time
			timeline.Marks = append(timeline.Marks, scene.Finding(f))
		}
	}
	return timeline, err
}

// StepEvent returns the moment of the event after at, or of the one before.
func (c *Chronicle) StepEvent(at time.Time, back bool) (step view.Step, err error) {
	q := history.Query{From: at.Add(time.Nanosecond)}
	if back {
		q = history.Query{To: at.Add(-time.Nanosecond), Backwards: true}
	}
	err = c.History.Scan(q, func(e *event.Event) bool {
		if !e.Kind.Routine() {
			step = view.Step{At: new(e.Time), Text: e.Node + ": " + e.Text}
		}
		return step.At == nil
	})
	return step, err
}

// StepFinding returns the moment of the finding after at, or of the one before.
func StepFinding(findings []health.Finding, at time.Time, back bool) view.Step {
	each := slices.All(findings)
	if back {
		each = slices.Backward(findings)
	}
	for _, f := range each {
		if back && f.Time.Before(at) || !back && f.Time.After(at) {
			return view.Step{At: &f.Time, Text: f.Title}
		}
	}
	return view.Step{}
}

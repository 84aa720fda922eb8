package chronicle

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

const maxChartPoints = 300

var measures = [...]struct {
	id, title string
	unit      view.Unit
	of        func(*event.Traffic) float64
}{
	{"in", "Published", view.UnitRate, func(t *event.Traffic) float64 { return scene.Rate(t, t.Published) }},
	{"out", "Delivered", view.UnitRate, func(t *event.Traffic) float64 { return scene.Rate(t, t.Delivered) }},
	{"drops", "Dropped", view.UnitRate, func(t *event.Traffic) float64 { return scene.Rate(t, t.Dropped) }},
	{"clients", "Connections", view.UnitCount, func(t *event.Traffic) float64 { return float64(t.Gauges.Connections) }},
	{"queued", "Queued messages", view.UnitCount, func(t *event.Traffic) float64 { return float64(t.Gauges.Queued) }},
	{"memory", "Memory", view.UnitBytes, func(t *event.Traffic) float64 { return float64(t.Gauges.MemoryBytes) }},
}

// point is one count of traffic, reduced to what the charts show.
type point struct {
	at     time.Time
	values [len(measures)]float64
	// imported marks a count that was made from a log. A log has one only for a second in which something happened.
	imported bool
}

// points remembers what the last chart read, so that the next, a second later, reads only what is new.
type points struct {
	mu     sync.Mutex
	from   time.Time
	byNode map[string][]point
}

// Charts returns the load over the seconds that end at the frame's moment.
func (c *Chronicle) Charts(frame view.Frame, seconds int) (view.Charts, error) {
	step := time.Duration((seconds+maxChartPoints-1)/maxChartPoints) * time.Second
	end := frame.At.Truncate(step)
	start := end.Add(-time.Duration(seconds) * time.Second).Truncate(step)
	c.points.mu.Lock()
	defer c.points.mu.Unlock()
	if err := c.points.cover(c.History, start, end); err != nil {
		return view.Charts{}, err
	}
	charts := view.Charts{Frame: frame}
	for at := start.Add(step); !at.After(end); at = at.Add(step) {
		charts.Times = append(charts.Times, float64(at.Unix()))
	}
	names := slices.SortedFunc(maps.Keys(c.points.byNode), scene.CompareNames)
	for m, measure := range measures {
		chart := view.Chart{ID: measure.id, Title: measure.title, Unit: measure.unit}
		for _, name := range names {
			points, spread := c.points.byNode[name], resample
			if len(points) > 0 && points[0].imported {
				spread = resampleLog
			}
			values := spread(points, m, start, step, len(charts.Times))
			if slices.ContainsFunc(values, func(v *float64) bool { return v != nil }) {
				chart.Series = append(chart.Series, view.Series{Name: name, Values: values})
			}
		}
		charts.Charts = append(charts.Charts, chart)
	}
	return charts, nil
}

func (p *points) cover(h *history.History, start, end time.Time) error {
	if p.byNode == nil || start.Before(p.from) {
		p.byNode = map[string][]point{}
	}
	p.from = start
	for _, name := range h.Nodes() {
		kept := slices.DeleteFunc(p.byNode[name], func(pt point) bool { return pt.at.Before(start) })
		q := history.Query{From: start, To: end, Nodes: []string{name}, Kinds: []event.Kind{event.TrafficCounted}}
		if len(kept) > 0 {
			q.From = kept[len(kept)-1].at.Add(time.Nanosecond)
		}
		err := h.Scan(q, func(e *event.Event) bool {
			if e.Traffic != nil {
				kept = append(kept, reduce(e))
			}
			return true
		})
		if p.byNode[name] = kept; err != nil {
			return err
		}
	}
	return nil
}

func reduce(e *event.Event) point {
	pt := point{at: e.Time, imported: e.Traffic.Gauges.MemoryBytes == 0}
	for m, measure := range measures {
		pt.values[m] = measure.of(e.Traffic)
	}
	return pt
}

// resample averages one measure over equal steps after start. A step with no point is a gap.
func resample(points []point, m int, start time.Time, step time.Duration, steps int) []*float64 {
	sums, counts := make([]float64, steps), make([]float64, steps)
	for _, pt := range points {
		if i := int(pt.at.Sub(start) / step); i < steps {
			sums[i], counts[i] = sums[i]+pt.values[m], counts[i]+1
		}
	}
	values := make([]*float64, steps)
	for i := range values {
		switch {
		case counts[i] > 0:
			values[i] = new(sums[i] / counts[i])
		case step == time.Second && i > 0 && counts[i-1] > 0 && (i+1 == steps || counts[i+1] > 0):
			values[i] = values[i-1] // a count that came a moment late fell into the next second
		}
	}
	return values
}

// resampleLog is resample for an imported log: between its points no message
// passed, and the connections stayed. It says nothing of queues or memory.
func resampleLog(points []point, m int, start time.Time, step time.Duration, steps int) []*float64 {
	values := make([]*float64, steps)
	isRate := measures[m].unit == view.UnitRate
	if !isRate && measures[m].id != "clients" {
		return values
	}
	level := 0.0
	for i := int(points[0].at.Sub(start) / step); i < steps && len(points) > 0; i++ {
		sum := 0.0
		for ; len(points) > 0 && int(points[0].at.Sub(start)/step) == i; points = points[1:] {
			level = points[0].values[m]
			sum += level
		}
		if values[i] = new(level); isRate {
			values[i] = new(sum / step.Seconds())
		}
	}
	return values
}

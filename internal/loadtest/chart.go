package loadtest

import (
	"fmt"
	"math"
	"strings"
)

// The size of a chart, and the edges of its plot, in SVG units.
const (
	chartWidth, chartHeight = 560.0, 250.0
	plotLeft, plotRight     = 66.0, 540.0
	plotTop, plotBottom     = 12.0, 208.0
)

// chart is a line chart, laid out for report.html to draw.
type chart struct {
	Title, XLabel  string
	Lines          []line
	XTicks, YTicks []axisTick
	Limit          *axisTick // a stop of the SLA
}

type line struct {
	Label  string
	Color  int  // the run's place in the report
	Dashed bool // the lesser of a run's two lines
	Path   string
	Dots   []dot
	points []point
}

// point is a value to plot. One with a note gets a dot; a NaN breaks the line.
type point struct {
	x, y float64
	note string
	bad  bool
}

type dot struct {
	X, Y float64
	Note string
	Bad  bool
}

type axisTick struct {
	At    float64
	Label string
}

// axis maps values from zero to its top onto the span between two SVG coordinates.
type axis struct{ top, step, from, to float64 }

// newAxis ends on a round number, about five steps of 1, 2 or 5 times a power of ten from zero.
func newAxis(highest, from, to float64) axis {
	if highest <= 0 {
		highest = 5
	}
	unit := math.Pow(10, math.Floor(math.Log10(highest/5)))
	step := 10 * unit
	for _, times := range []float64{5, 2, 1} {
		if highest <= 6*times*unit {
			step = times * unit
		}
	}
	return axis{top: math.Ceil(highest/step) * step, step: step, from: from, to: to}
}

func (a axis) place(value float64) float64 {
	return math.Round(10*(a.from+(a.to-a.from)*value/a.top)) / 10
}

func (a axis) ticks(format func(float64) string) []axisTick {
	var ticks []axisTick
	for i := range int(math.Round(a.top/a.step)) + 1 {
		value := float64(i) * a.step
		ticks = append(ticks, axisTick{At: a.place(value), Label: format(value)})
	}
	ticks[0].Label = "0"
	return ticks
}

// layOut places the lines, and reports whether there is anything to see. A limit of zero is none.
func (c *chart) layOut(formatY func(float64) string, limit float64) bool {
	var maxX, maxY float64
	for _, l := range c.Lines {
		for _, p := range l.points {
			if !math.IsNaN(p.y) {
				maxX, maxY = max(maxX, p.x), max(maxY, p.y)
			}
		}
	}
	x, y := newAxis(maxX, plotLeft, plotRight), newAxis(maxY, plotBottom, plotTop)
	c.XTicks, c.YTicks = x.ticks(FormatCount[float64]), y.ticks(formatY)
	if limit > 0 && limit <= y.top {
		c.Limit = &axisTick{At: y.place(limit), Label: "SLA " + formatY(limit)}
	}
	for i := range c.Lines {
		c.Lines[i].layOut(x, y)
	}
	return maxY > 0
}

func (l *line) layOut(x, y axis) {
	var path strings.Builder
	command := "M"
	for _, p := range l.points {
		if math.IsNaN(p.y) {
			command = "M"
			continue
		}
		// The empty segment makes a lone point visible.
		fmt.Fprintf(&path, "%s%g %gh0", command, x.place(p.x), y.place(p.y))
		command = "L"
		if p.note != "" {
			l.Dots = append(l.Dots, dot{X: x.place(p.x), Y: y.place(p.y), Note: p.note, Bad: p.bad})
		}
	}
	l.Path = path.String()
}

// thin keeps the highest point of each stretch, so that a long run draws quickly and keeps its spikes.
func thin(points []point) []point {
	const most = 600
	stretch := (len(points) + most - 1) / most
	var kept []point
	for i, p := range points {
		if i%stretch == 0 {
			kept = append(kept, p)
		} else if last := &kept[len(kept)-1]; p.y > last.y || math.IsNaN(last.y) {
			*last = p
		}
	}
	return kept
}

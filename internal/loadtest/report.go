package loadtest

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

//go:embed report.html
var reportPage string

// reportColors is how many line colours report.html defines.
const reportColors = 9

// row is one label with a value for each run.
type row struct {
	Label  string
	Values []string
}

// WriteReport writes one HTML page that sets the runs side by side. It needs no script and no other file.
func WriteReport(w io.Writer, runs ...*Summary) error {
	if len(runs) == 0 {
		return errors.New("a report needs at least one run")
	}
	page, err := template.New("report").Funcs(template.FuncMap{
		"count": FormatCount[int64], "size": FormatCount[int], "rate": FormatCount[float64],
		"millis": FormatMillis, "percent": FormatPercent,
		"share": func(part float64) string { return fmt.Sprintf("%.0f%%", 100*part) },
		"color": func(run int) int { return run % reportColors },
	}).Parse(reportPage)
	if err != nil {
		return err
	}
	return page.Execute(w, map[string]any{
		"Runs":     runs,
		"Results":  sideBySide(runs, (*Summary).Figures),
		"Settings": sideBySide(runs, (*Summary).settings),
		"Charts":   slices.Concat(rampCharts(runs), timeCharts(runs)),
		"Box": map[string]float64{
			"Width": chartWidth, "Height": chartHeight, "Left": plotLeft, "Right": plotRight, "Bottom": plotBottom,
		},
	})
}

// sideBySide leaves out the labels that no run has a value for.
func sideBySide(runs []*Summary, figures func(*Summary) []Figure) []row {
	rows := make([]row, len(figures(runs[0])))
	for _, run := range runs {
		for i, figure := range figures(run) {
			rows[i].Label, rows[i].Values = figure.Label, append(rows[i].Values, figure.Value)
		}
	}
	return slices.DeleteFunc(rows, func(r row) bool { return strings.Join(r.Values, "") == "" })
}

func (s *Summary) settings() []Figure {
	c := s.Config
	var brokers []string
	for _, b := range c.Brokers[:max(min(s.BrokersUsed, len(c.Brokers)), 0)] {
		brokers = append(brokers, b.String())
	}
	subscribers := FormatCount(c.InitialSubs)
	if c.MaxSubs > c.InitialSubs {
		subscribers += fmt.Sprintf(" to %s in steps of %s", FormatCount(c.MaxSubs), FormatCount(c.SubStep))
	}
	if c.Persistent {
		subscribers += ", persistent sessions"
	}
	protocol := fmt.Sprintf("MQTT %s, QoS %d, %s bytes", c.MQTTVersion, c.QoS, FormatCount(c.PayloadBytes))
	if c.TLS != (TLS{}) {
		protocol += ", TLS"
	}
	return []Figure{
		{"Scenario", c.Scenario},
		{"Started", fmt.Sprintf("%s, for %s s", s.Started.Format("2006-01-02 15:04:05 MST"), FormatCount(s.DurationSec))},
		{"Brokers", strings.Join(brokers, ", ")},
		{"Workload", string(c.Workload)},
		{"Subscribers", subscribers},
		{"Publishers", c.describePace()},
		{"Messages", protocol},
		{"Warm-up and window", fmt.Sprintf("%g s and %g s", c.WarmupSec, c.WindowSec)},
		{"SLA", c.SLA.describe()},
	}
}

func (c *Config) describePace() string {
	switch n := FormatCount(c.Publishers); {
	case c.Publishers == 0:
		return ""
	case c.Batch > 0:
		return fmt.Sprintf("%s in a closed loop: batches of %d, %d in flight", n, c.Batch, c.BatchesInFlight)
	case c.Messages > 0:
		return fmt.Sprintf("%s with %s messages each", n, FormatCount(c.Messages))
	default:
		return fmt.Sprintf("%s at %g a second each", n, c.PubRate)
	}
}

// describe lists the stops that are on. It is empty if none is.
func (s SLA) describe() string {
	var stops []string
	add := func(format string, limit float64) {
		if limit > 0 {
			stops = append(stops, fmt.Sprintf(format, limit))
		}
	}
	add("%g%% connected", s.MinConnectedSubPct)
	add("%g%% delivered", s.MinDeliveryPct)
	add("p95 within %g ms", s.MaxP95Ms)
	add("at most %g disconnects a minute", s.MaxDiscPerMin)
	return strings.Join(stops, ", ")
}

// sharedLimit returns the p95 limit, if every run has the same.
func sharedLimit(runs []*Summary) float64 {
	limit := runs[0].Config.SLA.MaxP95Ms
	if slices.ContainsFunc(runs, func(s *Summary) bool { return s.Config.SLA.MaxP95Ms != limit }) {
		return 0
	}
	return limit
}

func shortCount(n float64) string {
	if n < 1000 {
		return FormatCount(n)
	}
	return humanize.SIWithDigits(n, 2, "")
}

// rampCharts plot each window against its number of subscribers.
func rampCharts(runs []*Summary) []chart {
	if !slices.ContainsFunc(runs, func(s *Summary) bool { return s.Config.MaxSubs > s.Config.InitialSubs }) {
		return nil
	}
	var charts []chart
	add := func(title string, format func(float64) string, limit float64, value func(Window) float64) {
		c := chart{Title: title, XLabel: "subscribers"}
		for i, run := range runs {
			l := line{Color: i % reportColors}
			for j, w := range run.Windows {
				if j > 0 && w.TargetSubs < run.Windows[j-1].TargetSubs { // the ramp started again
					l.points = append(l.points, point{y: math.NaN()})
				}
				note := fmt.Sprintf("%s, %s subscribers: %s. %s", run.Name, FormatCount(w.TargetSubs), format(value(w)), w.Verdict())
				l.points = append(l.points, point{x: float64(w.TargetSubs), y: value(w), note: note, bad: len(w.Breaches) > 0})
			}
			c.Lines = append(c.Lines, l)
		}
		if c.layOut(format, limit) {
			charts = append(charts, c)
		}
	}
	add("p95 latency of each window", FormatMillis, sharedLimit(runs), func(w Window) float64 { return w.Latency.P95 })
	add("Deliveries a second in each window", shortCount, 0, func(w Window) float64 { return w.ReceiveRate })
	return charts
}

// series is one line of a chart over time.
type series struct {
	label string
	value func(Second) float64
}

// timeCharts plot each second. With several runs a chart keeps only its first series.
func timeCharts(runs []*Summary) []chart {
	var charts []chart
	add := func(title string, format func(float64) string, limit float64, all ...series) {
		c := chart{Title: title, XLabel: "seconds"}
		if len(runs) > 1 {
			all = all[:1]
		}
		for i, run := range runs {
			for j, s := range all {
				l := line{Color: i % reportColors, Dashed: j > 0}
				if len(all) > 1 {
					l.Label = s.label
				}
				// The last second is cut short, and would draw a fall that did not happen.
				for _, second := range run.Seconds[:max(len(run.Seconds)-1, 0)] {
					l.points = append(l.points, point{x: math.Floor(second.ElapsedSec), y: s.value(second)})
				}
				l.points = thin(l.points)
				c.Lines = append(c.Lines, l)
			}
		}
		if c.layOut(format, limit) {
			charts = append(charts, c)
		}
	}
	measured := func(s Second, ms float64) float64 {
		if s.Latency.Count == 0 {
			return math.NaN()
		}
		return ms
	}
	add("Deliveries a second", shortCount, 0,
		series{"received", func(s Second) float64 { return float64(s.Counts.Received) }},
		series{"expected", func(s Second) float64 { return float64(s.Counts.Expected) }})
	add("p95 latency", FormatMillis, sharedLimit(runs),
		series{"p95", func(s Second) float64 { return measured(s, s.Latency.P95) }},
		series{"median", func(s Second) float64 { return measured(s, s.Latency.P50) }})
	add("Subscribers", shortCount, 0,
		series{"connected", func(s Second) float64 { return float64(s.ConnectedSubs) }},
		series{"target", func(s Second) float64 { return float64(s.TargetSubs) }})
	add("Messages published a second", shortCount, 0,
		series{value: func(s Second) float64 { return float64(s.Counts.Published) }})
	add("Lost, duplicated or reordered, a second", shortCount, 0,
		series{value: func(s Second) float64 {
			return float64(max(s.Counts.Lost, 0) + s.Counts.Duplicates + s.Counts.Reordered)
		}})
	add("Time that the generator was busy", FormatPercent, 0,
		series{value: func(s Second) float64 { return 100 * s.GeneratorBusy }})
	return charts
}

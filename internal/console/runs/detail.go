package runs

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/midge-mqtt/midge/internal/console/kept"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/loadtest"
)

func baseDetail(record kept.Run) view.RunDetail {
	return view.RunDetail{
		Run:     view.Run{ID: record.ID, Source: record.Source, Cluster: record.Cluster, Scenario: record.Scenario, Started: record.Started},
		Command: record.Command,
		Notes:   slices.Clone(record.Notes),
	}
}

func (run *activeRun) detail() view.RunDetail {
	d := baseDetail(run.record)
	d.State, d.Status = view.RunRunning, "Starting"
	d.Times, d.Charts = charts(run.seconds)
	if len(run.seconds) == 0 {
		return d
	}
	last := run.seconds[len(run.seconds)-1]
	var lost int64
	for _, second := range run.seconds {
		lost += second.Counts.Lost
	}
	d.Status = web.Sentence(fmt.Sprintf("%s; running for %s", last.Phase, duration(last.ElapsedSec)))
	d.Figures = []view.Figure{
		{Label: "Subscribers", Value: whole(last.ConnectedSubs) + " of " + whole(last.TargetSubs)},
		{Label: "Published", Value: whole(last.Counts.Published) + "/s"},
		{Label: "Received", Value: whole(last.Counts.Received) + "/s"},
		{Label: "p95 latency", Value: p95(last.Latency)},
		{Label: "Missing", Value: whole(lost)},
		{Label: "Nodes", Value: whole(last.Brokers)},
	}
	return d
}

func pastDetail(record kept.Run, dir string) view.RunDetail {
	d := baseDetail(record)
	summary, err := loadtest.ReadSummary(filepath.Join(dir, resultName+".json"))
	if err != nil {
		d.State, d.Status = view.RunFailed, cmp.Or(record.Failure, "It left no results: "+err.Error())
		return d
	}
	d.Ended = new(summary.Started.Add(duration(summary.DurationSec)))
	d.Status = web.Sentence(cmp.Or(summary.StopDetail, string(summary.StopReason)))
	switch summary.StopReason {
	case loadtest.Interrupted:
		d.State = view.RunStopped
	case loadtest.Failed, loadtest.OpenFileLimit:
		d.State = view.RunFailed
	default:
		d.State = view.RunFinished
	}
	d.Figures = results(summary)
	d.Times, d.Charts = charts(summary.Seconds)
	files, _ := os.ReadDir(dir) // the summary has just been read from it
	for _, file := range files {
		d.Files = append(d.Files, file.Name())
	}
	return d
}

func results(s *loadtest.Summary) []view.Figure {
	subscribers := view.Figure{Label: "Subscribers", Value: whole(s.Peaks.ConnectedSubs)}
	if s.Config.MaxSubs > s.Config.InitialSubs {
		subscribers = view.Figure{Label: "Subscribers within SLA", Value: whole(s.SubsWithinSLA)}
	}
	if s.Config.Publishers == 0 {
		return []view.Figure{subscribers, {Label: "Connects", Value: whole(int(s.ConnectRate)) + "/s"}, {Label: "p95 connect", Value: p95(s.ConnectLatency)}}
	}
	if s.Config.MaxSubs == 0 {
		return []view.Figure{
			{Label: "Acknowledged", Value: whole(s.Totals.Acknowledged)},
			{Label: "Peak published", Value: whole(s.Peaks.Published) + "/s"},
			{Label: "p95 acknowledgement", Value: p95(s.AckLatency)},
		}
	}
	return []view.Figure{
		subscribers,
		{Label: "Peak received", Value: whole(s.Peaks.Received) + "/s"},
		{Label: "p95 latency", Value: p95(s.Latency)},
		{Label: "Received", Value: whole(s.Totals.Received)},
		{Label: "Lost", Value: whole(s.Totals.Lost)},
		{Label: "Duplicates", Value: whole(s.Totals.Duplicates)},
	}
}

func charts(seconds []loadtest.Second) ([]float64, []view.Chart) {
	var times []float64
	var published, received, connected, target, median, p95, p99 []*float64
	for _, s := range seconds {
		times = append(times, float64(s.Time.UnixMilli())/1000)
		published, received = append(published, new(float64(s.Counts.Published))), append(received, new(float64(s.Counts.Received)))
		connected, target = append(connected, new(float64(s.ConnectedSubs))), append(target, new(float64(s.TargetSubs)))
		if s.Latency.Count == 0 {
			median, p95, p99 = append(median, nil), append(p95, nil), append(p99, nil)
		} else {
			median, p95, p99 = append(median, new(s.Latency.P50)), append(p95, new(s.Latency.P95)), append(p99, new(s.Latency.P99))
		}
	}
	return times, []view.Chart{
		{ID: "messages", Title: "Messages", Unit: view.UnitRate, Series: []view.Series{{Name: "received", Values: received}, {Name: "published", Values: published}}},
		{ID: "latency", Title: "Latency", Unit: view.UnitMillis, Series: []view.Series{{Name: "median", Values: median}, {Name: "p95", Values: p95}, {Name: "p99", Values: p99}}},
		{ID: "subscribers", Title: "Subscribers", Unit: view.UnitCount, Series: []view.Series{{Name: "connected", Values: connected}, {Name: "wanted", Values: target}}},
	}
}

func whole[T int | int64](n T) string { return humanize.Comma(int64(n)) }

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Second)
}

func p95(l loadtest.Latency) string {
	if l.Count == 0 {
		return "no data"
	}
	return humanize.CommafWithDigits(l.P95, 2) + " ms"
}

package loadtest

import (
	"fmt"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Figure is one line of a run's result, as the terminal and the report show it.
type Figure struct{ Label, Value string }

// Figures returns the same labels for every run. A Value is empty where the run has none.
func (s *Summary) Figures() []Figure {
	t, c := s.Totals, s.Config
	when := func(known bool, format string, args ...any) string {
		if !known {
			return ""
		}
		return fmt.Sprintf(format, args...)
	}
	var best Window
	for _, w := range s.Windows {
		if w.ReceiveRate >= best.ReceiveRate {
			best = w
		}
	}
	judged := c.SLA != SLA{ConsecutiveBreaches: c.SLA.ConsecutiveBreaches}
	return []Figure{
		{"Subscribers within the SLA", when(judged && len(s.Windows) > 0, "%s", FormatCount(s.SubsWithinSLA))},
		{"Most subscribers", when(t.SubConnects > 0, "%s, joining at %s a second", FormatCount(s.Peaks.ConnectedSubs), FormatCount(s.ConnectRate))},
		{"Published", when(t.Published > 0, "%s", FormatCount(t.Published)) +
			when(t.Unsent > 0, ", %s more not sent", FormatCount(t.Unsent)) + when(t.Refused > 0, ", %s refused", FormatCount(t.Refused))},
		{"Delivered", when(t.Expected > 0, "%s of %s (%s)", FormatCount(t.Received), FormatCount(t.Expected), FormatPercent(100*s.DeliveryRatio))},
		{"Best window", when(best.PublishRate+best.ReceiveRate > 0, "%s published%s a second",
			FormatCount(best.PublishRate), when(t.Expected > 0, ", %s delivered", FormatCount(best.ReceiveRate)))},
		{"Faults", when(t.Expected > 0, "%s lost, %s duplicated, %s reordered", FormatCount(t.Lost), FormatCount(t.Duplicates), FormatCount(t.Reordered))},
		{"Connections", fmt.Sprintf("%s made, %s failed, %s cut off", FormatCount(t.PubConnects+t.SubConnects), FormatCount(t.ConnectFailures), FormatCount(t.disconnects()))},
		{"Delivery latency", s.Latency.String()},
		{"Acknowledgement latency", s.AckLatency.String()},
		{"Connect latency", s.ConnectLatency.String()},
		{"The generator's own lag", s.SendLag.String()},
	}
}

// String gives the main quantiles. It is empty if nothing was measured.
func (l Latency) String() string {
	if l.Count == 0 {
		return ""
	}
	return fmt.Sprintf("p50 %s, p95 %s, p99 %s, max %s", FormatMillis(l.P50), FormatMillis(l.P95), FormatMillis(l.P99), FormatMillis(l.Max))
}

// FormatCount groups thousands. A small rate keeps one decimal.
func FormatCount[T int | int64 | float64](n T) string {
	if f := float64(n); math.Abs(f) < 100 {
		return strconv.FormatFloat(math.Round(10*f)/10, 'f', -1, 64)
	}
	return humanize.Comma(int64(math.Round(float64(n))))
}

// FormatMillis writes milliseconds to three digits, in the unit that suits.
func FormatMillis(ms float64) string {
	switch {
	case ms < 0.9995:
		return fmt.Sprintf("%.3g µs", ms*1000)
	case ms < 999.5:
		return fmt.Sprintf("%.3g ms", ms)
	}
	return fmt.Sprintf("%.3g s", ms/1000)
}

// FormatPercent rounds down, so that only all of it is 100%.
func FormatPercent(p float64) string {
	return strconv.FormatFloat(math.Floor(p*1000+1e-9)/1000, 'f', -1, 64) + "%"
}

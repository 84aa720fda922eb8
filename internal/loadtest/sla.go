package loadtest

import (
	"fmt"
	"strings"
)

// judge returns the stops that a window has missed. A figure that equals its limit passes.
func (s SLA) judge(w Window) []Breach {
	breaches := []Breach{}
	check := func(missed bool, stop, format string, args ...any) {
		if missed {
			breaches = append(breaches, Breach{Stop: stop, Text: fmt.Sprintf(format, args...)})
		}
	}
	check(percent(int64(w.ConnectedSubs), int64(w.TargetSubs)) < s.MinConnectedSubPct,
		"connected-subs", "%d of %d subscribers connected, below %g%%", w.ConnectedSubs, w.TargetSubs, s.MinConnectedSubPct)
	check(w.DeliveryPct < s.MinDeliveryPct,
		"delivery", "%.6g%% delivered, below %g%%", w.DeliveryPct, s.MinDeliveryPct)
	check(s.MaxP95Ms > 0 && w.Latency.P95 > s.MaxP95Ms,
		"p95", "p95 latency %s, above %g ms", FormatMillis(w.Latency.P95), s.MaxP95Ms)
	// A broker that delivers nothing has no latency, and must not pass for a fast one.
	check(s.MaxP95Ms > 0 && w.Expected > 0 && w.Received == 0,
		"p95", "no message arrived, so p95 latency is not within %g ms", s.MaxP95Ms)
	check(s.MaxDiscPerMin > 0 && w.DiscPerMin > s.MaxDiscPerMin,
		"disconnects", "%.1f disconnects a minute, above %g", w.DiscPerMin, s.MaxDiscPerMin)
	return breaches
}

// percent returns 100 when nothing was asked for.
func percent(part, whole int64) float64 {
	if whole == 0 {
		return 100
	}
	return 100 * float64(part) / float64(whole)
}

// Verdict lists the window's breaches in words. It is empty if there are none.
func (w Window) Verdict() string {
	var texts []string
	for _, b := range w.Breaches {
		texts = append(texts, b.Text)
	}
	return strings.Join(texts, "; ")
}

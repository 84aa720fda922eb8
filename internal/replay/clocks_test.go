package replay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
)

// Three brokers with wrong clocks pass messages at random. Some clocks also drift, and some logs count whole seconds.
func TestNoMessageArrivesBeforeItWasSent(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 7))
		coarse, drifting := seed%3 == 1, seed%3 == 2
		var logs [3]strings.Builder
		var skews [3]time.Duration
		for i := range skews {
			skews[i] = time.Duration(random.IntN(7_200_000)) * time.Millisecond
		}
		const messages = 60
		at := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
		say := func(node int, format string, args ...any) {
			at = at.Add(time.Duration(1+random.IntN(3)) * time.Millisecond)
			stamp := at.Add(skews[node]).Format("2006-01-02 15:04:05.000000")
			if coarse {
				stamp = fmt.Sprint(at.Add(skews[node]).Unix(), ":")
			}
			fmt.Fprintf(&logs[node], stamp+" "+format+"\n", args...)
		}
		for i := range messages {
			from := random.IntN(3)
			to := (from + 1 + random.IntN(2)) % 3
			say(from, "Sending PUBLISH to n%d(sock:4) (d0, q0, r0, m0, 't/%d', ... (1 bytes))", to, i)
			say(to, "[CLUSTER] Received PUBLISH from node: n%d (d0, q0, r0, m0, 't/%d', ... (1 bytes))", from, i)
			if at = at.Add(time.Duration(random.IntN(400)) * time.Millisecond); drifting {
				skews[1] += 10 * time.Millisecond
			}
		}
		r := load(t, write(t, "n0.log", logs[0].String(), "n1.log", logs[1].String(), "n2.log", logs[2].String())...)

		var sent []string
		hops := events(r, event.MessageForwarded, event.MessageArrived)
		for _, e := range hops {
			if e.Kind == event.MessageForwarded {
				sent = append(sent, e.Topic)
			} else if !slices.Contains(sent, e.Topic) {
				t.Fatalf("seed %d: %s arrives before it is sent", seed, e.Topic)
			}
		}
		check.Equal(t, "hops", len(hops), 2*messages)
		tolerance := 3 * time.Millisecond
		if coarse || drifting {
			tolerance = 2 * time.Second // each of two nodes is placed to within a second of a third
		}
		for i, n := range r.Report.Nodes {
			if wrong := skews[i] + n.Offset - skews[0] - r.Report.Nodes[0].Offset; wrong.Abs() > tolerance {
				t.Errorf("seed %d: the clock of %s is still wrong by %v", seed, n.Name, wrong)
			}
		}
		if drifting {
			expectNote(t, r, "drift")
		}
	}
}

func TestTimes(t *testing.T) {
	t.Parallel()
	now := time.Date(2026, 1, 2, 10, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"2026-01-02T03:04:05Z":         "2026-01-02 03:04:05",
		"2026-01-02T03:04:05.25-05:30": "2026-01-02 08:34:05.25",
		"2026-01-02T03:04:05+0800":     "2026-01-01 19:04:05",
		"2026-01-02T03:04:05:":         "2026-01-02 02:04:05",
		"2026/01/02 03:04":             "2026-01-02 02:04:00",
		"2026-1-2 3:4:5:96185":         "2026-01-02 02:04:05.096185",
		"1700000000":                   "2023-11-14 22:13:20",
		"1700000000.5":                 "2023-11-14 22:13:20.5",
		"Jan  2 03:04:05":              "2026-01-02 02:04:05",
		"Dec 31 23:00:00":              "2025-12-31 22:00:00",
		"9:30":                         "2026-01-02 08:30:00",
		"23:15:07":                     "2026-01-01 22:15:07",
		"2026-02-30 00:00:00":          "",
		"02/01/2026 03:04:05":          "",
		"25:00":                        "",
		"soon":                         "",
	} {
		got := ""
		if at, err := ParseTime(text, now); err == nil {
			got = at.UTC().Format("2006-01-02 15:04:05.999999")
		}
		check.Equal(t, text, got, want)
	}
}

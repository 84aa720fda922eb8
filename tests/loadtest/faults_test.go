package loadtest_test

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestKnownFaultsAreCountedExactly(t *testing.T) {
	t.Parallel()
	script := map[delivery]action{
		{"sub-0", 0, 0}: drop, {"sub-0", 0, 20}: drop, {"sub-0", 0, 21}: drop, {"sub-0", 0, 30}: swap,
		{"sub-0", 1, 48}: drop, {"sub-0", 1, 49}: drop, // the last two: no later message shows the gap
		{"sub-2", 0, 0}: swap, {"sub-2", 0, 48}: swap,
		{"sub-3", 1, 7}: repeat, {"sub-3", 1, 8}: repeat, {"sub-3", 1, 40}: repeat, {"sub-3", 1, 49}: repeat,
	}
	p := startProxy(t, faults{decide: func(d delivery) action { return script[d] }})
	cfg := small(t, p.address)
	cfg.Messages = 50
	cfg.OutDir, cfg.Name, cfg.LatencySampleRate = t.TempDir(), "run", 1
	s := runLossy(t, cfg, loadtest.Hooks{}, func() { p.waitPast(t, cfg.Messages, 0, 1, 2, 3) })

	harness.Equal(t, "totals", s.Totals, loadtest.Counts{
		PubConnects: 2, SubConnects: 4, Published: 100, Expected: 400, Received: 395, Lost: 5, Duplicates: 4, Reordered: 3,
	})
	slices.SortFunc(s.Faults, func(a, b loadtest.Fault) int { return cmp.Or(a.Subscriber-b.Subscriber, a.Publisher-b.Publisher) })
	harness.Equal(t, "faults", s.Faults, []loadtest.Fault{
		{Subscriber: 0, Publisher: 0, Lost: 3, Reordered: 1},
		{Subscriber: 0, Publisher: 1, Lost: 2},
		{Subscriber: 2, Publisher: 0, Reordered: 2},
		{Subscriber: 3, Publisher: 1, Duplicates: 4},
	})
	traffic := readTable(t, filepath.Join(cfg.OutDir, "run.traffic.csv"))
	for column, want := range map[string]int64{"pubs_sent": 100, "expected": 400, "msgs_recv": 395, "lost": 5, "duplicates": 4, "reordered": 3} {
		harness.Equal(t, "the sum of "+column, sum(t, traffic[column]), want)
	}
	harness.Equal(t, "latency samples", len(readTable(t, filepath.Join(cfg.OutDir, "run.latency.csv"))["seq"]), 395)
}

func TestDelayIsReportedAndIsNoLoss(t *testing.T) {
	t.Parallel()
	cfg := small(t, startProxy(t, faults{delay: 700 * time.Millisecond}).address)
	cfg.SLA.MinDeliveryPct = 100 // though the whole window passes before its first message arrives
	s := run(t, cfg, loadtest.Hooks{})
	wantFlawless(t, s)
	harness.Equal(t, "stop", s.StopReason, loadtest.Completed)
	harness.Equal(t, "deliveries in the window", s.Windows[0].Received, 120)
	if s.Latency.Min < 699 || s.Latency.Min >= 1400 {
		t.Fatalf("latency is %+v, want it to start at 700 ms", s.Latency)
	}
}

func TestLatencyCountsFromTheIntendedTime(t *testing.T) {
	t.Parallel()
	// One message can go every 100 ms and one is due every 20, so the tenth leaves 720 ms late, and then travels at once.
	cfg := small(t, startProxy(t, faults{ackDelay: 100 * time.Millisecond}).address)
	cfg.Publishers, cfg.QoS, cfg.MaxInflight, cfg.WindowSec = 1, 1, 1, 0.2
	w := run(t, cfg, loadtest.Hooks{}).Windows[0]
	if w.Published != 10 || w.Latency.Max < 719 {
		t.Fatalf("%d messages with latency %+v, want 10 that reach 720 ms", w.Published, w.Latency)
	}
}

// underEveryStop returns a run that is judged by all four stops, with a p95 that a busy machine keeps.
func underEveryStop(t *testing.T, p *proxy) loadtest.Config {
	cfg := small(t, p.address)
	cfg.SLA = loadtest.SLA{MinConnectedSubPct: 75, MinDeliveryPct: 70, MaxP95Ms: float64(harness.Patience.Milliseconds()), MaxDiscPerMin: 1, ConsecutiveBreaches: 1}
	return cfg
}

func TestEachStopFiresAlone(t *testing.T) {
	t.Parallel()
	for stop, provoke := range map[string]func(*testing.T) *loadtest.Summary{
		"none": func(t *testing.T) *loadtest.Summary {
			return run(t, underEveryStop(t, startProxy(t, faults{})), loadtest.Hooks{})
		},
		"connected-subs": func(t *testing.T) *loadtest.Summary {
			p := startProxy(t, faults{refuse: func(client string) bool { return client == "sub-1" || client == "sub-2" }})
			return run(t, underEveryStop(t, p), loadtest.Hooks{})
		},
		"p95": func(t *testing.T) *loadtest.Summary {
			cfg := underEveryStop(t, startProxy(t, faults{delay: 500 * time.Millisecond}))
			cfg.SLA.MaxP95Ms = 490
			return run(t, cfg, loadtest.Hooks{})
		},
		"delivery":    loseHalf,
		"disconnects": cutOneOff,
	} {
		t.Run(stop, func(t *testing.T) {
			t.Parallel()
			s, fired := provoke(t), "none"
			if breaches := s.Windows[0].Breaches; len(breaches) > 0 {
				harness.Equal(t, "breaches of "+s.StopDetail, len(breaches), 1)
				fired = breaches[0].Stop
			}
			harness.Equal(t, "the stop", fired, stop)
			harness.Equal(t, "stopped by the SLA", s.StopReason == loadtest.SLABreached, stop != "none")
			harness.Equal(t, "lost", s.Totals.Lost, s.Totals.Expected-s.Totals.Received)
		})
	}
}

func loseHalf(t *testing.T) *loadtest.Summary {
	p := startProxy(t, faults{decide: func(d delivery) action { return when(d.n%2 == 0, drop) }})
	cfg := underEveryStop(t, p)
	cfg.Messages = 20
	s := runLossy(t, cfg, loadtest.Hooks{}, func() { p.waitPast(t, cfg.Messages, 0, 1, 2, 3) })
	harness.Equal(t, "percent delivered", s.Windows[0].DeliveryPct, 50)
	return s
}

// cutOneOff keeps the disconnect within the window: that of a fixed count lasts
// until the last PUBACK, and those wait until the subscriber dials again.
func cutOneOff(t *testing.T) *loadtest.Summary {
	away, back := context.WithCancel(t.Context())
	defer back()
	var dials atomic.Int64
	p := startProxy(t, faults{
		holdAcks: away,
		decide:   func(d delivery) action { return when(d == delivery{"sub-1", 0, 10}, cut) },
		refuse: func(client string) bool {
			if client == "sub-1" && dials.Add(1) == 2 {
				back()
			}
			return false
		},
	})
	cfg := underEveryStop(t, p)
	cfg.QoS, cfg.Messages = 1, cfg.MaxInflight
	return runLossy(t, cfg, loadtest.Hooks{}, func() { p.waitPast(t, cfg.Messages, 0, 2, 3) })
}

func TestABrokerThatDeliversNothingMissesTheLatencyStop(t *testing.T) {
	t.Parallel()
	cfg := small(t, startProxy(t, faults{decide: func(delivery) action { return drop }}).address)
	cfg.Messages, cfg.SLA.MaxP95Ms = 5, 1000
	s := runLossy(t, cfg, loadtest.Hooks{}, func() {})
	harness.Equal(t, "verdict", s.Windows[0].Verdict(), "no message arrived, so p95 latency is not within 1000 ms")
	harness.Equal(t, "subscribers within the SLA", s.SubsWithinSLA, 0)
}

func when(condition bool, a action) action {
	if condition {
		return a
	}
	return pass
}

// sizes returns each window's subscribers and brokers.
func sizes(s *loadtest.Summary) (windows [][2]int) {
	for _, w := range s.Windows {
		windows = append(windows, [2]int{w.TargetSubs, w.Brokers})
	}
	return windows
}

func TestOnlyBreachesInARowStopTheRamp(t *testing.T) {
	t.Parallel()
	// The first and third windows breach, and so do the fifth and sixth.
	var windows atomic.Int64
	listeners := map[int64][]int{1: {0, 1, 2, 3}, 3: {0, 1, 2, 3, 4, 5, 6, 7}} // of the windows that pass
	p := startProxy(t, faults{decide: func(delivery) action { return when(listeners[windows.Load()] == nil, drop) }})
	cfg, began := small(t, p.address), time.Now()
	cfg.MaxSubs, cfg.SLA.MinDeliveryPct = 100, 100
	s := runLossy(t, cfg, loadtest.Hooks{Window: func(loadtest.Window) { windows.Add(1) }}, func() {
		mostDue := int(time.Since(began).Seconds()*cfg.PubRate) + 1
		p.waitPast(t, mostDue, listeners[windows.Load()]...)
	})
	harness.Equal(t, "windows", sizes(s), [][2]int{{4, 1}, {4, 1}, {8, 1}, {8, 1}, {12, 1}, {12, 1}})
	harness.Equal(t, "stop", s.StopReason, loadtest.SLABreached)
	harness.Equal(t, "subscribers within the SLA", s.SubsWithinSLA, 8)
}

// breachAtSix returns a ramp from 2 subscribers in steps of 2, and two proxies. Both turn subscriber 5 away, and all from 7.
func breachAtSix(t *testing.T) (cfg loadtest.Config, first, second *proxy) {
	full := faults{refuse: func(client string) bool { return client == "sub-5" || client >= "sub-7" }}
	first, second = startProxy(t, full), startProxy(t, full)
	cfg = small(t, first.address)
	cfg.InitialSubs, cfg.SubStep, cfg.MaxSubs = 2, 2, 10
	cfg.SLA = loadtest.SLA{MinConnectedSubPct: 99, ConsecutiveBreaches: 1}
	return cfg, first, second
}

func TestHotAddSendsOnlyNewClientsToTheAddedBroker(t *testing.T) {
	t.Parallel()
	cfg, first, second := breachAtSix(t)
	cfg.HotAdd, cfg.MaxBrokers = true, 2
	s := run(t, cfg, loadtest.Hooks{AddBroker: func(context.Context) (loadtest.Broker, error) { return broker(second.address), nil }})
	harness.Equal(t, "windows", sizes(s), [][2]int{{2, 1}, {4, 1}, {6, 1}, {8, 2}})
	harness.Equal(t, "on the first broker", first.seen(), []string{"pub-0", "pub-1", "sub-0", "sub-1", "sub-2", "sub-3", "sub-4"})
	harness.Equal(t, "on the second", second.seen(), []string{"sub-6"})
	harness.Equal(t, "stop", s.StopReason, loadtest.SLABreached)
}

func TestIncrementalStartsAgainOnOneMoreBroker(t *testing.T) {
	t.Parallel()
	cfg, _, second := breachAtSix(t)
	cfg.Incremental, cfg.Brokers, cfg.ClientPrefix = true, append(cfg.Brokers, broker(second.address)), "incremental"
	s := run(t, cfg, loadtest.Hooks{})
	harness.Equal(t, "windows", sizes(s), [][2]int{{2, 1}, {4, 1}, {6, 1}, {2, 2}, {4, 2}, {6, 2}})
	harness.Equal(t, "ids with an odd FNV-1a hash", second.seen(), []string{"pub-1", "sub-0", "sub-2", "sub-4"})
	harness.Equal(t, "lost", s.Totals.Lost, 0)
}

func TestPersistentSubscriberIsOwedWhatItMissed(t *testing.T) {
	t.Parallel()
	var done atomic.Bool
	cutOnce := func(d delivery) action { return when(d == delivery{"sub-1", 0, 5} && !done.Swap(true), cut) }
	cfg := small(t, startProxy(t, faults{decide: cutOnce}).address)
	cfg.Persistent, cfg.QoS = true, 2
	s := run(t, cfg, loadtest.Hooks{})
	c := s.Totals
	harness.Equal(t, "cut off, owed, received and duplicated",
		[]int64{c.SubDisconnects, c.Expected, c.Received, c.Duplicates}, []int64{1, 4 * c.Published, 4 * c.Published, 0})
	later := harness.Connect(t, cluster(t)[0], harness.Options{ID: cfg.ClientPrefix + "-sub-1", Persistent: true})
	harness.Equal(t, "a session was left behind", later.SessionPresent, false)
}

func TestOthersMessagesAreCountedApart(t *testing.T) {
	t.Parallel()
	cfg := small(t, cluster(t)[0])
	other := harness.Connect(t, cluster(t)[0], harness.Options{ID: t.Name()})
	other.Retain(cfg.TopicPrefix+"/0", "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00")
	c := run(t, cfg, loadtest.Hooks{}).Totals
	harness.Equal(t, "foreign, received and duplicated", []int64{c.Foreign, c.Received, c.Duplicates}, []int64{4, 4 * c.Published, 0})
}

func TestALowerGrantedQoSIsWarnedOf(t *testing.T) {
	t.Parallel()
	for limit, want := range map[string]bool{"max_qos 0": true, "max_qos 1": false} {
		cfg := small(t, harness.StartMosquitto(t, limit))
		cfg.QoS, cfg.Publishers = 1, 0 // such a broker would disconnect publishers
		warnings := strings.Join(run(t, cfg, loadtest.Hooks{}).Warnings, " ")
		harness.Equal(t, "a warning with "+limit, strings.Contains(warnings, "less than QoS 1"), want)
	}
}

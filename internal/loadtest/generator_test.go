package loadtest

import (
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// startRelay starts the cheapest thing that passes for a broker of pairs at
// QoS 0: it copies the bytes of publisher N to subscriber N, unread.
func startRelay(t testing.TB) Broker {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var subscribers sync.Map
	var running sync.WaitGroup
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { relay(conn, &subscribers) })
		}
	})
	return Broker{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}
}

// relay ignores errors: a broken connection shows in the run's counts.
func relay(conn net.Conn, subscribers *sync.Map) {
	defer conn.Close()
	shortPacket := func() string {
		head := make([]byte, 2)
		_, _ = io.ReadFull(conn, head)
		body := make([]byte, head[1])
		_, _ = io.ReadFull(conn, body)
		return string(body)
	}
	_, id, _ := strings.Cut(shortPacket(), "loadtest-")
	_, _ = conn.Write([]byte{0x20, 2, 0, 0})
	to := io.Discard
	switch role, number, _ := strings.Cut(id, "-"); role {
	case "sub":
		shortPacket()
		subscribers.Store(number, conn)
		_, _ = conn.Write([]byte{0x90, 3, 0, 1, 0})
	case "pub":
		subscriber, _ := subscribers.Load(number)
		to = subscriber.(net.Conn)
	}
	// Hiding the types keeps the copy from using splice, which costs more at these sizes.
	_, _ = io.Copy(struct{ io.Writer }{to}, struct{ io.Reader }{conn})
}

func relayedPairs(t testing.TB, count int) Config {
	cfg := Defaults()
	pairs(count, 0, 64)(&cfg)
	cfg.Brokers, cfg.WarmupSec = []Broker{startRelay(t)}, 0.2
	return cfg
}

func TestMessagesAllocateNothing(t *testing.T) {
	cfg := relayedPairs(t, 4)
	cfg.WindowSec, cfg.Threads = 1, 2
	allocations := map[Phase]uint64{}
	s, err := Run(t.Context(), cfg, Hooks{Phase: func(p Phase) {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		allocations[p] = stats.Mallocs
	}})
	if err != nil {
		t.Fatal(err)
	}
	// What remains is the reporting of a second, and a buffer that still grows.
	const reporting = 200
	n, messages := allocations[Settling]-allocations[Measuring], s.Windows[0].Received
	if n > reporting || messages <= 2*reporting || s.Totals.Received != s.Totals.Published {
		t.Fatalf("%d allocations for %d messages; totals %+v", n, messages, s.Totals)
	}
}

func TestGeneratorSaysWhenItIsTheLimit(t *testing.T) {
	r := &run{cfg: Defaults(), warned: map[string]bool{}}
	warns := func(text string) bool {
		return slices.ContainsFunc(r.summary.Warnings, func(w string) bool { return strings.Contains(w, text) })
	}
	r.judge(&Window{GeneratorBusy: 0.8}, &tally{scheduled: 100, late: 5, latency: newHistogram()})
	if warns("") {
		t.Fatalf("a generator that keeps up warned %q", r.summary.Warnings)
	}
	r.judge(&Window{GeneratorBusy: 0.95}, &tally{scheduled: 100, late: 6, latency: newHistogram()})
	if !warns("busy 95% of the time") || !warns("6% of its messages over 10ms late") {
		t.Fatalf("a generator that falls behind warned %q", r.summary.Warnings)
	}
}

// BenchmarkGenerator shows how many messages the generator can send, receive
// and account for, with next to no broker in between.
func BenchmarkGenerator(b *testing.B) {
	cfg := relayedPairs(b, 48)
	cfg.WindowSec = 2
	for b.Loop() {
		s, err := Run(b.Context(), cfg, Hooks{})
		if err != nil || s.Totals.Lost > 0 {
			b.Fatal(err, s)
		}
		b.ReportMetric(s.Windows[0].ReceiveRate, "messages/s")
		b.ReportMetric(0, "ns/op")
	}
}

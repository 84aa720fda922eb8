package loadtest

import (
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// startRelay starts the cheapest thing that passes for a broker of pairs at
// QoS 0: it copies the bytes of publisher N to subscriber N, unread, and counts them.
func startRelay(t testing.TB, copied *byteCount) Broker {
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
			running.Go(func() { relay(conn, &subscribers, copied) })
		}
	})
	return Broker{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}
}

type byteCount struct{ atomic.Int64 }

func (c *byteCount) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// relay ignores errors: a broken connection shows in the run's counts.
func relay(conn net.Conn, subscribers *sync.Map, copied *byteCount) {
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
	// Hiding the connections also keeps the copy from using splice, which costs more at these sizes.
	_, _ = io.Copy(io.MultiWriter(to, copied), struct{ io.Reader }{conn})
}

func relayedPairs(t testing.TB, count int, copied *byteCount) Config {
	cfg := Defaults()
	pairs(count, 0, 64)(&cfg)
	cfg.Brokers, cfg.WarmupSec = []Broker{startRelay(t, copied)}, 0.2
	return cfg
}

func TestMessagesAllocateNothing(t *testing.T) {
	const (
		bytes    = 2 << 20 // over 20,000 messages
		growth   = 200     // allocations of buffers that still grow, and of the runtime
		patience = 30 * time.Second
	)
	var copied byteCount
	cfg := relayedPairs(t, 4, &copied)
	cfg.WarmupSec, cfg.WindowSec, cfg.Threads = 0, 0.1, 2
	cfg.DrainSec, cfg.ConnectTimeoutSec = patience.Seconds(), patience.Seconds()
	allocationsAfterMore := func() uint64 {
		for goal, began := copied.Load()+bytes, time.Now(); copied.Load() < goal; time.Sleep(time.Millisecond) {
			if time.Since(began) > patience {
				t.Fatal("the messages have stopped")
			}
		}
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.Mallocs
	}
	var warm, later uint64
	// Messages flow while a hook runs, but no second is reported, which does allocate.
	s, err := Run(t.Context(), cfg, Hooks{Phase: func(p Phase) {
		if p == Measuring {
			warm, later = allocationsAfterMore(), allocationsAfterMore()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	if later == 0 || later-warm > growth || s.Totals.Received != s.Totals.Published {
		t.Fatalf("allocations went from %d to %d; totals %+v", warm, later, s.Totals)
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
	cfg := relayedPairs(b, 48, new(byteCount))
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

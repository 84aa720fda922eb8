package sim

import (
	"container/heap"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// world is simulated time, and all that happens in it.
type world struct {
	rand    *rand.Rand
	now     time.Duration
	agenda  agenda
	serial  int
	nodes   []*node
	clients []*client
	wires   []*end
	// cut[from][to] stops all traffic in that direction.
	cut [][]bool
	// gossipStalls keeps gossip from changing its verdicts.
	gossipStalls bool
	// latency is the usual delay of this world's network.
	latency time.Duration
	// bandwidth, if set, is how many bytes a second a link carries each way.
	bandwidth   int
	limits      broker.Limits
	outboxBytes int64

	verbose  bool
	failures []string
	// history sums up every event and its time, to compare two runs.
	history uint64
	wills   map[string]int
	// events holds those about no client, and drops the count for each reason.
	events   []event.Event
	drops    map[broker.DropReason]int
	messages map[string]*message
	// refused holds the messages that a full disk turned away. One that is sent again enters the order only then.
	refused map[string]bool
	// unpicked holds the messages that were published on a node which knew no shared group for them.
	unpicked map[string]bool
	// overheard, if set, is shown all that nodes send each other.
	overheard func([]byte)
}

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func newWorld(seed uint64, size int) *world {
	w := &world{rand: rand.New(rand.NewPCG(seed, 0)), limits: broker.DefaultLimits(), wills: map[string]int{}, drops: map[broker.DropReason]int{}}
	w.messages, w.refused, w.unpicked = map[string]*message{}, map[string]bool{}, map[string]bool{}
	w.latency = []time.Duration{100 * time.Microsecond, time.Millisecond, 5 * time.Millisecond}[w.rand.IntN(3)]
	for i := range size {
		w.nodes = append(w.nodes, &node{world: w, index: i, name: string(rune('A' + i)), disk: journal.Batch{}})
		w.cut = append(w.cut, make([]bool, size))
	}
	return w
}

type appointment struct {
	at     time.Duration
	serial int
	run    func()
}

type agenda []appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)   { *a = append(*a, x.(appointment)) }

func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func (w *world) after(d time.Duration, run func()) {
	w.serial++
	heap.Push(&w.agenda, appointment{w.now + d, w.serial, run})
}

// pass lets d go by.
func (w *world) pass(d time.Duration) {
	end := w.now + d
	for len(w.agenda) > 0 && w.agenda[0].at <= end {
		next := heap.Pop(&w.agenda).(appointment)
		w.now = next.at
		next.run()
	}
	w.now = end
}

// await lets time go by until missing returns nothing.
func (w *world) await(limit time.Duration, missing func() string) {
	for end := w.now + limit; len(w.failures) == 0 && missing() != ""; w.pass(100 * time.Millisecond) {
		if w.now > end {
			w.fail("after %v: %s", limit, missing())
		}
	}
}

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rand.Int64N(int64(d))) }

func (w *world) oneIn(n int) bool { return w.rand.IntN(n) == 0 }

// delay is mostly near usual, and now and then far longer.
func (w *world) delay(usual time.Duration) time.Duration {
	if w.oneIn(100) {
		return w.upTo(60 * time.Millisecond)
	}
	return usual/10 + w.upTo(usual)
}

func (w *world) log(format string, args ...any) {
	if w.verbose {
		fmt.Printf("%11.6f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) note(parts ...string) {
	h := fnv.New64a()
	for _, part := range parts {
		h.Write([]byte(part))
	}
	w.history = w.history*31 + h.Sum64() + uint64(w.now)
}

func (w *world) fail(format string, args ...any) {
	w.log("FAIL "+format, args...)
	w.failures = append(w.failures, fmt.Sprintf("at %v: %s", w.now, fmt.Sprintf(format, args...)))
}

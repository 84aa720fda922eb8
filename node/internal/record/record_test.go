package record

import (
	"bytes"
	"context"
	"errors"
	"io"
	"iter"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a Recorder on a node whose only state is a set of filters, with a disk
// that can fail. The test runs the periodic work itself.
type rig struct {
	*Recorder
	t       testing.TB
	lock    sync.Mutex
	filters map[string]int
	full    atomic.Bool
	// betweenParts runs while a snapshot has let go of the lock.
	betweenParts func()
}

type faultyLog struct {
	*store.EventLog
	full *atomic.Bool
}

func (l faultyLog) Append(batches []store.Batch) error {
	if l.full.Load() {
		return errors.New("disk is full")
	}
	return l.EventLog.Append(batches)
}

func newRig(t testing.TB, config Config) *rig {
	config.Node, config.Path = "node1", filepath.Join(t.TempDir(), "events.db")
	r := &rig{t: t, filters: map[string]int{}}
	log, err := store.OpenEvents(config.Path, config.Node)
	r.must(err)
	r.Recorder, err = open(config, faultyLog{log, &r.full})
	r.must(err)
	r.source = r
	t.Cleanup(func() { r.must(r.Close()) })
	r.Event(event.Event{Kind: event.NodeStarted})
	return r
}

func (r *rig) Locked(f func()) {
	r.lock.Lock()
	f()
	r.lock.Unlock()
	if r.betweenParts != nil {
		r.betweenParts()
	}
}

func (r *rig) Levels() Levels { return Levels{Links: []event.LinkTraffic{{Peer: "node2"}}} }

func (r *rig) Parts() iter.Seq[event.Snapshot] {
	return func(yield func(event.Snapshot) bool) {
		for filter := range r.filters {
			if !yield(event.Snapshot{Subscriptions: []event.Subscription{{Client: "c", Filter: filter, Refcount: 1}}}) {
				return
			}
		}
	}
}

// toggle subscribes to a filter, or unsubscribes.
func (r *rig) toggle(n int) {
	filter := "f/" + strconv.Itoa(n)
	e := event.Event{Kind: event.Subscribed, Client: "c", Filter: filter, Refcount: 1 - r.filters[filter]}
	if r.filters[filter] = e.Refcount; e.Refcount == 0 {
		e.Kind = event.Unsubscribed
		delete(r.filters, filter)
	}
	r.Event(e)
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) equal(what string, got, want any) {
	r.t.Helper()
	if !reflect.DeepEqual(got, want) {
		r.t.Fatalf("%s:\ngot  %+v\nwant %+v", what, got, want)
	}
}

// stored returns the events on record: those of some kinds, or all.
func (r *rig) stored(kinds ...event.Kind) (all []event.Event) {
	r.must(r.Sync(r.t.Context()))
	reader := r.Read(0, func(k event.Kind) bool { return kinds == nil || slices.Contains(kinds, k) })
	for {
		events, err := reader.Next(r.t.Context())
		if r.must(err); len(events) == 0 {
			return all
		}
		all = append(all, events...)
	}
}

func (r *rig) waitFor(after uint64, kind event.Kind) event.Event {
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
	defer cancel()
	events, err := r.Read(after, func(k event.Kind) bool { return k == kind }).Wait(ctx)
	r.must(err)
	return events[0]
}

func (r *rig) expectWholeState(events []event.Event) {
	r.t.Helper()
	node := event.NewNode("node1")
	for i := range events {
		node.Apply(&events[i])
	}
	if !node.Complete || !maps.Equal(node.Topics, r.filters) {
		r.t.Fatalf("the fold has %d filters (complete: %v), and the node %d", len(node.Topics), node.Complete, len(r.filters))
	}
}

func (r *rig) closeInterval() *event.Traffic {
	r.recordTraffic(time.Now())
	return r.Self().Traffic
}

func TestReadersSeeNoGapOrRepeat(t *testing.T) {
	r := newRig(t, Config{})
	const count = 30_000 // several times what stays in memory
	var readers sync.WaitGroup
	for i := range count {
		if r.toggle(i); i%10_000 != 0 {
			continue
		}
		r.must(r.Sync(t.Context()))
		readers.Go(func() {
			for reader, next := r.Read(5, nil), uint64(6); next <= count+1; {
				events, err := reader.Wait(t.Context())
				if err != nil || events[0].Seq != next || events[len(events)-1].Seq != next+uint64(len(events))-1 {
					t.Errorf("a reader that wanted event %d got others: %v", next, err)
					return
				}
				next += uint64(len(events))
			}
		})
	}
	readers.Wait()
}

func TestTrimmedLogStillGivesTheState(t *testing.T) {
	const limit = 256 << 10
	r := newRig(t, Config{MaxBytes: limit})
	k, n := &keeper{Recorder: r.Recorder}, 0
	change := func() { n++; r.toggle(n * n % 199) }
	r.betweenParts = change
	for range 12 {
		for range 1500 {
			change()
		}
		r.must(r.Sync(t.Context()))
		k.tend(time.Now())
	}
	events := r.stored()
	extent, err := r.Extent()
	if r.must(err); events[0].Snapshot == nil || extent.Bytes > limit {
		t.Fatalf("the log has %d bytes and starts with event %d, %s", extent.Bytes, events[0].Seq, events[0].Kind)
	}
	r.expectWholeState(events)
}

func TestEventsAmidASnapshotDoNotPutOffTheNextTrim(t *testing.T) {
	const limit = 256 << 10
	r := newRig(t, Config{MaxBytes: limit})
	k := &keeper{Recorder: r.Recorder}
	flood := func() { r.Event(event.Event{Kind: event.Notice, Reason: strings.Repeat("x", limit)}) }
	r.toggle(1)
	flood()
	r.betweenParts = flood
	k.tend(time.Now())
	r.betweenParts = nil
	k.tend(time.Now())

	extent, err := r.Extent()
	if r.must(err); extent.Bytes > limit {
		t.Fatalf("the log has %d bytes, and may have %d", extent.Bytes, limit)
	}
	r.expectWholeState(r.stored())
}

func TestFullDiskGivesAGapAndThenASnapshot(t *testing.T) {
	r := newRig(t, Config{})
	r.must(r.Sync(t.Context()))
	r.full.Store(true)
	r.toggle(1)
	r.equal("reason", r.waitFor(0, event.LogFailing).Reason, "disk is full")

	large := strings.Repeat("x", 1<<20)
	for i := range maxUnsavedBytes>>20 + 2 {
		r.toggle(i)
		r.Event(event.Event{Kind: event.Notice, Reason: large})
	}
	r.full.Store(false)
	r.waitFor(0, event.LogRecovered)
	(&keeper{Recorder: r.Recorder}).tend(time.Now())

	events, counted := r.stored(), 0
	for _, e := range events {
		if counted++; e.Kind == event.Gap {
			counted += e.Count - 1
		}
	}
	r.equal("gaps", len(r.stored(event.Gap)), 1)
	r.equal("events stored or counted as lost", uint64(counted), r.LastSeq())
	r.expectWholeState(events)
}

func TestBlockedLogHoldsUpNothingAndLosesNothing(t *testing.T) {
	out, in := io.Pipe()
	r := newRig(t, Config{Log: in})
	for i := range 10_000 {
		r.toggle(i)
	}
	r.closeInterval()
	r.Event(event.Event{Kind: event.NodeStopped})
	r.equal("events stored", len(r.stored()), 10_003)

	var text []byte
	for buffer := make([]byte, 1<<16); !bytes.HasSuffix(text, []byte("Node stopped\n")); {
		n, err := out.Read(buffer)
		r.must(err)
		text = append(text, buffer[:n]...)
	}
	r.equal("lines, without the traffic count", bytes.Count(text, []byte("\n")), 10_002)
}

func TestTrafficIsCountedWithinBounds(t *testing.T) {
	r := newRig(t, Config{})
	for i := range 5000 {
		m := &broker.Message{Topic: strconv.Itoa(i%100) + "/" + strconv.Itoa(i), Payload: []byte("abc")}
		r.Published(m)
		r.Forwarded(m, "node2")
		r.Dropped(m, strconv.Itoa(i), "", broker.DropQueueFull, 2)
	}
	r.Published(&broker.Message{Topic: "$SYS/x", Source: broker.FromSystem})
	traffic := r.closeInterval()
	var published, sent int64
	for _, g := range traffic.Topics {
		published, sent = published+g.Published, sent+g.Sent["node2"]
	}
	r.equal("counts", []int64{traffic.Published, traffic.PublishedBytes, traffic.Dropped, published, sent}, []int64{5000, 15_000, 10_000, 5000, 5000})
	r.equal("links", traffic.Links, []event.LinkTraffic{{Peer: "node2", Sent: 5000, SentBytes: 15_000}})
	r.equal("entries", []int{len(traffic.Topics), len(traffic.Drops), len(traffic.Samples)}, []int{maxTopics + maxLevels + 1, maxDrops + 1, maxSamples})

	for range idleIntervals {
		r.equal("groups of an idle interval", len(r.closeInterval().Topics), 0)
	}
	r.Published(&broker.Message{Topic: "new/topic"})
	r.equal("groups once the old ones have made room", r.closeInterval().Topics, []event.TopicTraffic{{Group: "new/topic", Published: 1}})
}

func TestSnapshotAndTrafficCountADropOnce(t *testing.T) {
	r := newRig(t, Config{})
	r.Dropped(nil, "c", "", broker.DropQueueFull, 2)
	clients := []event.Client{{ID: "c", Drops: map[string]int64{"queue-full": 7}}}
	r.counter.withholdDrops(clients)
	r.equal("drops in all", clients[0].Drops["queue-full"]+r.closeInterval().Dropped, int64(7))
}

func TestRecordingDoesNotAllocate(t *testing.T) {
	r := newRig(t, Config{})
	var messages []*broker.Message
	for i := range 1000 {
		messages = append(messages, &broker.Message{Topic: strconv.Itoa(i%50) + "/" + strconv.Itoa(i)})
	}
	r.must(r.Sync(t.Context()))
	// One run of many messages, since the result is rounded down.
	r.equal("allocations for 1,000 messages", testing.AllocsPerRun(20, func() {
		for _, m := range messages {
			r.Published(m)
			r.Forwarded(m, "node2")
			r.Arrived(m, "node3")
			r.Dropped(m, "slow", "", broker.DropQueueFull, 1)
		}
	}), 0.0)
	r.equal("allocations for an event", testing.AllocsPerRun(1000, func() {
		r.Event(event.Event{Kind: event.Subscribed, Client: "c", Filter: "f", Refcount: 1})
	}), 0.0)
}

func TestTraceFollowsWholePathsWithinItsBudget(t *testing.T) {
	r := newRig(t, Config{})
	r.must(r.StartTrace(nodeapi.Trace{ID: "t", Filter: "a/#", Seconds: 60}))
	var messages []*broker.Message
	for i := range uint64(TracedPerSecond + 30) {
		messages = append(messages, &broker.Message{ID: broker.ID{Stream: 1, Stamp: i}, Topic: "a/b", Payload: []byte("secret")})
		r.Published(messages[i])
		r.Published(&broker.Message{Topic: "other"})
	}
	for _, m := range slices.Backward(messages) {
		r.Delivered(m, "c")
	}
	r.recordTraffic(time.Now().Add(time.Hour))
	hops := map[string]int{}
	for _, e := range r.stored(event.MessagePublished, event.MessageDelivered) {
		hops[e.Message.ID]++
		r.equal("payload that was not asked for", len(e.Message.Payload), 0)
	}
	r.equal("hops of each message", slices.Collect(maps.Values(hops)), slices.Repeat([]int{2}, TracedPerSecond))
	r.equal("hops left out", r.stored(event.TraceEnded)[0].Count, 60)
	r.equal("tracing", r.Tracing(), false)
}

func TestWatchCountsAllAndCopiesAFew(t *testing.T) {
	r := newRig(t, Config{})
	w, err := r.Watch("a/+")
	r.must(err)
	payload := []byte("on")
	for range 500 {
		r.Published(&broker.Message{Topic: "a/b", Payload: payload})
		r.Published(&broker.Message{Topic: "b"})
	}
	clear(payload)
	frame := w.Take()
	r.equal("frame", []any{frame.Matched, len(frame.Messages), frame.Messages[0].Payload}, []any{int64(500), watchedPerFrame, "on"})
	w.Close()
	r.equal("watches", len(r.watches), 0)
}

func BenchmarkEvent(b *testing.B) {
	r := newRig(b, Config{})
	for b.Loop() {
		r.Event(event.Event{Kind: event.Subscribed, Client: "client-12345", Filter: "home/kitchen/+/temp", QoS: 1, Refcount: 1})
	}
}

func BenchmarkMessage(b *testing.B) {
	for _, topics := range []int{1, 48, 10_000} {
		b.Run(strconv.Itoa(topics)+" topics", func(b *testing.B) {
			r, messages := newRig(b, Config{}), make([]broker.Message, topics)
			for i := range messages {
				messages[i].Topic = "home/room-" + strconv.Itoa(i) + "/temp"
			}
			for i := 0; b.Loop(); i++ {
				r.Published(&messages[i%topics])
				r.Forwarded(&messages[i%topics], "node2")
			}
		})
	}
}

func packedSubscriptions() []byte {
	var block eventpack.Block
	for i := range 500 {
		filter := "home/" + strconv.Itoa(i) + "/temp"
		block.Add(&event.Event{Time: time.Now(), Kind: event.Subscribed, Client: "client-12345", Filter: filter, Refcount: 1})
		block.Add(&event.Event{Time: time.Now(), Kind: event.RouteAnnounced, Filter: filter, Peers: []string{"node2", "node3"}})
	}
	return block.Bytes()
}

func (r *rig) render(lines, packed []byte) []byte {
	r.must(eventpack.Visit(packed, r.logsKind, func(e *event.Event) { lines = r.appendLine(lines, e) }))
	return lines
}

func TestLogLinesDoNotAllocate(t *testing.T) {
	r, packed := newRig(t, Config{}), packedSubscriptions()
	r.must(r.Sync(t.Context()))
	lines := r.render(nil, packed)
	if n := testing.AllocsPerRun(10, func() { r.render(lines[:0], packed) }); n > 20 {
		t.Errorf("%v allocations for a batch of 1,000 lines", n)
	}
}

func BenchmarkThousandLogLines(b *testing.B) {
	r, packed := newRig(b, Config{}), packedSubscriptions()
	for lines := []byte(nil); b.Loop(); {
		lines = r.render(lines[:0], packed)
	}
}

func TestOnlyAQuietLinkEndsAnIntervalEarly(t *testing.T) {
	r := newRig(t, Config{})
	var stirred []bool
	for _, messages := range []int{1, 5, 0, 1} {
		for range messages {
			r.Forwarded(&broker.Message{Topic: "t"}, "node2")
		}
		if stirred = append(stirred, len(r.counter.stirred) > 0); len(r.counter.stirred) > 0 {
			<-r.counter.stirred
		}
		r.closeInterval()
	}
	r.equal("intervals ended early", stirred, []bool{true, false, false, true})
}

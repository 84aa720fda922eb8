package history

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
)

var dawn = time.Date(2026, 3, 1, 6, 0, 0, 0, time.UTC)

func TestMain(m *testing.M) {
	blockWeight = 32
	m.Run()
}

func open(t *testing.T, path string) *History {
	t.Helper()
	h := check.Must(Open(path))
	t.Cleanup(func() { h.Close() })
	return h
}

func appendAll(t *testing.T, h *History, events []event.Event) {
	t.Helper()
	if err := h.Append(events); err != nil {
		t.Fatal(err)
	}
}

// story is one node's random events, with snapshots whose parts lie far apart.
func story(node string, seed uint64, count int) []event.Event {
	random, state := rand.New(rand.NewPCG(seed, 0)), event.NewNode(node)
	var events, snapshot []event.Event
	for at := dawn; len(events) < count; at = at.Add(time.Duration(random.IntN(3)) * time.Millisecond) {
		e := event.Event{Client: fmt.Sprint("c", random.IntN(20)), Filter: fmt.Sprint("f/", random.IntN(9))}
		switch n := random.IntN(100); {
		case n < 1 && len(snapshot) == 0:
			snapshot = slices.Collect(state.Snapshot())
			continue
		case n < 5 && len(snapshot) > 0:
			e, snapshot = snapshot[0], snapshot[1:]
		case n < 10:
			e = event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{Published: int64(n)}}
		case n < 20:
			e.Kind, e.Peer = []event.Kind{event.LinkUp, event.LinkRetry, event.RouteLearned, event.RouteForgotten}[n%4], "peer"
		case n < 45:
			e.Kind, e.Persistent = []event.Kind{event.ClientConnected, event.ClientDisconnected}[n%2], n%3 == 0
		case n < 80:
			e.Kind, e.Refcount = event.Subscribed, state.Topics[e.Filter]+1
		default:
			e.Kind, e.Text = event.LogLine, "a line"
		}
		e.Node, e.Seq, e.Time = node, uint64(len(events)+1), at
		state.Apply(&e)
		events = append(events, e)
	}
	return events
}

// filled returns a history whose second node delivered its events long after the first, and all events in order.
func filled(t *testing.T, path string) (*History, []event.Event) {
	t.Helper()
	h, first, second := open(t, path), story("a", 1, 1500), story("b", 2, 1200)
	for i := range second {
		second[i].Time = second[i].Time.Add(time.Microsecond)
	}
	appendAll(t, h, first)
	appendAll(t, h, second)
	if n := len(h.tracks["a"].checkpoints); n < 2 {
		t.Fatalf("%d checkpoints are too few to test them", n)
	}
	all := slices.Concat(first, second)
	slices.SortFunc(all, func(a, b event.Event) int { return a.Time.Compare(b.Time) })
	return h, all
}

// expectStates compares the history with a plain fold at every so many events.
func expectStates(t *testing.T, h *History, all []event.Event) {
	t.Helper()
	first, _, _ := h.Range()
	want := event.NewState()
	for i, e := range all {
		if want.Apply(e); e.Time.Before(first) || i%151 != 0 && i != len(all)-1 {
			continue
		}
		if got, want := check.Must(json.Marshal(check.Must(h.StateAt(e.Time)))), check.Must(json.Marshal(want)); string(got) != string(want) {
			t.Fatalf("after event %d\ngot  %s\nwant %s", i, got, want)
		}
	}
}

func TestStateIsTheFoldAlsoAfterReopeningAndTrimming(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "history.db")
	h, all := filled(t, path)
	expectStates(t, h, all)
	if nodes := check.Must(h.StateAt(dawn.Add(-time.Second))).Nodes; len(nodes) > 0 {
		t.Errorf("before the first event there are %d nodes", len(nodes))
	}

	cut := all[len(all)*2/3].Time
	if err := h.Trim(cut, 0); err != nil {
		t.Fatal(err)
	}
	if err := h.Close(); err != nil {
		t.Fatal(err)
	}
	h = open(t, path)
	if first, last, count := h.Range(); !first.After(dawn) || first.After(cut) || !last.Equal(all[len(all)-1].Time) || count >= int64(len(all)) {
		t.Errorf("trimmed to %v, it has %d of %d events from %v to %v", cut, count, len(all), first, last)
	}
	if got := h.LastSeq("b"); got != 1200 {
		t.Errorf("the last sequence number is %d", got)
	}
	expectStates(t, h, all)
}

func TestTrimBySizeKeepsTheNewest(t *testing.T) {
	t.Parallel()
	h, all := filled(t, filepath.Join(t.TempDir(), "history.db"))
	if err := h.Trim(time.Time{}, 1<<40); err != nil {
		t.Fatal(err)
	}
	if _, _, count := h.Range(); count != int64(len(all)) {
		t.Errorf("a roomy limit left %d of %d events", count, len(all))
	}
	if err := h.Trim(time.Time{}, 1); err != nil {
		t.Fatal(err)
	}
	if _, _, count := h.Range(); count > int64(len(all)/2) {
		t.Errorf("a tiny limit left %d of %d events", count, len(all))
	}
	expectStates(t, h, all)
}

func TestScanAndDensityAgreeWithTheEvents(t *testing.T) {
	t.Parallel()
	h, all := filled(t, filepath.Join(t.TempDir(), "history.db"))
	from, to := all[300].Time, all[len(all)-2].Time
	for _, q := range []Query{
		{}, {From: from, To: to}, {From: from, Backwards: true}, {To: from, Nodes: []string{"b"}},
		{Kinds: []event.Kind{event.LinkUp, event.SnapshotPart}, Backwards: true},
	} {
		var got, want []string
		name := func(e *event.Event) string { return fmt.Sprint(e.Node, e.Seq, e.Kind, e.Time) }
		for _, e := range all {
			if !e.Time.Before(q.From) && (q.To.IsZero() || !e.Time.After(q.To)) &&
				(q.Nodes == nil || slices.Contains(q.Nodes, e.Node)) && (q.Kinds == nil || slices.Contains(q.Kinds, e.Kind)) {
				want = append(want, name(&e))
			}
		}
		if q.Backwards {
			slices.Reverse(want)
		}
		err := h.Scan(q, func(e *event.Event) bool { got = append(got, name(e)); return true })
		if err != nil || len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%+v gave %d events and %v, want %d", q, len(got), err, len(want))
		}
	}

	want := make([]int64, 7)
	for _, e := range all[300 : len(all)-1] {
		if e.Traffic == nil && e.Snapshot == nil {
			want[e.Time.Sub(from)*7/(to.Sub(from)+1)]++
		}
	}
	if got := check.Must(h.Density(from, to, 7)); !slices.Equal(got, want) {
		t.Errorf("the density is %v, want %v", got, want)
	}
}

func TestEveryEventGetsAMomentOfItsOwn(t *testing.T) {
	t.Parallel()
	h := open(t, filepath.Join(t.TempDir(), "history.db"))
	events := []event.Event{{Node: "a", Time: dawn}, {Node: "a", Time: dawn.Add(-time.Hour)}, {Node: "b", Time: dawn}, {Node: "a", Time: dawn}}
	appendAll(t, h, events)
	for i, e := range events {
		if want := dawn.Add(time.Duration(i)); !e.Time.Equal(want) {
			t.Errorf("event %d is at %v, want %v", i, e.Time, want)
		}
	}
}

func TestReadersAndAWriterShareIt(t *testing.T) {
	t.Parallel()
	h, events := open(t, filepath.Join(t.TempDir(), "history.db")), story("a", 3, 800)
	var work sync.WaitGroup
	work.Go(func() {
		for batch := range slices.Chunk(events, 50) {
			if err := h.Append(batch); err != nil || h.Trim(batch[0].Time, 0) != nil {
				t.Errorf("writing failed: %v", err)
			}
		}
	})
	for range 20 {
		var last uint64
		err := h.Scan(Query{}, func(e *event.Event) bool {
			if e.Seq <= last {
				t.Errorf("event %d follows %d", e.Seq, last)
			}
			last = e.Seq
			return true
		})
		if _, stateErr := h.StateAt(dawn.Add(300 * time.Millisecond)); err != nil || stateErr != nil {
			t.Error(err, stateErr)
		}
	}
	work.Wait()
}

func TestOtherFilesAreRefusedAndKept(t *testing.T) {
	t.Parallel()
	for statement, want := range map[string]string{
		"PRAGMA user_version = 2":   "newer Midge",
		"PRAGMA application_id = 7": "not the expected kind of Midge database",
	} {
		path := filepath.Join(t.TempDir(), "history.db")
		open(t, path).Close()
		db := check.Must(sql.Open("sqlite", path))
		check.Must(db.Exec(statement))
		db.Close()
		before := check.Must(os.ReadFile(path))
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %s: %v", statement, err)
		}
		if !slices.Equal(check.Must(os.ReadFile(path)), before) {
			t.Errorf("after %s the file was changed", statement)
		}
	}
}

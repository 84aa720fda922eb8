package store

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/eventpack"
	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

var firstDay = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

// daysOfEvents makes a log with a batch of ten events a day, the fourth of which is a checkpoint.
func daysOfEvents(t *testing.T, days int) (*EventLog, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "odd ?#% name.db")
	log, err := OpenEvents(path, "node1")
	check.OK(t, err)
	t.Cleanup(func() { log.Close() })
	for day := range days {
		var block eventpack.Block
		at, first := firstDay.AddDate(0, 0, day), uint64(day*10+1)
		for seq := first; seq < first+10; seq++ {
			block.Add(&event.Event{Seq: seq, Time: at, Kind: event.Notice, Reason: strings.Repeat("x", 5000)})
		}
		check.OK(t, log.Append([]Batch{{LastSeq: first + 9, LastTime: at, Packed: block.Bytes(), Checkpoints: []Checkpoint{{first + 3, at, at}}}}))
	}
	return log, path
}

func expectRun(t *testing.T, log *EventLog, after, first, last uint64) {
	t.Helper()
	next := first
	check.OK(t, log.Scan(after, func(events []event.Event) bool {
		for _, e := range events {
			if e.Seq != next || e.Node != "node1" || e.Text == "" {
				t.Fatalf("got event %d of %q, want %d with its text", e.Seq, e.Node, next)
			}
			next++
		}
		return true
	}))
	if next != last+1 {
		t.Fatalf("the events end at %d, want %d", next-1, last)
	}
}

func TestEventsResumeAnywhereAlsoReadOnly(t *testing.T) {
	log, path := daysOfEvents(t, 8)
	reader, err := OpenEventsReadOnly(path)
	check.OK(t, err)
	defer reader.Close()
	for _, after := range []uint64{0, 9, 10, 35, 80} {
		expectRun(t, reader, after, after+1, 80)
	}
	if reader.ID() != log.ID() || reader.Append([]Batch{{LastSeq: 99, Packed: []byte{1}}}) == nil {
		t.Error("the reader has another id, or can write")
	}
}

func TestTrimCutsOnlyAtACheckpoint(t *testing.T) {
	log, _ := daysOfEvents(t, 8)
	check.OK(t, log.Trim(firstDay.AddDate(0, 0, 2).Add(time.Hour), 1<<30))
	expectRun(t, log, 0, 24, 80)

	check.OK(t, log.Trim(firstDay, 200_000))
	extent, err := log.Extent()
	check.OK(t, err)
	if extent.Bytes > 200_000 || extent.Bytes < 140_000 {
		t.Errorf("%d bytes are left of a limit of 200,000", extent.Bytes)
	}
	expectRun(t, log, 0, 54, 80)

	check.OK(t, log.Trim(firstDay.AddDate(1, 0, 0), 1))
	expectRun(t, log, 0, 74, 80)
	if after, err := log.StartFor(firstDay.AddDate(1, 0, 0)); after != 73 || err != nil {
		t.Errorf("a fold starts after %d, %v", after, err)
	}
}

func TestUnfitFilesAreRefusedAndKept(t *testing.T) {
	execute := func(statement string) func(string) error {
		return func(path string) error {
			db, err := sql.Open("sqlite", path)
			if err == nil {
				_, err = db.Exec(statement)
			}
			return errors.Join(err, db.Close())
		}
	}
	for name, c := range map[string]struct {
		spoil func(path string) error
		want  error
	}{
		"newer":     {execute("PRAGMA user_version = 99"), sqlitefile.ErrNewer},
		"foreign":   {execute("PRAGMA application_id = 7"), sqlitefile.ErrForeign},
		"text":      {func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte("text "), 999), 0o600) }, sqlitefile.ErrDamaged},
		"cut short": {func(path string) error { return os.Truncate(path, 5000) }, sqlitefile.ErrDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "events.db")
			log, err := OpenEvents(path, "node1")
			check.OK(t, err)
			check.OK(t, errors.Join(log.Close(), c.spoil(path)))
			before, _ := os.ReadFile(path)
			if _, err = OpenEvents(path, "node1"); !errors.Is(err, c.want) || !strings.Contains(err.Error(), path) {
				t.Errorf("got %v, want %v and the path", err, c.want)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestReadOnlyMakesNoFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events.db")
	_, err := OpenEventsReadOnly(path)
	if _, statErr := os.Stat(path); !errors.Is(err, os.ErrNotExist) || statErr == nil {
		t.Errorf("got %v, and the file's state is %v", err, statErr)
	}
}

// The fixture was written by a real node in format 1. Every later release must read it, so it is never renewed.
func TestFormat1StillOpens(t *testing.T) {
	data, err := os.ReadFile("testdata/events-1.db")
	check.OK(t, err)
	path := filepath.Join(t.TempDir(), "events.db")
	check.OK(t, os.WriteFile(path, data, 0o600))
	for _, open := range []func(string) (*EventLog, error){OpenEventsReadOnly, func(path string) (*EventLog, error) { return OpenEvents(path, "node2") }} {
		log, err := open(path)
		check.OK(t, err)
		var all []event.Event
		check.OK(t, log.Scan(0, func(events []event.Event) bool {
			all = append(all, events...)
			return true
		}))
		check.OK(t, log.Close())

		first := slices.IndexFunc(all, func(e event.Event) bool { return e.Snapshot != nil })
		last := slices.IndexFunc(all, func(e event.Event) bool { return e.Snapshot != nil && e.Snapshot.Last })
		for _, events := range [][]event.Event{all[:first], all[first : last+1]} {
			n := event.NewNode("node2")
			for i := range events {
				n.Apply(&events[i])
			}
			got := fmt.Sprintln(n.Complete, n.Topics, n.Routes["node1"], n.Clients["panel"].Standby, n.Clients["panel"].Will, n.Members["node3"].State)
			if want := "true map[home/#:1] map[home/#:true] node1 home/panel dead\n"; got != want {
				t.Errorf("from event %d: got %swant %s", events[0].Seq, got, want)
			}
		}
	}
}

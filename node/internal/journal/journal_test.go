package journal

import (
	"errors"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/node/internal/clock"
)

// slowDisk finishes a commit when the test says so.
type slowDisk struct {
	Disk
	batch Batch
	done  func(error)
}

func (d *slowDisk) Commit(batch Batch, done func(error)) { d.batch, d.done = batch, done }

type fixture struct {
	*Journal
	disk    slowDisk
	reports []error
}

func newFixture() *fixture {
	f := &fixture{}
	f.Journal = New(&f.disk, clock.New(0), func(err error) { f.reports = append(f.reports, err) })
	return f
}

func (f *fixture) pass(d time.Duration) {
	f.clock.Set(time.Time{}, f.clock.Now()+d)
	f.clock.Fire()
	f.Flush()
}

func TestChangesDuringACommitWaitForTheNext(t *testing.T) {
	f := newFixture()
	f.Put(Facts, "a", []byte("1"))
	first := f.Committed()
	f.Flush()
	f.Put(Facts, "b", []byte("2"))
	f.Put(Facts, "c", []byte("3"))
	second := f.Committed()
	f.Flush()
	if f.disk.done(nil); !first.Open() || second.Open() {
		t.Fatal("the first commit opened the wrong gates")
	}
	f.Flush()
	if f.disk.done(nil); !second.Open() || second.Failed() || len(f.disk.batch) != 2 {
		t.Errorf("the second commit had %d changes", len(f.disk.batch))
	}
}

func TestAFailedCommitRefusesAndIsTriedAgain(t *testing.T) {
	f, full := newFixture(), errors.New("full")
	f.Put(Facts, "a", []byte("old"))
	f.Put(Facts, "b", []byte("kept"))
	waiting, commit := f.Committed(), f.Upcoming()
	f.Flush()
	f.Put(Facts, "a", []byte("new"))
	if f.disk.done(full); !waiting.Open() || !waiting.Failed() || !f.Committed().Failed() || f.Holds(commit) {
		t.Fatal("a failed commit was taken for a good one")
	}
	f.pass(retryEvery)
	f.disk.done(nil)
	if string(f.disk.batch[Key{Facts, "a"}]) != "new" || string(f.disk.batch[Key{Facts, "b"}]) != "kept" || !f.Holds(commit) {
		t.Errorf("the retry stored %q", f.disk.batch)
	}
	if len(f.reports) != 2 || !errors.Is(f.reports[0], full) || f.reports[1] != nil || f.Committed().Failed() {
		t.Errorf("reports: %v", f.reports)
	}
}

func TestAHungDiskDoesNotHoldWaitersForEver(t *testing.T) {
	f := newFixture()
	f.Put(Facts, "a", []byte("1"))
	waiting := f.Committed()
	f.Flush()
	if f.pass(stallAfter); !waiting.Open() || !waiting.Failed() {
		t.Fatal("the waiter was not refused")
	}
	if f.disk.done(nil); f.Err() != nil {
		t.Errorf("after the commit came through: %v", f.Err())
	}
}

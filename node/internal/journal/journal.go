// Package journal gathers a node's changes into group commits and tells
// waiters when theirs are safe. One commit runs at a time; whatever happens
// meanwhile goes into the next. It reaches storage only through Disk, and runs
// under the node's lock.
package journal

import (
	"encoding/binary"
	"errors"
	"maps"
	"time"

	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// Space is a kind of record. The numbers are part of the stored format.
type Space = byte

// The spaces of a node's state.
const (
	Node          Space = 1 // single records about the node itself
	Members       Space = 2 // peers, by name
	Outbox        Space = 3 // runs of messages kept for peers, by their last stamp
	Facts         Space = 4 // retained messages and tombstones
	Sessions      Space = 5 // the state of each persistent session, by client id
	Subscriptions Space = 6 // by client id and filter
	Segments      Space = 7 // runs of queued messages, by number
)

const (
	retryEvery = 500 * time.Millisecond
	// stallAfter is how long a commit may take before waiters are refused rather than kept waiting.
	stallAfter = 10 * time.Second
)

var errStalled = errors.New("the disk has not finished a write in 10 s")

// Key names a record.
type Key struct {
	Space Space
	Name  string
}

// NumberName returns the name of a numbered record. Such names sort as their numbers do.
func NumberName(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

// Batch holds the records of one commit. A nil value deletes.
type Batch map[Key][]byte

// Disk is storage. It calls done later, under the node's lock.
type Disk interface {
	// Commit applies all of batch or none of it.
	Commit(batch Batch, done func(error))
	// Load reads records; a missing one is nil.
	Load(space Space, names []string, done func([][]byte, error))
	// Scan reads a whole space in order of name. It blocks, and is for start-up only.
	Scan(space Space, visit func(name string, value []byte) error) error
}

// Journal is the one way to a node's disk.
type Journal struct {
	Disk
	clock   *clock.Clock
	changed func(error)
	hooks   []func()

	batch   Batch
	next    *gate.Gate // opens when batch is committed; nil while nothing has changed
	running *gate.Gate
	busy    bool
	err     error

	started, finished uint64
}

// New returns a journal. It calls changed when the disk starts to fail, and with nil when it recovers.
func New(disk Disk, c *clock.Clock, changed func(error)) *Journal {
	return &Journal{Disk: disk, clock: c, changed: changed, batch: Batch{}}
}

// BeforeCommit registers f to run as each commit starts, to add what was gathered elsewhere.
func (j *Journal) BeforeCommit(f func()) { j.hooks = append(j.hooks, f) }

// Put stores a record with the next commit. The value must not change afterwards.
func (j *Journal) Put(space Space, name string, value []byte) {
	j.batch[Key{space, name}] = value
	j.Touch()
}

// Delete removes a record with the next commit.
func (j *Journal) Delete(space Space, name string) { j.Put(space, name, nil) }

// Touch asks for a commit, on behalf of a BeforeCommit function.
func (j *Journal) Touch() {
	if j.next == nil {
		j.next = gate.New()
	}
}

// Err returns why the disk is failing, or nil.
func (j *Journal) Err() error { return j.err }

// Upcoming returns the number of the commit that takes a change made now.
func (j *Journal) Upcoming() uint64 { return j.started + 1 }

// Holds reports whether the changes of a numbered commit are on disk.
func (j *Journal) Holds(commit uint64) bool { return j.finished >= commit }

// Idle reports whether every change so far is committed.
func (j *Journal) Idle() bool { return j.next == nil && !j.busy }

// Committed returns a gate that opens when every change so far is committed, or
// has failed. Failed changes stay in memory and are tried again.
func (j *Journal) Committed() *gate.Gate {
	switch {
	case j.err != nil:
		return gate.Refused()
	case j.next != nil:
		return j.next
	}
	return j.running
}

// Flush starts a commit if one is needed and none is running.
func (j *Journal) Flush() {
	if j.next == nil || j.busy {
		return
	}
	for _, hook := range j.hooks {
		hook()
	}
	batch := j.batch
	j.started++
	j.batch, j.running, j.next, j.busy = Batch{}, j.next, nil, true
	stall := j.clock.After(stallAfter, func() { j.fail(errStalled) })
	j.Commit(batch, func(err error) {
		j.clock.Stop(stall)
		j.finish(batch, err)
	})
}

func (j *Journal) finish(batch Batch, err error) {
	if err != nil {
		maps.Copy(batch, j.batch)
		j.batch = batch
		j.fail(err)
		j.clock.After(retryEvery, func() { j.busy = false })
		return
	}
	if j.busy, j.finished = false, j.started; j.err != nil {
		j.err = nil
		j.changed(nil)
	}
	if done := j.running; done != nil {
		j.running = nil
		done.Release()
	}
}

func (j *Journal) fail(err error) {
	if j.err == nil {
		j.changed(err)
	}
	waiting := []*gate.Gate{j.running, j.next}
	j.err, j.running, j.next = err, nil, gate.New()
	for _, g := range waiting {
		if g != nil {
			g.Fail()
			g.Release()
		}
	}
}

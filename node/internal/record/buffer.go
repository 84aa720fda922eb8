package record

import (
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
	"github.com/midge-mqtt/midge/store"
)

const (
	// batchBytes is the size at which a batch is sealed without waiting for the writer.
	batchBytes = 64 << 10
	// maxUnsavedBytes is how far the disk may fall behind before events are given up.
	maxUnsavedBytes = 64 << 20
	// recentBytes of saved batches stay in memory for readers that keep up.
	recentBytes = 256 << 10
	// batchOverhead is about what a batch costs beyond its events, in memory or in a row.
	batchOverhead = 64
)

// buffer numbers events and holds them until they are on disk.
type buffer struct {
	seq uint64
	// open takes new events, and next describes it.
	open eventpack.Block
	next store.Batch
	// batches are consecutive, and hold the events that follow the number after.
	// The first saved of them are on disk, and the writer has the next writing.
	batches        []store.Batch
	after          uint64
	saved, writing int
	unsavedBytes   int
	// failure is why the last write failed, if it did.
	failure error

	// begun is the checkpoint whose last part is still to come.
	begun *store.Checkpoint
	// snapshotDue says that a gap has not been made good yet.
	snapshotDue bool
	written     volume
}

// volume counts the bytes ever recorded: those of snapshots, and all others.
type volume struct{ snapshots, changes int64 }

func newBuffer(lastSeq uint64) buffer { return buffer{seq: lastSeq, after: lastSeq} }

// add numbers and packs e. It reports whether the writer must be woken.
func (b *buffer) add(e *event.Event) bool {
	b.seq++
	e.Seq = b.seq
	before := len(b.open.Bytes())
	b.open.Add(e)
	if size := int64(len(b.open.Bytes()) - before); e.Kind == event.SnapshotPart {
		b.written.snapshots += size
	} else {
		b.written.changes += size
	}
	b.next.LastSeq, b.next.LastTime = e.Seq, e.Time
	if e.StartsState() {
		b.begun, b.snapshotDue = &store.Checkpoint{Seq: e.Seq, Time: e.Time}, false
	}
	if b.begun != nil && (e.Kind == event.NodeStarted || e.Snapshot != nil && e.Snapshot.Last) {
		b.begun.Whole = e.Time
		b.next.Checkpoints, b.begun = append(b.next.Checkpoints, *b.begun), nil
	}
	first := b.open.Len() == 1
	if len(b.open.Bytes()) >= batchBytes {
		b.seal()
	}
	return first
}

func (b *buffer) seal() {
	if b.open.Len() == 0 {
		return
	}
	b.next.Packed = slices.Clone(b.open.Bytes())
	b.batches = append(b.batches, b.next)
	b.unsavedBytes += weight(b.next)
	b.written.changes += batchOverhead
	b.next = store.Batch{}
	if b.open.Reset(); cap(b.open.Bytes()) > 4*batchBytes {
		b.open = eventpack.Block{}
	}
	if b.unsavedBytes > maxUnsavedBytes {
		b.giveUp()
	}
}

// giveUp replaces every batch that the writer has not taken with one gap event,
// which bears the number of the last event lost.
func (b *buffer) giveUp() {
	kept := b.saved + b.writing
	gap := event.Event{Seq: b.seq, Time: time.Now(), Kind: event.Gap, Reason: "the disk does not keep up"}
	gap.Count = int(b.seq - b.lastOf(kept))
	if b.failure != nil {
		gap.Reason = b.failure.Error()
	}
	var block eventpack.Block
	block.Add(&gap)
	b.batches = append(slices.Clone(b.batches[:kept]), store.Batch{LastSeq: gap.Seq, LastTime: gap.Time, Packed: block.Bytes()})
	b.unsavedBytes = weight(b.batches[b.saved:]...)
	b.begun, b.snapshotDue = nil, true
}

// lastOf returns the number of the last event in the first n batches.
func (b *buffer) lastOf(n int) uint64 {
	if n == 0 {
		return b.after
	}
	return b.batches[n-1].LastSeq
}

// take hands the writer all that is not saved. It must answer with finish.
func (b *buffer) take() []store.Batch {
	b.seal()
	b.writing = len(b.batches) - b.saved
	return slices.Clone(b.batches[b.saved:])
}

func (b *buffer) finish(err error) {
	if b.failure = err; err == nil {
		b.saved += b.writing
		b.unsavedBytes = weight(b.batches[b.saved:]...)
	}
	b.writing = 0
	old := 0
	for size := weight(b.batches[:b.saved]...); size > recentBytes; old++ {
		size -= weight(b.batches[old])
	}
	b.after, b.saved = b.lastOf(old), b.saved-old
	b.batches = slices.Delete(b.batches, 0, old)
}

// readable counts the batches that readers may see. They see an event only once
// it is saved, or its number could be used again after a crash. While the disk
// fails they see all, since that is when an operator needs them.
func (b *buffer) readable() int {
	if b.failure != nil {
		return len(b.batches)
	}
	return b.saved
}

// read returns the readable batches with events after seq, unless they have left memory.
func (b *buffer) read(seq uint64) (batches []store.Batch, ok bool) {
	if seq < b.after {
		return nil, false
	}
	first := b.readable()
	for first > 0 && b.batches[first-1].LastSeq > seq {
		first--
	}
	return slices.Clone(b.batches[first:b.readable()]), true
}

func weight(batches ...store.Batch) int {
	total := 0
	for _, b := range batches {
		total += len(b.Packed) + batchOverhead
	}
	return total
}

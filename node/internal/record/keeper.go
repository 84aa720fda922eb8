package record

import (
	"iter"
	"time"

	"github.com/midge-mqtt/midge/event"
)

const (
	// snapshotSpacing is the most bytes of events between two snapshots of a
	// small node. It bounds what a console reads to attach, and a replay to seek.
	snapshotSpacing = 8 << 20
	// checkpointsInLog sets how finely the log can be trimmed: by an eighth at a time.
	checkpointsInLog = 8
	// entryBytes is about what a client or a subscription adds to a snapshot.
	entryBytes = 120
)

// keeper takes snapshots and trims the log.
type keeper struct {
	*Recorder
	// lastSnapshot is when the latest snapshot ended, and writtenThen what was written when it began.
	lastSnapshot time.Time
	writtenThen  volume
	lastTrim     time.Time
}

func (k *keeper) run() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-k.workersCtx.Done():
			return
		case <-ticker.C:
			k.tend(time.Now())
		}
	}
}

func (k *keeper) tend(now time.Time) {
	if k.lastSnapshot.IsZero() {
		k.lastSnapshot = now // the node's start is a checkpoint
	}
	if k.snapshotWanted(now) {
		k.writtenThen = k.written()
		k.snapshot()
		k.lastSnapshot, k.lastTrim = time.Now(), time.Time{}
	}
	if now.Sub(k.lastTrim) >= min(time.Minute, k.config.MaxAge/checkpointsInLog) {
		// A disk that fails here fails the writer too, which reports it.
		_ = k.log.Trim(now.Add(-k.config.MaxAge), k.config.MaxBytes-k.spacing())
		k.lastTrim = now
	}
}

func (k *keeper) spacing() int64 { return min(snapshotSpacing, k.config.MaxBytes/checkpointsInLog) }

// snapshotWanted keeps snapshots to a third of the log at most, so that a large
// idle node does not spend its time describing itself.
func (k *keeper) snapshotWanted(now time.Time) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.buffer.failure != nil {
		return false
	}
	written, then := k.buffer.written, k.writtenThen
	expected := written.snapshots - then.snapshots
	if t := k.self.Traffic; t != nil {
		// While a node only fills up, its events are no longer than a snapshot would be.
		expected = max(expected, entryBytes*(t.Gauges.Sessions+t.Gauges.Subscriptions))
	}
	return k.buffer.snapshotDue || written.changes-then.changes > max(k.spacing(), 2*expected) ||
		now.Sub(k.lastSnapshot) > k.config.MaxAge/checkpointsInLog
}

func (k *keeper) written() volume {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.buffer.written
}

// snapshot records the node's state, holding its lock for one part at a time.
func (r *Recorder) snapshot() {
	next, stop := iter.Pull(r.source.Parts())
	defer stop()
	// Under the node's lock, so that a trim keeps all the events of one packet, or none.
	r.source.Locked(func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.add(&event.Event{Kind: event.SnapshotPart, Snapshot: &event.Snapshot{Head: r.self.Head()}})
	})
	for more := true; more && r.keepPace(); {
		more = false // also if the node has stopped
		r.source.Locked(func() {
			var part event.Snapshot
			part, more = next()
			part.Last = !more
			r.counter.withholdDrops(part.Clients)
			r.Event(event.Event{Kind: event.SnapshotPart, Snapshot: &part})
		})
	}
	_ = r.Sync(r.workersCtx) // fails only when the recorder stops
}

// keepPace waits for the writer if it is behind, and reports whether the snapshot is worth finishing.
func (r *Recorder) keepPace() bool {
	const lead = 1 << 20
	r.mu.Lock()
	behind, spoilt := r.buffer.unsavedBytes > lead, r.buffer.snapshotDue
	r.mu.Unlock()
	if behind {
		_ = r.Sync(r.workersCtx) // checked below
	}
	return !spoilt && r.workersCtx.Err() == nil
}

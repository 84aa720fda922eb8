package record

import (
	"context"
	"io"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/store"
)

// Reader reads a node's events in order, first the stored ones and then new ones.
type Reader struct {
	recorder *Recorder
	after    uint64
	want     func(event.Kind) bool
	pending  []store.Batch
}

// Read returns a reader of the events after a sequence number. If want is not
// nil, it gives only the kinds that want accepts.
func (r *Recorder) Read(after uint64, want func(event.Kind) bool) *Reader {
	return &Reader{recorder: r, after: after, want: want}
}

// Next returns the next events, and none when it has caught up.
func (rd *Reader) Next(ctx context.Context) ([]event.Event, error) {
	for ctx.Err() == nil {
		if len(rd.pending) == 0 {
			if err := rd.fetch(); err != nil || len(rd.pending) == 0 {
				return nil, err
			}
		}
		batch := rd.pending[0]
		events, err := batch.Events(rd.recorder.config.Node, rd.after, rd.want)
		rd.pending, rd.after = rd.pending[1:], batch.LastSeq
		if err != nil || len(events) > 0 {
			return events, err
		}
	}
	return nil, ctx.Err()
}

func (rd *Reader) fetch() (err error) {
	r := rd.recorder
	r.mu.Lock()
	batches, inMemory := r.buffer.read(rd.after)
	r.mu.Unlock()
	if !inMemory {
		batches, rd.after, err = r.log.Batches(rd.after)
	}
	rd.pending = batches
	return err
}

// Wait is like Next, but waits for events. It returns io.EOF after the last
// event of a closed Recorder.
func (rd *Reader) Wait(ctx context.Context) ([]event.Event, error) {
	for closed := false; ; {
		changed := rd.recorder.change()
		if events, err := rd.Next(ctx); err != nil || len(events) > 0 {
			return events, err
		}
		if closed {
			return nil, io.EOF
		}
		select {
		case <-changed:
		case <-rd.recorder.writerDone:
			closed = true
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// skipToRecent passes over stored events that cannot be read, and says so.
func (rd *Reader) skipToRecent(cause error) event.Event {
	r := rd.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	to := max(rd.after, r.buffer.after)
	gap := event.Event{Seq: to, Time: time.Now().UTC(), Node: r.config.Node, Kind: event.Gap, Reason: cause.Error()}
	gap.Count, rd.after, rd.pending = int(to-rd.after), to, nil
	event.Describe(&gap)
	return gap
}

func (r *Recorder) change() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.changed
}

// Sync waits until readers can see every event recorded so far.
func (r *Recorder) Sync(ctx context.Context) error {
	last := r.LastSeq()
	for {
		r.mu.Lock()
		readable, changed := r.buffer.lastOf(r.buffer.readable()), r.changed
		r.mu.Unlock()
		if readable >= last {
			return nil
		}
		select {
		case <-changed:
		case <-r.writerDone:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// LastSeq returns the number of the latest event.
func (r *Recorder) LastSeq() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.buffer.seq
}

// LogID identifies the event log.
func (r *Recorder) LogID() string { return r.log.ID() }

// Extent says what the event log holds.
func (r *Recorder) Extent() (store.Extent, error) { return r.log.Extent() }

// StartFor returns the number after which a fold must read to know the state from a moment on.
func (r *Recorder) StartFor(moment time.Time) (uint64, error) { return r.log.StartFor(moment) }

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
func (rd *Reader) Next(ctx context.Context) (events []event.Event, err error) {
	for len(events) == 0 && err == nil {
		batch, after, fetchErr := rd.nextBatch(ctx)
		if batch == nil {
			return nil, fetchErr
		}
		events, err = batch.Events(rd.recorder.config.Node, after, rd.want)
	}
	return events, err
}

// nextBatch returns a batch, if there is one, and the number after which its events are new.
func (rd *Reader) nextBatch(ctx context.Context) (batch *store.Batch, after uint64, err error) {
	if err = ctx.Err(); err == nil && len(rd.pending) == 0 {
		err = rd.fetch()
	}
	if err != nil || len(rd.pending) == 0 {
		return nil, 0, err
	}
	batch, after = &rd.pending[0], rd.after
	rd.pending, rd.after = rd.pending[1:], batch.LastSeq
	return batch, after, nil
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
func (rd *Reader) Wait(ctx context.Context) (events []event.Event, err error) {
	err = rd.await(ctx, func() (bool, error) {
		events, err = rd.Next(ctx)
		return len(events) > 0, err
	})
	return events, err
}

// await tries again whenever there is more to read.
func (rd *Reader) await(ctx context.Context, try func() (done bool, err error)) error {
	for closed := false; ; {
		changed := rd.recorder.change()
		if done, err := try(); done || err != nil {
			return err
		}
		if closed {
			return io.EOF
		}
		select {
		case <-changed:
		case <-rd.recorder.writerDone:
			closed = true
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// skipToRecent passes over stored events that cannot be read, and says so.
func (rd *Reader) skipToRecent(cause error) event.Event {
	r := rd.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	to := max(rd.after, r.buffer.after)
	gap := event.Event{Seq: to, Time: time.Now().UTC(), Kind: event.Gap, Reason: cause.Error()}
	gap.Count, rd.after, rd.pending = int(to-rd.after), to, nil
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

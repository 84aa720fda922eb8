package record

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
)

const (
	// writePause follows each commit, so that a busy node stores many events in one.
	writePause = 20 * time.Millisecond
	// retryPause follows a failed one.
	retryPause = 500 * time.Millisecond
)

// write stores events until Close.
func (r *Recorder) write() {
	defer close(r.writerDone)
	defer r.save()
	for pause := writePause; ; {
		if pause == writePause {
			select {
			case <-r.wake:
			case <-r.stopWriter:
				return
			}
		}
		if pause = writePause; !r.save() {
			pause = retryPause
		}
		select {
		case <-time.After(pause):
		case <-r.stopWriter:
			return
		}
	}
}

// save commits what has gathered, and tells the readers.
func (r *Recorder) save() (ok bool) {
	r.mu.Lock()
	batches := r.buffer.take()
	r.mu.Unlock()
	if len(batches) == 0 {
		return true
	}
	err := r.log.Append(batches)

	r.mu.Lock()
	defer r.mu.Unlock()
	switch failing := r.buffer.failure != nil; {
	case err != nil && !failing:
		r.add(&event.Event{Kind: event.LogFailing, Reason: err.Error()})
		r.buffer.seal()
	case err == nil && failing:
		r.add(&event.Event{Kind: event.LogRecovered})
	}
	r.buffer.finish(err)
	close(r.changed)
	r.changed = make(chan struct{})
	return err == nil
}

// writeLines is one more reader of the events, so a log that blocks holds up nothing else.
func (r *Recorder) writeLines(after uint64) {
	defer close(r.loggerDone)
	if r.config.Log == nil {
		return
	}
	ctx, reader := context.Background(), r.Read(after, nil)
	// A line allocates nothing, or a storm of connects would spend more on its log than on its clients.
	var lines []byte
	render := func() (bool, error) {
		batch, after, err := reader.nextBatch(ctx)
		if batch == nil {
			return false, err
		}
		return true, eventpack.Visit(batch.Packed, r.logsKind, func(e *event.Event) {
			if e.Seq > after {
				lines = r.appendLine(lines, e)
			}
		})
	}
	for {
		lines = lines[:0]
		if err := reader.await(ctx, render); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			lines = r.appendLine(lines, new(reader.skipToRecent(err)))
		}
		if len(lines) > 0 {
			_, _ = r.config.Log.Write(lines) // there is nowhere left to report it
		}
	}
}

// logsKind lets the parts of a table into a JSON log: a replay needs them to know a node's routes.
func (r *Recorder) logsKind(k event.Kind) bool {
	return !k.Routine() || r.config.JSON && k == event.TableContinued
}

func (r *Recorder) appendLine(lines []byte, e *event.Event) []byte {
	e.Node, e.Tag = r.config.Node, e.Kind.Tag()
	if r.config.Logged != nil && !r.config.Logged(e) {
		return lines
	}
	if !r.config.JSON {
		return append(e.AppendLine(lines), '\n')
	}
	if event.Describe(e); e.Message != nil {
		e.Message.Payload = nil // logs travel further than a trace was meant to
	}
	line, err := json.Marshal(e)
	if err != nil {
		return lines
	}
	return append(append(lines, line...), '\n')
}

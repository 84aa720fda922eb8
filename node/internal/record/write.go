package record

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/midge-mqtt/midge/event"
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
	// Routine as they are, the parts of a table are what a replay needs to know a node's routes.
	reader := r.Read(after, func(k event.Kind) bool { return !k.Routine() || r.config.JSON && k == event.TableContinued })
	for {
		events, err := reader.Wait(context.Background())
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			events = []event.Event{reader.skipToRecent(err)}
		}
		var lines []byte
		for i := range events {
			lines = r.appendLine(lines, &events[i])
		}
		if len(lines) > 0 {
			_, _ = r.config.Log.Write(lines) // there is nowhere left to report it
		}
	}
}

func (r *Recorder) appendLine(lines []byte, e *event.Event) []byte {
	if r.config.Logged != nil && !r.config.Logged(e) {
		return lines
	}
	if !r.config.JSON {
		return append(e.AppendLine(lines), '\n')
	}
	if e.Message != nil {
		e.Message.Payload = nil // logs travel further than a trace was meant to
	}
	line, err := json.Marshal(e)
	if err != nil {
		return lines
	}
	return append(append(lines, line...), '\n')
}

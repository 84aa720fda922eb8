// Package history keeps the events of several nodes on disk so that the state
// at any moment is quick to find. The console appends live events to it, and
// replay fills it from files. It runs the fold of package event.
//
// Each node has a track: its events in blocks, and now and then a checkpoint of
// its folded state. No node's event changes another node's state, so the tracks
// are independent, and one node may deliver events long after another has.
package history

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// ErrClosed is returned by a History after Close.
var ErrClosed = errors.New("the history is closed")

// History is safe for concurrent use. Its memory holds each node's latest state
// and an index of about a hundred bytes for a thousand events.
type History struct {
	file *file

	mu     sync.RWMutex
	tracks map[string]*track
	closed bool
}

// Open opens the history at path, and makes it if there is none.
func Open(path string) (*History, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, err
	}
	h := &History{file: f}
	if h.tracks, err = loadTracks(f); err != nil {
		return nil, errors.Join(fmt.Errorf("open history %s: %w", path, err), f.close())
	}
	return h, nil
}

// Close writes what is still in memory. A history that was never closed lacks
// its latest events, and LastSeq says where to resume.
func (h *History) Close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return nil
	}
	h.closed = true
	var errs []error
	for _, t := range h.tracks {
		errs = append(errs, t.seal(h.file))
	}
	return errors.Join(append(errs, h.file.close())...)
}

// Append adds events of any nodes, each node's in their order. It moves their
// times forward, in place, by as little as makes each later than its node's
// last and unlike the other nodes' recent ones, so that a time names one event.
// It keeps what the events point to. After an error, LastSeq says how far it came.
func (h *History) Append(events []event.Event) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrClosed
	}
	now := time.Now()
	for i := range events {
		e := &events[i]
		t := h.tracks[e.Node]
		if t == nil {
			t = newTrack(e.Node)
			h.tracks[e.Node] = t
		}
		if t.due(now) {
			if err := t.seal(h.file); err != nil {
				return fmt.Errorf("write history: %w", err)
			}
		}
		e.Time = h.freeMoment(t, nanos(e.Time))
		t.add(e, now)
	}
	return nil
}

func (h *History) freeMoment(own *track, at int64) time.Time {
	at = max(at, own.last+1)
	for taken := true; taken; {
		taken = false
		for _, t := range h.tracks {
			for t.holds(at) {
				at, taken = at+1, true
			}
		}
	}
	return moment(at)
}

// Nodes lists, in order, the nodes that have events.
func (h *History) Nodes() []string {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Sorted(maps.Keys(h.tracks))
}

// LastSeq returns the sequence number of the node's latest event, or 0.
func (h *History) LastSeq(node string) uint64 {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if t := h.tracks[node]; t != nil {
		return t.state.Seq
	}
	return 0
}

// Range returns the first and last moments whose state is known, and the number
// of events. All are zero for an empty history.
func (h *History) Range() (first, last time.Time, count int64) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if len(h.tracks) == 0 {
		return time.Time{}, time.Time{}, 0
	}
	earliest, latest, trimmed := endOfTime, startOfTime, startOfTime
	for _, t := range h.tracks {
		earliest, latest, trimmed = min(earliest, t.first()), max(latest, t.last), max(trimmed, t.trimmedTo())
		count += t.count()
	}
	return moment(min(max(earliest, trimmed+1), latest)), moment(latest), count
}

// StateAt returns the state after every event at or before the moment. It is
// the caller's to keep and change.
func (h *History) StateAt(at time.Time) (*event.State, error) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if h.closed {
		return nil, ErrClosed
	}
	tracks := slices.Collect(maps.Values(h.tracks))
	nodes, errs := make([]*event.Node, len(tracks)), make([]error, len(tracks))
	var folds sync.WaitGroup
	for i, t := range tracks {
		folds.Go(func() { nodes[i], errs[i] = t.stateAt(h.file, nanos(at)) })
	}
	folds.Wait()
	if err := errors.Join(errs...); err != nil {
		return nil, fmt.Errorf("read history: %w", err)
	}
	state := event.NewState()
	for _, n := range nodes {
		if n != nil {
			state.Nodes[n.Name] = n
		}
	}
	return state, nil
}

// Trim drops events older than before, and then the oldest until about maxBytes
// remain. A zero time or size sets no limit. It cuts only at checkpoints, so
// the state at every moment in Range stays whole.
func (h *History) Trim(before time.Time, maxBytes int64) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return ErrClosed
	}
	cut := nanos(before)
	if maxBytes > 0 {
		cut = max(cut, h.cutForSize(maxBytes))
	}
	for _, t := range h.tracks {
		if err := t.trim(h.file, cut); err != nil {
			return fmt.Errorf("trim history: %w", err)
		}
	}
	return nil
}

// cutForSize returns the moment after which the newest maxBytes lie.
func (h *History) cutForSize(maxBytes int64) int64 {
	sizes := map[int64]int64{}
	for _, t := range h.tracks {
		for _, b := range t.blocks {
			sizes[b.last] += b.bytes
		}
	}
	for _, at := range slices.Backward(slices.Sorted(maps.Keys(sizes))) {
		if maxBytes -= sizes[at]; maxBytes < 0 {
			return at
		}
	}
	return startOfTime
}

// Moments are Unix nanoseconds within these bounds, the years 1823 to 2116,
// between which a difference cannot overflow.
const (
	startOfTime int64 = -1<<62 + 1
	endOfTime   int64 = 1<<62 - 1
)

func nanos(t time.Time) int64 {
	switch seconds := t.Unix(); {
	case seconds <= startOfTime/int64(time.Second):
		return startOfTime
	case seconds >= endOfTime/int64(time.Second):
		return endOfTime
	}
	return t.UnixNano()
}

func moment(at int64) time.Time { return time.Unix(0, at).UTC() }

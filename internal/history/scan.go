package history

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// Query chooses events. Its zero value chooses all, oldest first.
type Query struct {
	// From and To are inclusive. A zero time sets no bound.
	From, To  time.Time
	Backwards bool
	// Nodes and Kinds choose all when empty. Blocks without any of them are not read.
	Nodes []string
	Kinds []event.Kind
}

// Scan shows the chosen events of all nodes to visit in order of time, until it
// returns false. Visit may keep an event and call the History, but must not
// change the event. Appending goes on meanwhile, unseen.
func (h *History) Scan(q Query, visit func(*event.Event) bool) error {
	w := window{from: nanos(q.From), to: endOfTime, backwards: q.Backwards, kinds: q.Kinds}
	if !q.To.IsZero() {
		w.to = nanos(q.To)
	}
	cursors, err := h.cursors(q.Nodes, w)
	if err != nil {
		return err
	}
	for _, c := range cursors {
		c.advance()
	}
	for {
		var next *cursor
		for _, c := range cursors {
			if c.err != nil {
				return fmt.Errorf("read history: %w", c.err)
			}
			if c.current != nil && (next == nil || c.current.Time.Before(next.current.Time) != q.Backwards) {
				next = c
			}
		}
		if next == nil || !visit(next.current) {
			return nil
		}
		next.advance()
	}
}

// Density counts the events in each of some equal parts of from..to, both
// included. Counts of traffic and snapshots are left out.
func (h *History) Density(from, to time.Time, buckets int) ([]int64, error) {
	w := window{from: nanos(from), to: nanos(to)}
	d := density{window: w, counts: make([]int64, max(buckets, 0))}
	if buckets <= 0 || w.to < w.from {
		return d.counts, nil
	}
	cursors, err := h.cursors(nil, w)
	if err != nil {
		return nil, err
	}
	for _, c := range cursors {
		for _, b := range c.blocks {
			if err := d.addBlock(h.file, b); err != nil {
				return nil, fmt.Errorf("read history: %w", err)
			}
		}
		for i := range c.tail {
			d.add(c.tail[i].Time.UnixNano(), routine(&c.tail[i]))
		}
	}
	return d.counts, nil
}

type density struct {
	window
	counts []int64
}

func (d *density) bucket(at int64) int {
	share := float64(at-d.from) / (float64(d.to-d.from) + 1)
	return min(int(share*float64(len(d.counts))), len(d.counts)-1)
}

func (d *density) add(at int64, isRoutine bool) {
	if !isRoutine && at >= d.from && at <= d.to {
		d.counts[d.bucket(at)]++
	}
}

// addBlock reads a block's times only if it straddles a boundary.
func (d *density) addBlock(f *file, b block) error {
	if b.notable == 0 {
		return nil
	}
	if b.first >= d.from && b.last <= d.to && d.bucket(b.first) == d.bucket(b.last) {
		d.counts[d.bucket(b.first)] += int64(b.notable)
		return nil
	}
	return f.readTimes(b, d.add)
}

func (h *History) cursors(nodes []string, w window) ([]*cursor, error) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if h.closed {
		return nil, ErrClosed
	}
	var cursors []*cursor
	for _, node := range slices.Sorted(maps.Keys(h.tracks)) {
		if len(nodes) == 0 || slices.Contains(nodes, node) {
			cursors = append(cursors, h.tracks[node].cursor(h.file, w))
		}
	}
	return cursors, nil
}

// window is a Query within one track.
type window struct {
	from, to  int64
	backwards bool
	kinds     []event.Kind
}

func (w *window) wants(kind event.Kind) bool {
	return len(w.kinds) == 0 || slices.Contains(w.kinds, kind)
}

// cursor walks a window of one track, with one block in memory.
type cursor struct {
	window
	file   *file
	blocks []block
	tail   []event.Event
	loaded []event.Event
	// buffer holds the latest block. A cursor that recycles it overwrites earlier events.
	buffer   []event.Event
	recycles bool

	current *event.Event
	err     error
}

func (t *track) cursor(f *file, w window) *cursor {
	return &cursor{window: w, file: f, blocks: overlapping(t.blocks, w.from, w.to), tail: between(t.tail, w.from, w.to)}
}

// advance moves to the next event, and reports false at the end or on an error.
func (c *cursor) advance() bool {
	for c.current = nil; c.err == nil; {
		switch {
		case len(c.loaded) > 0:
			if e := take(&c.loaded, c.backwards); c.wants(e.Kind) {
				c.current = e
				return true
			}
		case len(c.tail) > 0 && (c.backwards || len(c.blocks) == 0):
			c.loaded, c.tail = c.tail, nil
		case len(c.blocks) > 0:
			if b := take(&c.blocks, c.backwards); slices.ContainsFunc(b.kinds, c.wants) {
				c.load(b)
			}
		default:
			return false
		}
	}
	return false
}

func (c *cursor) load(b *block) {
	if !c.recycles {
		c.buffer = nil
	}
	if len(c.kinds) == 0 {
		c.buffer = slices.Grow(c.buffer[:0], b.count)
	}
	c.buffer, c.err = c.file.readEvents(c.buffer[:0], b, c.wants)
	c.loaded = between(c.buffer, c.from, c.to)
}

// take removes the first or the last item of a list.
func take[T any](list *[]T, last bool) *T {
	items := *list
	if last {
		*list = items[:len(items)-1]
		return &items[len(items)-1]
	}
	*list = items[1:]
	return &items[0]
}

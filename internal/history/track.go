package history

import (
	"slices"
	"sort"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// blockWeight is how much one block holds. A step or a page decodes a whole block. Tests lower it.
var blockWeight = 1024

const (
	// checkpointBlocks is the least between two checkpoints, and so what a seek
	// folds. A large state is written less often, which keeps checkpoints from
	// outgrowing the events.
	checkpointBlocks = 16
	// tailAge bounds what a crash can cost on a quiet node.
	tailAge = time.Minute
)

// track is one node's events. Blocks and tail only grow or are replaced, so a
// reader may go on using a copy of the track after the lock is released.
type track struct {
	node   string
	blocks []block
	// checkpoints holds the moments whose state is stored. Each is the last of a block.
	checkpoints []int64
	// tail holds the events that are in no block yet.
	tail       []event.Event
	tailWeight int
	tailSince  time.Time

	state *event.Node
	last  int64
	// unchecked is the weight of the events since the last checkpoint.
	unchecked int
	// inSnapshot is true between a snapshot's first and last parts, when the
	// fold holds more than a checkpoint can store.
	inSnapshot bool
}

// block describes a stored run of events.
type block struct {
	id          int64
	first, last int64
	count       int
	// notable leaves out the routine events, which density does not count.
	notable int
	// bytes includes the checkpoint that follows the block, if one does.
	bytes int64
	kinds []event.Kind
}

func newTrack(node string) *track {
	return &track{node: node, state: event.NewNode(node), last: startOfTime}
}

// loadTracks reads the index, and folds each track to its end.
func loadTracks(f *file) (map[string]*track, error) {
	tracks := map[string]*track{}
	trackOf := func(node string) *track {
		if tracks[node] == nil {
			tracks[node] = newTrack(node)
		}
		return tracks[node]
	}
	err := f.listCheckpoints(func(node string, at int64) {
		t := trackOf(node)
		t.checkpoints, t.last = append(t.checkpoints, at), at
	})
	if err != nil {
		return nil, err
	}
	err = f.listBlocks(func(node string, b block) {
		t := trackOf(node)
		t.blocks, t.last = append(t.blocks, b), b.last
	})
	if err != nil {
		return nil, err
	}
	for _, t := range tracks {
		if t.state, err = t.fold(f, t.last, t.note); err != nil {
			return nil, err
		}
	}
	return tracks, nil
}

func (t *track) add(e *event.Event, now time.Time) {
	if len(t.tail) == 0 {
		t.tailSince = now
	}
	t.tail = append(t.tail, *e)
	t.tailWeight += weight(e)
	t.last = e.Time.UnixNano()
	t.state.Apply(e)
	t.note(e)
}

// note keeps what decides when the next checkpoint is written.
func (t *track) note(e *event.Event) {
	t.unchecked += weight(e)
	if e.Snapshot != nil {
		t.inSnapshot = !e.Snapshot.Last
	} else if e.Kind == event.NodeStarted {
		t.inSnapshot = false
	}
}

// weight is an event's cost to hold and to fold, with a plain one as the unit.
func weight(e *event.Event) int {
	const bytesPerUnit = 256
	w := 1 + len(e.Filters)/4 + len(e.Text)/bytesPerUnit
	if s := e.Snapshot; s != nil {
		w += len(s.Clients) + len(s.Subscriptions) + len(s.Announced)/4
		for _, filters := range s.Routes {
			w += len(filters) / 4
		}
	}
	if t := e.Traffic; t != nil {
		w += (len(t.Links) + len(t.Topics) + len(t.Drops) + len(t.Samples)) / 2
	}
	return w
}

// routine reports the events that a node writes whether or not anything happens.
func routine(e *event.Event) bool { return e.Traffic != nil || e.Snapshot != nil }

func (t *track) due(now time.Time) bool {
	return t.tailWeight >= blockWeight || len(t.tail) > 0 && now.Sub(t.tailSince) > tailAge
}

// seal stores the tail as a block, with a checkpoint if one is due.
func (t *track) seal(f *file) error {
	if len(t.tail) == 0 {
		return nil
	}
	var checkpoint *event.Node
	if !t.inSnapshot && t.unchecked >= max(checkpointBlocks*blockWeight, (len(t.state.Clients)+len(t.state.Topics))/4) {
		checkpoint = t.state
	}
	b, err := f.write(t.node, t.tail, checkpoint)
	if err != nil {
		return err
	}
	t.blocks, t.tail, t.tailWeight = append(t.blocks, b), make([]event.Event, 0, len(t.tail)), 0
	if checkpoint != nil {
		t.checkpoints, t.unchecked = append(t.checkpoints, b.last), 0
	}
	return nil
}

// holds reports whether the moment belongs to an event that is still in memory.
func (t *track) holds(at int64) bool {
	if at >= t.last {
		return at == t.last
	}
	return len(between(t.tail, at, at)) > 0
}

func (t *track) first() int64 {
	switch {
	case len(t.blocks) > 0:
		return t.blocks[0].first
	case len(t.tail) > 0:
		return t.tail[0].Time.UnixNano()
	}
	return t.last
}

// trimmedTo returns the checkpoint that stands for the events that were dropped.
func (t *track) trimmedTo() int64 {
	if len(t.checkpoints) > 0 && (len(t.blocks) == 0 || t.checkpoints[0] < t.blocks[0].first) {
		return t.checkpoints[0]
	}
	return startOfTime
}

func (t *track) count() int64 {
	count := int64(len(t.tail))
	for _, b := range t.blocks {
		count += int64(b.count)
	}
	return count
}

// stateAt returns nil for a moment before the node's first event.
func (t *track) stateAt(f *file, at int64) (*event.Node, error) {
	switch {
	case at >= t.last:
		return t.state.Clone(), nil
	case at < t.first() && t.checkpointsUpTo(at) == 0:
		return nil, nil
	}
	return t.fold(f, at, func(*event.Event) {})
}

// fold starts at the latest checkpoint at or before the moment, and shows each event that it applies to seen.
func (t *track) fold(f *file, at int64, seen func(*event.Event)) (*event.Node, error) {
	state, from := event.NewNode(t.node), startOfTime
	if n := t.checkpointsUpTo(at); n > 0 {
		from = t.checkpoints[n-1] + 1
		if err := f.readCheckpoint(from-1, state); err != nil {
			return nil, err
		}
	}
	c := t.cursor(f, window{from: from, to: at})
	for c.recycles = true; c.advance(); {
		state.Apply(c.current)
		seen(c.current)
	}
	return state, c.err
}

func (t *track) checkpointsUpTo(at int64) int {
	return sort.Search(len(t.checkpoints), func(i int) bool { return t.checkpoints[i] > at })
}

func (t *track) trim(f *file, cut int64) error {
	n := t.checkpointsUpTo(cut)
	if n == 0 || t.checkpoints[n-1] == t.trimmedTo() {
		return nil
	}
	base := t.checkpoints[n-1]
	if err := f.dropUpTo(t.node, base); err != nil {
		return err
	}
	t.checkpoints = slices.Clone(t.checkpoints[n-1:])
	t.blocks = slices.Clone(overlapping(t.blocks, base+1, endOfTime))
	return nil
}

func overlapping(blocks []block, from, to int64) []block {
	blocks = blocks[sort.Search(len(blocks), func(i int) bool { return blocks[i].last >= from }):]
	return blocks[:sort.Search(len(blocks), func(i int) bool { return blocks[i].first > to })]
}

func between(events []event.Event, from, to int64) []event.Event {
	events = events[sort.Search(len(events), func(i int) bool { return events[i].Time.UnixNano() >= from }):]
	return events[:sort.Search(len(events), func(i int) bool { return events[i].Time.UnixNano() > to })]
}

package replay

import (
	"cmp"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// Several sources may tell of one node at one time: a log and its packed copy,
// two bundles, a data folder and the log beside it. Each event must count once.
//
//   - Of two stored runs, the one that begins first has all that they share.
//   - A stored run has all that Midge's log has of its time, and more.
//   - A log may be an excerpt, so logs that overlap are compared line by line.

// logGrain is the finest time that every log of Midge has.
const logGrain = time.Microsecond

// runReader yields the events of one node's runs in order of time.
type runReader struct {
	spool *spool
	// waiting holds the runs that have not begun, earliest first.
	waiting []*run
	begun   []*runCursor
	stored  []*run
	// covered is the end of the stored runs that have begun.
	covered time.Time
	// told counts the lines that were yielded from logs that overlap.
	told lineCounts
}

type runCursor struct {
	run    *run
	chunks []chunk
	events []event.Event
	// after is the time up to which another stored run has these events.
	after time.Time
	// read counts the lines of a log that overlaps another, and is otherwise nil.
	read *lineCounts
}

// lineCounts counts equal lines of one moment: a broker may well say the same thing twice in a second.
type lineCounts struct {
	at     time.Time
	counts map[string]int
}

func (l *lineCounts) of(moment time.Time) map[string]int {
	if at := moment.Truncate(logGrain); l.counts == nil || !at.Equal(l.at) {
		l.at, l.counts = at, map[string]int{}
	}
	return l.counts
}

func newRunReader(s *spool, runs []*run) runReader {
	return runReader{spool: s, waiting: runs, stored: slices.DeleteFunc(slices.Clone(runs), func(r *run) bool { return !r.part.stored })}
}

// next returns a nil event at the end.
func (r *runReader) next() (*event.Event, *part, error) {
	for {
		earliest, err := r.earliest()
		if err != nil {
			return nil, nil, err
		}
		if len(r.waiting) > 0 && (earliest == nil || !r.waiting[0].first.After(earliest.events[0].Time)) {
			r.begin()
			continue
		}
		if earliest == nil {
			return nil, nil, nil
		}
		e := &earliest.events[0]
		if earliest.events = earliest.events[1:]; !r.repeats(earliest, e) {
			return e, earliest.run.part, nil
		}
	}
}

// repeats reports whether another run stands for the event that c has just read.
func (r *runReader) repeats(c *runCursor, e *event.Event) bool {
	switch p := c.run.part; {
	case p.stored:
		return !e.Time.After(c.after)
	case p.native && e.Kind != event.Unparsed && r.isStored(e.Time):
		return true
	case c.read == nil:
		return false
	}
	read, told := c.read.of(e.Time), r.told.of(e.Time)
	if read[e.Text]++; read[e.Text] <= told[e.Text] {
		return true
	}
	told[e.Text]++
	return false
}

func (r *runReader) isStored(at time.Time) bool {
	return slices.ContainsFunc(r.stored, func(s *run) bool { return !at.Before(s.first.Truncate(logGrain)) && !at.After(s.last) })
}

func (r *runReader) begin() {
	c := &runCursor{run: r.waiting[0], chunks: r.waiting[0].chunks}
	if c.run.part.stored {
		if c.after = r.covered; c.run.last.After(r.covered) {
			r.covered = c.run.last
		}
	}
	for _, earlier := range r.begun {
		if mayShareLines(earlier.run, c.run) {
			earlier.read, c.read = cmp.Or(earlier.read, &lineCounts{}), &lineCounts{}
		}
	}
	r.waiting, r.begun = r.waiting[1:], append(r.begun, c)
}

// mayShareLines tells logs that overlap from one that was rotated. Where a log counts
// whole seconds, the next file goes on in the same second, often with an equal line.
func mayShareLines(earlier, later *run) bool {
	isLog := func(r *run) bool { return r.part.telling && !r.part.stored }
	return isLog(earlier) && isLog(later) && (earlier.last.After(later.first) || later.part.native && earlier.last.Equal(later.first))
}

// earliest loads the next event of each run that has begun, and lets go of those that are over.
func (r *runReader) earliest() (earliest *runCursor, err error) {
	going := r.begun[:0]
	for _, c := range r.begun {
		if len(c.events) == 0 && len(c.chunks) > 0 {
			if c.events, err = r.spool.read(c.chunks[0]); err != nil {
				return nil, err
			}
			c.chunks = c.chunks[1:]
		}
		if len(c.events) == 0 {
			continue
		}
		if going = append(going, c); earliest == nil || c.events[0].Time.Before(earliest.events[0].Time) {
			earliest = c
		}
	}
	r.begun = going
	return earliest, nil
}

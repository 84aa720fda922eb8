package cluster

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"sort"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

const (
	runSize = 32 << 10
	// runOverhead is what a run counts for beyond its bytes, so that tiny ones are bounded too.
	runOverhead = 128
	// residentBytes is how much of the outbox stays in memory.
	residentBytes = 8 << 20
	// syncEvery is how much may be added before all peers are asked to confirm, so that it can go.
	syncEvery = 1 << 20
	// readBytes is how much one step of a replay takes.
	readBytes = 1 << 20
	// droppedName is the record that keeps outbox.dropped.
	droppedName = "outbox-dropped"
)

// run is a stretch of the outbox: publish frames in the order of their stamps.
type run struct {
	last uint64
	data []byte // nil while it is only on disk
	size int
	// commit is the one that stores the run, or 0 while it is only in memory.
	commit uint64
	// wanted counts the messages that a peer out of reach was known to want, and wantedBy holds those peers.
	wanted   int
	wantedBy broker.PeerSet
}

// outbox holds this node's QoS 1 and 2 messages until every member has confirmed
// them. It is one log for all peers, each with its own cursor. It stays in memory
// while all are live, and goes to disk when one is not.
type outbox struct {
	journal *journal.Journal
	runs    deque.Deque[run]
	bytes   int64
	// evicted counts the runs at the front that are only on disk, and stored those that are on disk at all.
	evicted, stored int
	resident        int
	unsynced        int
	// dropped is the last stamp that was lost to the limit.
	dropped uint64
	spare   []byte
	reunion reunion
}

func (o *outbox) load() error {
	err := o.journal.Scan(journal.Outbox, func(_ string, value []byte) error {
		r := run{size: len(value), wantedBy: math.MaxUint64}
		err := eachMessage(value, func(m *broker.Message, _ []byte) { r.last, r.wanted = m.ID.Stamp, r.wanted+1 })
		o.runs.Push(r)
		o.bytes += int64(r.size + runOverhead)
		return err
	})
	if o.evicted, o.stored = o.runs.Len(), o.runs.Len(); err != nil {
		return fmt.Errorf("read the outbox: %w", err)
	}
	return o.journal.Scan(journal.Node, func(name string, value []byte) error {
		if name == droppedName && len(value) == binary.Size(o.dropped) {
			o.dropped = binary.BigEndian.Uint64(value)
		}
		return nil
	})
}

// eachMessage visits the messages of a run, each with its frame.
func eachMessage(data []byte, visit func(m *broker.Message, frame []byte)) error {
	var m broker.Message
	for len(data) > 0 {
		_, body, size, _ := splitFrame(data)
		if size == 0 || m.Decode(body) != nil {
			return codec.ErrDamaged
		}
		visit(&m, data[:size])
		data = data[size:]
	}
	return nil
}

// keep adds m to the outbox and returns its frame.
func (c *Cluster) keep(m *broker.Message, wantedBy broker.PeerSet) []byte {
	o := &c.outbox
	if n := o.runs.Len(); n == o.stored || o.runs.At(n-1).size >= runSize {
		o.runs.Push(run{data: o.spare[:0]})
		o.bytes, o.spare = o.bytes+runOverhead, nil
	}
	r := o.runs.At(o.runs.Len() - 1)
	r.data, r.last = appendPublish(r.data, m), m.ID.Stamp
	frame := r.data[r.size:]
	if r.size = len(r.data); wantedBy != 0 {
		r.wanted, r.wantedBy = r.wanted+1, r.wantedBy|wantedBy
	}
	o.bytes, o.resident = o.bytes+int64(len(frame)), o.resident+len(frame)
	if o.unsynced += len(frame); o.unsynced > syncEvery {
		o.unsynced = 0
		c.askForCursors()
	}
	return frame
}

// storeOutbox runs before each commit.
func (c *Cluster) storeOutbox() {
	o := &c.outbox
	if c.members == c.live && o.resident <= residentBytes {
		return
	}
	for ; o.stored < o.runs.Len(); o.stored++ {
		r := o.runs.At(o.stored)
		if r.commit = o.journal.Upcoming(); cap(r.data) > 2*r.size {
			o.spare, r.data = r.data, bytes.Clone(r.data)
		}
		o.journal.Put(journal.Outbox, journal.NumberName(r.last), r.data)
	}
}

func (o *outbox) pop() run {
	r := o.runs.Pop()
	o.bytes, o.resident = o.bytes-int64(r.size+runOverhead), o.resident-len(r.data)
	if o.stored > 0 {
		o.stored, o.evicted = o.stored-1, max(0, o.evicted-1)
		o.journal.Delete(journal.Outbox, journal.NumberName(r.last))
	} else if cap(r.data) <= 4*runSize {
		o.spare = r.data
	}
	return r
}

// trimOutbox drops what every member has confirmed.
func (c *Cluster) trimOutbox() {
	confirmed := uint64(math.MaxUint64)
	for p := range c.each(c.members) {
		confirmed = min(confirmed, p.cursor)
	}
	if !c.reunited(confirmed) {
		return
	}
	for o := &c.outbox; o.runs.Len() > 0 && o.runs.At(0).last <= confirmed; {
		o.pop()
	}
}

// reunion counts the roll calls that all members have answered since the last one was out of reach.
type reunion struct {
	answered int
	// called is the stamp at which the present roll call began, or 0.
	called uint64
}

// reunited reports whether the members' confirmations can be trusted. A node out
// of reach may take a session from an old copy, and then needs messages that it
// confirmed long ago. After one roll call no old copy is left, as every node has
// had its replay. After the second, any node that took one earlier has linked again and said so.
func (c *Cluster) reunited(confirmed uint64) bool {
	const rollCalls = 2
	r := &c.outbox.reunion
	if c.members != c.live {
		*r = reunion{}
		return false
	}
	if r.called != 0 && confirmed >= r.called {
		r.answered, r.called = r.answered+1, 0
	}
	if r.answered < rollCalls && r.called == 0 {
		r.called = c.clock.Stamp()
		c.askForCursors()
	}
	return r.answered == rollCalls
}

func (c *Cluster) askForCursors() {
	for l := range c.links(c.live) {
		l.needsCursor = true
	}
}

// tidyOutbox holds the outbox to its limits, on disk and in memory.
func (c *Cluster) tidyOutbox() {
	o := &c.outbox
	for c.trimOutbox(); o.bytes > c.config.MaxOutboxBytes; {
		r := o.pop()
		o.dropped = r.last
		o.journal.Put(journal.Node, droppedName, []byte(journal.NumberName(r.last)))
		for p := range c.each(r.wantedBy & c.members) {
			if p.cursor < r.last {
				c.observer.Dropped(nil, "", p.name, broker.DropOutboxFull, r.wanted)
			}
		}
	}
	for ; o.resident > residentBytes && o.evicted < o.stored && o.journal.Holds(o.runs.At(o.evicted).commit); o.evicted++ {
		r := o.runs.At(o.evicted)
		o.resident, r.data = o.resident-r.size, nil
	}
	if o.resident > residentBytes && o.stored < o.runs.Len() {
		o.journal.Touch()
	}
}

// after returns the index of the first run that holds a later stamp.
func (o *outbox) after(stamp uint64) int {
	return sort.Search(o.runs.Len(), func(i int) bool { return o.runs.At(i).last > stamp })
}

func (o *outbox) hasAfter(stamp uint64) bool { return o.after(stamp) < o.runs.Len() }

// read visits the next stretch of messages stamped after from, and then calls done
// with the stamp that it reached. It does so at once if they are in memory.
func (o *outbox) read(from uint64, visit func(*broker.Message, []byte), done func(reached uint64, err error)) {
	first := o.after(from)
	var names []string
	var rows [][]byte
	reached := from
	for i, size := first, 0; i < o.runs.Len() && size < readBytes && (i < o.evicted) == (first < o.evicted); i++ {
		r := o.runs.At(i)
		if reached, size = r.last, size+r.size+runOverhead; i < o.evicted {
			names = append(names, journal.NumberName(r.last))
		} else {
			rows = append(rows, r.data)
		}
	}
	scan := func(rows [][]byte, err error) {
		for i := 0; i < len(rows) && err == nil; i++ {
			err = eachMessage(rows[i], func(m *broker.Message, frame []byte) {
				if m.ID.Stamp > from {
					visit(m, frame)
				}
			})
		}
		done(reached, err)
	}
	if len(names) > 0 {
		o.journal.Load(journal.Outbox, names, scan)
	} else {
		scan(rows, nil)
	}
}

package broker

import (
	"time"

	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

const (
	segmentSize = 256 << 10
	// Stored segments leave memory when there are too many, or after a while.
	cacheBytes = 32 << 20
	cacheTime  = 5 * time.Second
	// readAhead is how far down a queue one read from disk looks.
	readAheadEntries = 4096
	readAheadBodies  = 64
)

// body holds encoded messages: one in memory, or a segment of many that is
// also a row on disk. A segment also holds a reference for each queue entry that
// points into it, and is deleted when the last of those is gone.
type body struct {
	data []byte // nil while the segment is only on disk
	// number is the segment's name on disk, or 0 for a body in memory.
	number uint64
	refs   int
	// commit is the one that stores the segment; 0 while it is open.
	commit uint64
	lost   bool
}

// location is where an encoded message starts.
type location struct {
	body   *body
	offset uint32
}

// The homes of a queued message. Offline sessions have segments of their own, or
// one message for them would keep a segment full of delivered ones on disk.
const (
	homeMemory = iota
	homeOnline
	homeOffline
	homeCount
)

type cachedBody struct {
	*body
	since time.Duration
}

// bodies is the node's segments.
type bodies struct {
	open        [homeCount]*body
	cached      deque.Deque[cachedBody]
	cachedBytes int
	freed       []uint64
	// buffers take each segment while it is open.
	buffers [homeCount][]byte
}

// The records of a segment.
const (
	recordMessage byte = iota + 1
	recordReference
)

// reference is a queue entry as a segment stores it.
type reference struct {
	copy, order uint64
	entry
}

func (r *reference) layout(c *codec.Coder) {
	identity, t := r.identity(), r.terms()
	c.Fixed(&r.copy)
	codec.Number(c, &r.order)
	codec.Number(c, &r.offset)
	codec.Number(c, &r.size)
	codec.Number(c, &r.expires)
	identity.Layout(c)
	if t.layout(c); c.Reading() {
		r.id, r.qos, r.retain = identity.ID, t.qos, t.retain
		r.setRare(identity, t.subscriptionIDs)
	}
}

func (t *terms) layout(c *codec.Coder) {
	codec.Number(c, &t.qos)
	c.Require(t.qos == 1 || t.qos == 2)
	c.Flags(&t.retain)
	codec.Count(c, &t.subscriptionIDs)
	for i := range t.subscriptionIDs {
		codec.Number(c, &t.subscriptionIDs[i])
	}
}

// keep returns an entry that holds the parcel's message for s.
func (b *Broker) keep(s *Session, p *parcel, i Identity, t *terms) entry {
	home := homeMemory
	if s.copy != nil && t.qos > 0 {
		if home = homeOnline; s.copy.Deadline != 0 {
			home = homeOffline
		}
	}
	if p.homes[home].body == nil {
		p.homes[home] = b.store(home, p.Message)
	}
	e := newEntry(p.Message, i, t)
	e.location = p.homes[home]
	b.hold(s, &e)
	if home != homeMemory {
		c := codec.Writer(append(e.body.data, recordReference))
		(&reference{s.copy.number, b.nextSerial(), e}).layout(&c)
		e.body.data = c.Data()
	}
	return e
}

func (b *Broker) store(home int, m *Message) location {
	if home == homeMemory {
		return location{body: &body{data: m.Encode()}}
	}
	if open := b.bodies.open[home]; open != nil && len(open.data) >= segmentSize {
		b.seal(home)
	}
	if b.bodies.open[home] == nil {
		b.bodies.open[home] = &body{number: b.nextSerial(), data: b.bodies.buffers[home][:0]}
		b.journal.Touch()
	}
	segment := b.bodies.open[home]
	at := location{segment, uint32(len(segment.data) + 1)}
	segment.data = m.Append(append(segment.data, recordMessage))
	return at
}

func (b *Broker) sealSegments() {
	b.seal(homeOnline)
	b.seal(homeOffline)
}

// seal hands an open segment to the journal.
func (b *Broker) seal(home int) {
	segment := b.bodies.open[home]
	if segment == nil {
		return
	}
	b.bodies.open[home], b.bodies.buffers[home] = nil, nil
	if cap(segment.data) <= 2*segmentSize {
		b.bodies.buffers[home], segment.data = segment.data, append([]byte(nil), segment.data...)
	}
	segment.commit = b.journal.Upcoming()
	b.journal.Put(journal.Segments, journal.NumberName(segment.number), segment.data)
	if b.cache(segment); segment.refs == 0 {
		b.free(segment)
	}
}

func (b *Broker) cache(segment *body) {
	b.bodies.cached.Push(cachedBody{segment, b.clock.Now()})
	b.bodies.cachedBytes += len(segment.data)
}

func (b *Broker) uncache(segment *body) {
	b.bodies.cachedBytes -= len(segment.data)
	segment.data = nil
}

func (b *Broker) hold(s *Session, e *entry) {
	e.body.refs++
	s.queuedBytes += int64(e.size)
	b.counts.QueuedBytes += int64(e.size)
}

// release lets go of an entry's body, if it still has one.
func (b *Broker) release(s *Session, e *entry) {
	if e.body == nil {
		return
	}
	s.queuedBytes -= int64(e.size)
	b.counts.QueuedBytes -= int64(e.size)
	b.unpin(e.body)
	e.body = nil
}

func (b *Broker) unpin(segment *body) {
	if segment.refs--; segment.refs == 0 && segment.commit != 0 {
		b.free(segment)
	}
}

func (b *Broker) free(segment *body) {
	b.uncache(segment)
	b.bodies.freed = append(b.bodies.freed, segment.number)
}

// tidyBodies deletes the segments that nobody needs, and drops stored ones from memory.
func (b *Broker) tidyBodies() {
	for _, number := range b.bodies.freed {
		b.journal.Delete(journal.Segments, journal.NumberName(number))
	}
	b.bodies.freed = b.bodies.freed[:0]
	for cached := &b.bodies.cached; cached.Len() > 0; cached.Pop() {
		oldest := cached.At(0)
		due := b.bodies.cachedBytes > cacheBytes || b.clock.Now()-oldest.since > cacheTime
		if oldest.data != nil && (!due || !b.journal.Holds(oldest.commit)) {
			return
		}
		b.uncache(oldest.body)
	}
}

// read returns the message of an entry at the front of s, in memory that the
// next call uses again. If it is on disk, read starts to load it and the
// connection is woken later. The message is nil if the disk has lost it.
func (b *Broker) read(s *Session, e *entry) (m *Message, ready bool) {
	if e.body.data == nil && !e.body.lost {
		b.loadFront(s)
		return nil, false
	}
	if m = &b.scratch.queued; e.body.lost || m.Decode(e.body.data[e.offset:]) != nil {
		return nil, true
	}
	return m, true
}

func (b *Broker) loadFront(s *Session) {
	c := s.conn
	if c.loading {
		return
	}
	var wanted bodySet
	for f := range s.flights.All {
		wanted.add(f.body)
	}
	for i := 0; i < min(s.queue.Len(), readAheadEntries) && len(wanted.list) < readAheadBodies; i++ {
		wanted.add(s.queue.At(i).body)
	}
	c.loading = true
	resume := func() { c.loading = false; c.wake() }
	b.loadBodies(wanted.list, func(err error) {
		if err != nil {
			b.clock.After(time.Second, resume)
		} else {
			resume()
		}
	})
}

// bodySet gathers the segments that are not in memory.
type bodySet struct {
	list []*body
	has  map[*body]bool
}

func (s *bodySet) add(segment *body) {
	if segment == nil || segment.data != nil || segment.lost || s.has[segment] {
		return
	}
	if s.has == nil {
		s.has = map[*body]bool{}
	}
	s.has[segment], s.list = true, append(s.list, segment)
}

// loadBodies brings segments into memory, where they are at least until done returns.
func (b *Broker) loadBodies(segments []*body, done func(error)) {
	if len(segments) == 0 {
		done(nil)
		return
	}
	names := make([]string, len(segments))
	for i, segment := range segments {
		segment.refs++
		names[i] = journal.NumberName(segment.number)
	}
	b.journal.Load(journal.Segments, names, func(rows [][]byte, err error) {
		for i, segment := range segments {
			if err == nil && segment.data == nil {
				segment.data, segment.lost = rows[i], rows[i] == nil
				b.cache(segment)
			}
		}
		done(err)
		for _, segment := range segments {
			b.unpin(segment)
		}
	})
}

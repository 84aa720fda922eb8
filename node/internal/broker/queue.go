package broker

import (
	"slices"

	"github.com/midge-mqtt/midge/node/internal/deque"
)

// entry is a message that waits for one session.
type entry struct {
	id ID
	location
	size uint32
	// expires is the message's expiry time in Unix seconds, rounded up, or 0.
	expires uint32
	qos     byte
	retain  bool
	rare    *rareParts
}

// rareParts are kept apart so that most entries need not pay for them.
type rareParts struct {
	token           ID
	again           bool
	subscriptionIDs []uint32
}

func newEntry(m *Message, i Identity, t *terms) entry {
	e := entry{id: i.ID, size: uint32(m.size()), expires: uint32(ceilSeconds(m.Expires)), qos: t.qos, retain: t.retain}
	e.setRare(i, t.subscriptionIDs)
	return e
}

func ceilSeconds(millis int64) int64 { return (millis + 999) / 1000 }

func (e *entry) setRare(i Identity, subscriptionIDs []uint32) {
	if i.Token != (ID{}) || len(subscriptionIDs) > 0 {
		e.rare = &rareParts{i.Token, i.Again, slices.Clone(subscriptionIDs)}
	}
}

func (e *entry) identity() Identity {
	if e.rare == nil {
		return Identity{ID: e.id}
	}
	return Identity{e.id, e.rare.token, e.rare.again}
}

func (e *entry) terms() terms {
	t := terms{qos: e.qos, retain: e.retain}
	if e.rare != nil {
		t.subscriptionIDs = e.rare.subscriptionIDs
	}
	return t
}

// offer gives a session a message that matches it.
func (b *Broker) offer(s *Session, p *parcel, i Identity, t *terms) {
	switch {
	case t.qos > 0 && s.collector != nil:
		s.collector.add(p.Message, i, t)
	case t.qos > 0 && s.copy != nil:
		p.stored = true
		b.admit(s, p, t.identify(i), t)
	case !p.fresh || !s.owned:
	case s.conn == nil:
		b.drop(s, p.Message, DropOffline)
	case s.idle() && (t.qos == 0 || s.flights.Len() < s.conn.window):
		b.sendNow(s, p, t)
	case b.accepts(s, p.Message):
		b.enqueue(s, p, i, t)
	}
}

// admit queues a QoS 1 or 2 message in a copy, unless the copy has seen it.
func (b *Broker) admit(s *Session, p *parcel, i Identity, t *terms) {
	c := s.copy
	known := c.Seen.knows(i)
	c.Seen.note(i)
	switch {
	case known:
		b.fillOrphan(s, p, i, t)
	case b.accepts(s, p.Message):
		b.enqueue(s, p, i, t)
	}
}

// accepts reports whether m may join the queue, and counts the drop if not.
func (b *Broker) accepts(s *Session, m *Message) bool {
	if !s.mayReceive(m.Topic) {
		b.drop(s, m, DropNotAuthorized)
		return false
	}
	reason := b.shortage(s, m.size(), s.grace)
	for reason != "" && b.dropExpiredHead(s) {
		reason = b.shortage(s, m.size(), s.grace)
	}
	if reason == "" {
		return true
	}
	b.drop(s, m, reason)
	// An offline session's settled standby drops just what its owner drops.
	if c := s.copy; !s.owned && !c.Lossy && (reason == DropNodeFull || !c.Settled || c.Deadline == 0) {
		b.MarkLossy(s)
	}
	return false
}

// room is an amount of queue.
type room struct {
	messages int
	bytes    int64
}

// standbyRoom is what an online session's standby may hold beyond the limits, as it hears late of what the client has taken.
var standbyRoom = room{100_000, 64 << 20}

// shortage returns the limit that size more bytes would break, if any, given some extra room.
func (b *Broker) shortage(s *Session, size int, extra room) DropReason {
	if !s.owned && s.copy.Deadline == 0 {
		extra = standbyRoom
	}
	messages, bytes := b.limits.MaxQueuedMessages, b.limits.MaxQueuedBytes
	switch {
	case messages > 0 && s.queue.Len() >= messages+extra.messages,
		bytes > 0 && s.queuedBytes+int64(size) > bytes+extra.bytes && s.queue.Len() > 0:
		return DropQueueFull
	case b.limits.MaxNodeQueuedBytes > 0 && b.counts.QueuedBytes+int64(size) > b.limits.MaxNodeQueuedBytes:
		return DropNodeFull
	}
	return ""
}

func (b *Broker) dropExpiredHead(s *Session) bool {
	if s.queue.Len() == 0 {
		return false
	}
	if expires := int64(s.queue.At(0).expires); expires == 0 || expires*1000 > b.clock.Wall() {
		return false
	}
	e := b.dequeue(s)
	b.release(s, &e)
	b.drop(s, nil, DropExpired)
	return true
}

// drop counts a message that s will not get. A standby's drops are no loss to the client.
func (b *Broker) drop(s *Session, m *Message, reason DropReason) {
	if !s.owned {
		return
	}
	if s.drops == nil {
		s.drops = map[string]int64{}
	}
	s.drops[string(reason)]++
	b.observer.Dropped(m, s.id, "", reason, 1)
}

func (b *Broker) enqueue(s *Session, p *parcel, i Identity, t *terms) {
	b.push(s, b.keep(s, p, i, t))
	if s.owned && b.observer.Tracing() {
		b.observer.Queued(p.Message, s.id)
	}
}

func (b *Broker) push(s *Session, e entry) {
	s.queue.Push(e)
	b.counts.Queued++
	if s.conn != nil {
		s.conn.wake()
	}
}

// dequeue takes the front entry off the queue for good. Its body is still held.
func (b *Broker) dequeue(s *Session) entry {
	e := s.queue.Pop()
	if b.counts.Queued--; s.queue.Len() == 0 {
		s.grace = room{}
	}
	if s.copy != nil && e.qos > 0 {
		s.copy.Sent.note(e.identity())
		b.recordLater(s)
	}
	return e
}

func (b *Broker) emptyQueue(s *Session) {
	for e := range s.queue.All {
		b.release(s, e)
	}
	for f := range s.flights.All {
		b.release(s, &f.entry)
	}
	b.counts.Queued -= s.queue.Len()
	b.counts.Inflight -= s.flights.Len()
	s.queue, s.flights = deque.Deque[entry]{}, deque.Deque[flight]{}
}

// sortQueue puts the queue in the order of publishing, which replays from
// several nodes may have upset. Two kinds of entry keep their place, as their
// stamps come later than their turn: a retained message sent for a new
// subscription, and a publisher's repeat.
func (s *Session) sortQueue() {
	queue := s.queue.Slice()
	for len(queue) > 0 {
		end := slices.IndexFunc(queue, func(e entry) bool { return e.retain || e.identity().Again })
		if end < 0 {
			end = len(queue)
		}
		slices.SortFunc(queue[:end], func(a, b entry) int { return compareIDs(a.id, b.id) })
		queue = queue[min(end+1, len(queue)):]
	}
}

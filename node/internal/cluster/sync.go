package cluster

import (
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// A sync asks a peer to confirm everything sent so far. It is answered in order,
// and waits for nothing but the peer's own disk.

type pendingSync struct {
	round *broker.Round // nil if nobody waits
	// cursor is how far into the outbox the confirmation reaches.
	cursor uint64
	sent   time.Duration
}

// mark is the body of a sync and of its confirmation.
type mark struct {
	stamp uint64
	wall  int64
	// refused says that something confirmed is not on disk, and failing that the disk takes nothing now.
	refused, failing bool
}

func (m *mark) Layout(c *codec.Coder) {
	c.Fixed(&m.stamp)
	codec.Number(c, &m.wall)
	c.Flags(&m.refused, &m.failing)
}

func (l *Link) sendMark(kind frameKind, m mark) {
	out := l.port.Buffer()
	c := codec.Writer(openFrame(*out, kind))
	m.Layout(&c)
	*out = closeFrame(c.Data(), len(*out))
}

func (l *Link) readMark(r *codec.Coder) (m mark) {
	m.Layout(r)
	l.cluster.clock.Observe(m.stamp)
	return m
}

func (l *Link) sync(round *broker.Round) {
	c := l.cluster
	stamp := c.clock.Stamp()
	pending := pendingSync{round, l.position, c.clock.Now()}
	if c.live&l.peer.bit != 0 {
		pending.cursor = stamp
	}
	if round != nil {
		round.Answered.Hold()
		l.needed = false
	}
	l.syncs.Push(pending)
	l.synced, l.needsCursor = pending.sent, false
	l.sendMark(frameSync, mark{stamp: stamp})
}

// shiftAbove is the clock offset from which expiry times are corrected.
const shiftAbove = time.Second

// measure takes the peer's wall time from an exchange that took so long. Only
// what the exchange itself cannot explain counts as an offset.
func (l *Link) measure(wall int64, took time.Duration) {
	offset := wall - l.cluster.clock.Wall()
	if offset < 0 {
		offset = min(0, offset+took.Milliseconds())
	}
	if l.offset, l.shift = offset, 0; max(offset, -offset) > shiftAbove.Milliseconds() {
		l.shift = -offset
	}
}

func (l *Link) onSync(r *codec.Coder) {
	l.readMark(r)
	var committed *gate.Gate
	if l.stored {
		committed, l.stored = l.cluster.journal.Committed(), false
	}
	l.owed.Push(committed)
}

// confirm answers the syncs whose commits are done.
func (l *Link) confirm() {
	c := l.cluster
	for l.owed.Len() > 0 && (*l.owed.At(0)).Open() {
		l.sendMark(frameSynced, mark{c.clock.Stamp(), c.clock.Wall(), l.owed.Pop().Failed(), c.journal.Err() != nil})
	}
}

func (l *Link) onSynced(r *codec.Coder) {
	c, p := l.cluster, l.peer
	m := l.readMark(r)
	if r.Require(l.syncs.Len() > 0); r.Err() != nil {
		return
	}
	pending := l.syncs.Pop()
	l.roundTrip = c.clock.Now() - pending.sent
	if l.measure(m.wall, l.roundTrip); !m.refused && !m.failing {
		p.cursor = max(p.cursor, pending.cursor)
		c.trimOutbox()
	}
	c.noteDisk(p, m.failing)
	if round := pending.round; round != nil {
		if m.refused {
			round.Stored.Fail()
		}
		round.Answered.Release()
	}
}

// noteDisk moves standbys off a peer whose disk fails, and back if there was no other place.
// The spare copies that such a peer did not dare to release are claimed then too.
func (c *Cluster) noteDisk(p *peer, failing bool) {
	switch was := c.failing&p.bit != 0; {
	case failing && !was:
		c.failing |= p.bit
		c.unsettle(func(s *broker.Session) bool { return s.Owned() && s.Placement().Partner == p.name })
	case was && !failing:
		c.failing &^= p.bit
		c.unsettle(func(s *broker.Session) bool {
			at := s.Placement()
			return at.Partner == "" || at.Partner == p.name && !at.Settled
		})
	}
}

// abandon ends all waiting on a closed link. What the peer did not confirm is safe once the outbox is on disk.
func (l *Link) abandon() {
	c := l.cluster
	for l.syncs.Len() > 0 {
		if round := l.syncs.Pop().round; round != nil {
			round.Stored.Follow(c.journal.Committed())
			round.Safe.Follow(c.repaired)
			round.Answered.Release()
		}
	}
	for _, id := range slices.Sorted(maps.Keys(l.calls)) {
		l.calls[id].done.Release()
	}
	l.calls = nil
}

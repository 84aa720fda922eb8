package cluster

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// This file holds the two ways of waiting for a peer. A sync asks it to confirm
// everything sent so far, and is answered in order, waiting for nothing but the
// peer's own disk. A call may need other nodes, so its reply comes when it comes.

type pendingSync struct {
	round *broker.Round // nil if nobody waits
	// cursor is how far into the outbox the confirmation reaches.
	cursor uint64
	sent   time.Duration
}

// The flags of a confirmation.
const (
	// syncedRefused says that something covered by it is not on disk.
	syncedRefused = 1 << iota
	syncedFailing
)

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
	l.sendStamp(frameSync, stamp, 0)
}

func (l *Link) sendStamp(kind frameKind, stamp uint64, flags byte) {
	out := l.port.Buffer()
	*out = closeFrame(append(binary.LittleEndian.AppendUint64(openFrame(*out, kind), stamp), flags), len(*out))
}

func (l *Link) readStamp(r *codec.Coder) (flags byte) {
	var stamp uint64
	r.Fixed(&stamp)
	codec.Number(r, &flags)
	l.cluster.clock.Observe(stamp)
	return flags
}

func (l *Link) onSync(r *codec.Coder) {
	l.readStamp(r)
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
		var flags byte
		if l.owed.Pop().Failed() {
			flags |= syncedRefused
		}
		if c.journal.Err() != nil {
			flags |= syncedFailing
		}
		l.sendStamp(frameSynced, c.clock.Stamp(), flags)
	}
}

func (l *Link) onSynced(r *codec.Coder) {
	c, p := l.cluster, l.peer
	flags := l.readStamp(r)
	if r.Require(l.syncs.Len() > 0); r.Err() != nil {
		return
	}
	pending := l.syncs.Pop()
	l.roundTrip = c.clock.Now() - pending.sent
	if flags == 0 {
		p.cursor = max(p.cursor, pending.cursor)
		c.trimOutbox()
	}
	c.noteDisk(p, flags&syncedFailing != 0)
	if round := pending.round; round != nil {
		if flags&syncedRefused != 0 {
			round.Stored.Fail()
		}
		round.Answered.Release()
	}
}

// noteDisk moves standbys off a peer whose disk fails, and back if there was no other place.
func (c *Cluster) noteDisk(p *peer, failing bool) {
	switch was := c.failing&p.bit != 0; {
	case failing && !was:
		c.failing |= p.bit
		c.unsettle(func(s *broker.Session) bool { return s.Owned() && s.Placement().Partner == p.name })
	case was && !failing:
		c.failing &^= p.bit
		c.unsettle(func(s *broker.Session) bool { return s.Placement().Partner == "" })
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

// call is a request that awaits its reply.
type call struct {
	done *gate.Gate
	// part and reply read the answer's frames. Either may be nil.
	part, reply func(*codec.Coder)
}

// envelope starts every frame of a call.
type envelope struct {
	id, stamp uint64
}

func (e *envelope) Layout(c *codec.Coder) {
	codec.Number(c, &e.id)
	c.Fixed(&e.stamp)
}

// call sends a request, and holds the call's gate until the reply has come or the link has closed.
func (l *Link) call(kind frameKind, request codec.Record, pending call) {
	if l.closed {
		return
	}
	pending.done.Hold()
	l.lastCall++
	l.calls[l.lastCall] = &pending
	l.send(kind, &envelope{l.lastCall, l.cluster.clock.Stamp()}, request)
}

// caller is the way back to a request's sender.
type caller struct {
	*Link
	id uint64
}

func (to caller) part(r codec.Record) { to.send(framePart, &envelope{id: to.id}, r) }

func (to caller) reply(r codec.Record) {
	to.send(frameReply, &envelope{to.id, to.cluster.clock.Stamp()}, r)
}

func (l *Link) handleCall(kind frameKind, r *codec.Coder) {
	var e envelope
	e.Layout(r)
	l.cluster.clock.Observe(e.stamp)
	from := caller{l, e.id}
	switch kind {
	case frameClaim:
		on(r, from.onClaim)
	case frameBackfill:
		on(r, from.onBackfill)
	case frameFetch:
		on(r, from.onFetch)
	case frameHold:
		on(r, from.onHold)
	case frameConfirm:
		on(r, from.onConfirm)
	case framePart, frameReply:
		l.onAnswer(kind, e.id, r)
	default:
		r.Require(false)
	}
}

func (l *Link) onAnswer(kind frameKind, id uint64, r *codec.Coder) {
	pending := l.calls[id]
	if r.Require(pending != nil && (kind == frameReply || pending.part != nil)); r.Err() != nil {
		return
	}
	if kind == framePart {
		pending.part(r)
		return
	}
	if pending.reply != nil {
		pending.reply(r)
	}
	if r.Err() == nil {
		delete(l.calls, id)
		pending.done.Release()
	}
}

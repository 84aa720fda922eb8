package cluster

import (
	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file brings the peer of a new link up to date.

// catchUp is how far that has come.
type catchUp struct {
	// replaying says that the peer's table has arrived and the outbox is being sent, up to position so far.
	replaying, reading bool
	position           uint64
	replayed           int
	// overflow is the last stamp of which the peer was told that it is lost.
	overflow uint64

	// factsFrom is where the sending of facts goes on, or nil; differing holds the buckets to send.
	factsFrom     *broker.Fact
	differing     map[int]bool
	comparedFacts bool
	// factsReceived says that the first comparison is over, and learnt that it brought news.
	factsReceived, learnt bool

	toldCaughtUp bool
}

// sendState starts a link.
func (l *Link) sendState() {
	l.sendTable()
	if l.sessions {
		l.sendPresence()
	}
	if l.cluster.drain.leaving {
		l.send(frameLeaving)
	}
	l.send(frameDigest, &digest{sums: *l.cluster.broker.Digest()})
	l.send(frameStateSent, &flag{l.peer.missed})
}

// onStateSent starts the replay, now that it is known what the peer wants. A
// peer that took over sessions while it was out of reach gets the whole outbox:
// what it confirmed earlier, it confirmed without those sessions.
func (l *Link) onStateSent(missed *flag) {
	c, p := l.cluster, l.peer
	if l.replaying || c.live&p.bit != 0 {
		return
	}
	c.broker.DropDoubted(p.bit)
	c.unmapped &^= p.bit
	c.dropStaleWills(l)
	l.overflow = p.cursor
	if missed.set {
		p.cursor = 0
	}
	l.replaying, l.position = true, p.cursor
	l.replay()
}

// replay sends the outbox as fast as the link takes it, and then makes the peer live.
func (l *Link) replay() {
	c := l.cluster
	for l.replaying && !l.reading && !l.closed {
		if l.noteOverflow(); !c.outbox.hasAfter(l.position) {
			l.replaying, l.needsCursor = false, true
			if c.live |= l.peer.bit; l.replayed > 0 {
				c.observer.Event(event.Event{Kind: event.OutboxReplayed, Peer: l.peer.name, Count: l.replayed})
			}
			return
		}
		if l.port.Backlog() > readBytes {
			l.port.AwaitDrain()
			return
		}
		l.reading = true
		c.outbox.read(l.position, l.replayMessage, l.replayedTo)
	}
}

func (l *Link) replayMessage(m *broker.Message, frame []byte) {
	if !l.closed && l.cluster.broker.WantedBy(m, l.peer.bit, l.peer.name) {
		l.noteOverflow()
		out := l.port.Buffer()
		*out = append(*out, frame...)
		l.cluster.observer.Forwarded(m, l.peer.name)
		l.replayed++
	}
}

func (l *Link) replayedTo(reached uint64, err error) {
	if l.noteOverflow(); err != nil {
		l.close(event.LinkDown, "the outbox cannot be read: "+err.Error())
	} else if !l.closed {
		l.reading, l.position = false, reached
		l.port.AwaitDrain()
	}
}

// noteOverflow tells the peer, before any later message, that some were lost on the way to it.
func (l *Link) noteOverflow() {
	if dropped := l.cluster.outbox.dropped; dropped > max(l.position, l.overflow) {
		l.overflow = dropped
		l.send(frameOverflow)
	}
}

// onOverflow has every copy here merged with its partner's, which may hold what this node has missed.
func (c *Cluster) onOverflow() {
	c.unsettle(func(*broker.Session) bool { return true })
	for _, s := range c.broker.Sessions((*broker.Session).Persistent) {
		c.broker.MarkLossy(s)
	}
	c.linksChanged()
}

func (l *Link) onCaughtUp() {
	l.peer.missed = false
	l.cluster.journal.Committed().Then(func() { l.caughtUp = true })
}

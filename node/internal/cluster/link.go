package cluster

import (
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// Link is one connection to a peer.
type Link struct {
	cluster *Cluster
	port    broker.Port
	address string
	// dialed is the name of the peer if this node made the call.
	dialed string
	peer   *peer // nil until the handshake is done
	input  codec.Input
	// reader and writer are kept here so that a frame does not allocate them.
	reader, writer codec.Coder
	message        broker.Message

	opened, heard, synced time.Duration
	roundTrip             time.Duration
	// offset is the peer's wall clock minus ours, and shift what corrects its times, in milliseconds.
	offset, shift int64

	// syncs are the confirmations that this node awaits, and owed those that the peer does.
	syncs deque.Deque[pendingSync]
	owed  deque.Deque[*gate.Gate]
	// needed says that the current round waits for this link, and stored that
	// something has come since the last sync that must be committed before it is confirmed.
	needed, stored bool
	// needsCursor asks for a sync that nobody waits for, so that the outbox can be trimmed.
	needsCursor bool
	calls       map[uint64]*call
	lastCall    uint64

	catchUp
	// groups counts the peer's members of each shared group.
	groups   map[string]int
	retained [2]retainTally
	// neighbours is nil until the peer has named them.
	neighbours *neighbours

	sessions, leaving, caughtUp, replaced, closed bool
}

// send appends a frame that holds the records.
func (l *Link) send(kind frameKind, records ...codec.Record) {
	if l.closed {
		return
	}
	out := l.port.Buffer()
	start := len(*out)
	l.writer = codec.Writer(openFrame(*out, kind))
	for _, r := range records {
		r.Layout(&l.writer)
	}
	*out, l.writer = closeFrame(l.writer.Data(), start), codec.Coder{}
}

// Receive takes bytes from the peer.
func (l *Link) Receive(data []byte) {
	l.heard = l.cluster.clock.Now()
	l.input.Feed(data, l.consume)
}

func (l *Link) consume(data []byte) (used int) {
	for !l.closed {
		kind, body, size, err := splitFrame(data[used:])
		if size > 0 {
			used += size
			err = l.handle(kind, body)
		}
		if err != nil {
			l.close(event.LinkDown, fmt.Sprintf("the peer sent a frame of kind %d that cannot be read", kind))
		} else if size == 0 {
			return used
		}
	}
	return len(data)
}

// on decodes the rest of a frame and, if it is sound, hands it to handler.
func on[R any, P interface {
	*R
	codec.Record
}](c *codec.Coder, handler func(*R)) {
	record := new(R)
	if P(record).Layout(c); c.Err() == nil {
		handler(record)
	}
}

func (l *Link) handle(kind frameKind, body []byte) error {
	if kind == framePublish && l.peer != nil {
		return l.onPublish(body)
	}
	l.reader = codec.Reader(body)
	r := &l.reader
	switch {
	case kind == frameBeat:
	case kind == frameRefusal:
		on(r, func(f *refusal) { l.close(event.LinkDown, f.reason) })
	case l.peer == nil:
		r.Require(kind == frameHello)
		on(r, l.onHello)
	case kind >= frameClaim:
		l.handleCall(kind, r)
	case kind >= frameWillSettled:
		l.handleSession(kind, r)
	default:
		l.handleState(kind, r)
	}
	return r.Err()
}

func (l *Link) handleState(kind frameKind, r *codec.Coder) {
	switch kind {
	case frameSync:
		l.onSync(r)
	case frameSynced:
		l.onSynced(r)
	case frameRoute:
		on(r, l.onRoute)
	case frameTable:
		on(r, l.onTable)
	case framePresence:
		on(r, l.onPresence)
	case frameNeighbours:
		on(r, l.onNeighbours)
	case frameStateSent:
		on(r, l.onStateSent)
	case frameDigest:
		on(r, l.onDigest)
	case frameFact:
		on(r, l.onFact)
	case frameFactsSent:
		l.onFactsSent()
	case frameOverflow:
		l.cluster.onOverflow()
	case frameCaughtUp:
		l.onCaughtUp()
	case frameLeaving:
		l.leaving = true
		l.cluster.unsettlePartnersOf(l.peer)
	default:
		r.Require(false)
	}
}

func (l *Link) handleSession(kind frameKind, r *codec.Coder) {
	switch kind {
	case frameWillSettled:
		on(r, func(a *about) { l.cluster.forgetWill(a.client, a.stamp) })
	case frameUpdate:
		on(r, func(u *update) { l.onUpdate(u) })
	case frameUnsettle:
		on(r, l.onUnsettle)
	case frameRelease:
		on(r, l.onRelease)
	default:
		on(r, func(a *about) { l.cluster.startRepair(a.client) })
	}
}

// Drained tells the link that its backlog is written.
func (l *Link) Drained() {
	if !l.closed && l.peer != nil {
		l.cluster.broker.Unstall()
		l.replay()
		l.sendFacts()
	}
}

// Closed tells the link that the network has ended it.
func (l *Link) Closed(err error) {
	if err != nil {
		l.close(event.LinkDown, err.Error())
	} else {
		l.close(event.LinkDown, "the peer closed the connection")
	}
}

func (l *Link) close(kind event.Kind, reason string) {
	if l.closed {
		return
	}
	c := l.cluster
	l.closed = true
	if l.port.Close(); l.peer != nil {
		c.lose(l, kind, reason)
		return
	}
	c.greeting = slices.DeleteFunc(c.greeting, func(other *Link) bool { return other == l })
	if l.dialed != "" {
		c.DialFailed(l.dialed, reason)
	}
}

func (l *Link) tick(stalled time.Duration) {
	now, timeout := l.cluster.clock.Now(), l.cluster.config.Timeout
	l.heard = min(now, l.heard+stalled)
	switch {
	case l.closed:
	case l.peer == nil:
		if now-l.heard > handshakeTimeout && !l.port.Unread() {
			l.close(event.LinkDown, "no answer to the handshake")
		}
	case now-l.heard > timeout && !l.port.Unread():
		l.close(event.LinkSuspect, fmt.Sprintf("silent for %v", timeout))
	case now-l.synced >= timeout/4:
		l.sync(nil)
	}
	l.reportRetained()
}

// flush sends the confirmations that are due, and the word that the peer has caught up.
func (l *Link) flush() {
	if l.confirm(); l.needsCursor && !l.needed {
		l.sync(nil)
	}
	if c := l.cluster; !l.toldCaughtUp && c.live&l.peer.bit != 0 && l.comparedFacts && l.factsFrom == nil && c.repairsDone() {
		l.toldCaughtUp = true
		l.send(frameCaughtUp)
	}
}

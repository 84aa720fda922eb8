package broker

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/gate"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// Why a session ends.
const (
	ReasonReplaced = "replaced by a new session"
	ReasonExpired  = "expired"
	reasonAdmin    = "ended by an administrator"
	reasonEnded    = "ended on another node"
	reasonAway     = "the node was away for longer than tombstones live"
)

// Session is a clean session, or this node's copy of a persistent one.
type Session struct {
	id          string
	conn        *Conn
	permissions Permissions
	subs        map[string]*subscription
	// owned is false for a standby, and for any copy whose fate is not settled yet.
	owned bool
	// frozen stops the client while the session is handed over or copied.
	frozen bool

	queue deque.Deque[entry]
	// queuedBytes counts the queue and the flights.
	queuedBytes int64
	// grace widens the queue's limits by the retained messages that new subscriptions brought, until it is empty.
	grace   room
	flights deque.Deque[flight]
	// written counts the flights, from the front, that the present connection has been sent.
	written int
	// freeIDs counts the packet ids after lastID that are known not to be in use.
	lastID, freeIDs uint16
	// inbound holds the client's QoS 2 packet ids that await PUBREL.
	inbound map[uint16]Inbound
	// drops counts the messages lost, by reason. Most sessions never need it.
	drops map[string]int64

	copy      *copyState // nil for a clean session
	collector *Collector // set for the stand-in that gathers messages during a handover

	visit uint64
	terms terms
}

// copyState is what only a persistent session has.
type copyState struct {
	// State has no Flights or Inbound here; they are made when it is sent or stored.
	State
	Placement
	// number is unique to this copy's history: it ties the queue's entries on disk
	// to the copy, and is the stream of the changes of subscriptions made on it.
	number uint64
	// orphans are flights whose message has not reached this copy.
	orphans []Flight
	// uncleared counts the flights at the back that may not be sent until clearing opens.
	uncleared int
	clearing  *gate.Gate
	// replicated is the version that the standby was last told.
	replicated   uint64
	urgent, lazy bool
	swept        time.Duration
	expiry       *clock.Timer
}

// Placement is the cluster's note on who holds a session.
type Placement struct {
	// Term is the stamp of the latest claim that this copy took part in.
	Term uint64
	// Awaited is the epoch of the connection whose claim this copy has yielded to, until that is settled.
	Awaited uint64
	// Partner is the standby if this node is the owner, and else the owner.
	Partner string
	// Settled says that this copy and its partner's are in step over a live link,
	// or that this node owns the session and no standby can be had.
	Settled bool
	// Partial says that a member was out of reach of the latest claim, so that a copy may exist with changes that this one lacks.
	Partial bool
}

// ID returns the client id.
func (s *Session) ID() string { return s.id }

// Conn returns the session's connection. It is nil if there is none, or no session.
func (s *Session) Conn() *Conn {
	if s == nil {
		return nil
	}
	return s.conn
}

// Owned reports whether this node owns the session.
func (s *Session) Owned() bool { return s.owned }

// Persistent reports whether s is a copy of a persistent session. It is false for nil.
func (s *Session) Persistent() bool { return s != nil && s.copy != nil }

// Placement returns a persistent session's placement, for the cluster to change.
func (s *Session) Placement() *Placement { return &s.copy.Placement }

// Epoch returns the stamp of the client's latest connection.
func (s *Session) Epoch() uint64 {
	if s.copy != nil {
		return s.copy.Epoch
	}
	return s.conn.epoch
}

// Version returns a stamp that changes with everything that a persistent session's client does.
func (s *Session) Version() uint64 { return s.copy.Version }

// Session returns the session or copy that this node holds for client, or nil.
func (b *Broker) Session(client string) *Session { return b.sessions[client] }

// Sessions returns the sessions and copies that keep accepts, ordered by client id.
func (b *Broker) Sessions(keep func(*Session) bool) []*Session {
	var kept []*Session
	for _, s := range b.sessions {
		if keep(s) {
			kept = append(kept, s)
		}
	}
	slices.SortFunc(kept, func(x, y *Session) int { return strings.Compare(x.id, y.id) })
	return kept
}

func (s *Session) sortedSubs() []*subscription {
	subs := make([]*subscription, 0, len(s.subs))
	for _, filter := range slices.Sorted(maps.Keys(s.subs)) {
		subs = append(subs, s.subs[filter])
	}
	return subs
}

func (b *Broker) permissionsFor(listener, user, client string) Permissions {
	if b.access == nil {
		return nil
	}
	return b.access(listener, user, client)
}

// Discard removes a session or a copy from this node. With a reason, the
// session has ended; without one, it lives on elsewhere.
func (b *Broker) Discard(s *Session, reason string) {
	if s.owned && reason == "" {
		b.Disown(s, "")
	}
	if waiting := s.queue.Len(); s.owned && waiting > 0 {
		b.observer.Dropped(nil, s.id, "", DropSessionEnded, waiting)
	}
	for _, sub := range s.sortedSubs() {
		b.unsubscribe(sub, "session-ended")
	}
	b.emptyQueue(s)
	delete(b.sessions, s.id)
	if s.copy != nil {
		b.clock.Stop(s.copy.expiry)
		b.journal.Delete(journal.Sessions, s.id)
	}
	if !s.owned {
		return
	}
	s.owned = false
	b.counts.Sessions--
	if s.copy != nil {
		b.observer.Event(event.Event{Kind: event.SessionEnded, Client: s.id, Reason: reason})
	}
}

// end ends a session that this node owns, here and on its standby.
func (b *Broker) end(s *Session, reason string) {
	b.Discard(s, reason)
	if s.copy != nil {
		b.cluster.Ended(s.id, &s.copy.State)
	}
	b.settleDelayedWill(s.id, true) // MQTT-3.1.2-8
}

// watchExpiry ends an offline session at its deadline.
func (b *Broker) watchExpiry(s *Session) {
	c := s.copy
	if b.clock.Stop(c.expiry); !s.owned || s.frozen || c.Deadline == 0 || c.Deadline == never {
		return
	}
	c.expiry = b.clock.After(time.Duration(c.Deadline-b.clock.Wall())*time.Millisecond, func() { b.end(s, ReasonExpired) })
}

package broker

import (
	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// This file holds the steps by which a session gets a connection or changes hands.

// Arrival is what a CONNECT means for the session that its client had before.
type Arrival struct {
	Client, User string
	CleanStart   bool
}

// Layout implements codec.Record.
func (a *Arrival) Layout(c *codec.Coder) {
	c.Text(&a.Client)
	c.Text(&a.User)
	c.Flags(&a.CleanStart)
}

func (a Arrival) continues(user string) bool { return !a.CleanStart && a.User == user }

// Resumes reports whether the client gets the session. A session never passes to another user.
func (a Arrival) Resumes(s *State, now int64) bool { return a.continues(s.User) && !s.Expired(now) }

// Displace closes the connection that a new one on node replaces, and settles its will.
func (b *Broker) Displace(a Arrival, node string) {
	if s := b.sessions[a.Client]; s != nil && s.conn != nil {
		s.conn.close(closing{code: wire.TakenOver, reason: reasonTakenOver, peer: node})
	}
	if w := b.wills[a.Client]; w != nil {
		b.settleDelayedWill(a.Client, !a.continues(w.user)) // MQTT-3.1.3-9
	}
}

// Lose closes a connection because its client has a later one on node. One that
// lost a race goes as if it had been taken over. One that was overtaken long
// ago, across a broken link, goes without its will: the client is online by now.
func (c *Conn) Lose(node string, raced bool) {
	how := closing{code: wire.TakenOver, reason: reasonTakenOver, peer: node}
	if !raced {
		how.will = willWithdrawn
	}
	c.close(how)
}

// Freeze stops the client of a session, and brings the standby up to date.
func (b *Broker) Freeze(s *Session) {
	s.frozen = true
	if c := s.copy; c != nil {
		if b.watchExpiry(s); c.urgent || c.lazy {
			b.record(s, &Update{})
		}
	}
}

// Own makes this node the owner of its copy, which stays frozen.
func (b *Broker) Own(s *Session) {
	c := s.copy
	if s.frozen = true; s.conn == nil && c.Deadline == 0 {
		c.Presumed = true
		c.leave(b.clock.Wall())
	}
	s.sortQueue()
	if b.recordNow(s); s.owned {
		return
	}
	b.align(s, s.listFlights(), true)
	b.ScatterPacketIDs(s)
	s.owned = true
	b.counts.Sessions++
	b.observer.Event(event.Event{Kind: event.SessionOwned, Client: s.id, User: c.User, Count: s.queue.Len()})
	for _, sub := range s.sortedSubs() {
		b.countHolder(sub, +1, "moved")
		b.setInterest(sub, sub.wants())
	}
}

// Disown gives up a session that has no connection. The copy goes on taking messages.
func (b *Broker) Disown(s *Session, to string) {
	if b.Freeze(s); !s.owned {
		return
	}
	s.owned = false
	b.counts.Sessions--
	for _, sub := range s.sortedSubs() {
		b.countHolder(sub, -1, "moved")
		b.setInterest(sub, sub.wants())
	}
	b.observer.Event(event.Event{Kind: event.SessionMoved, Client: s.id, Peer: to})
	s.queue.Sweep(s.queue.Len(), func(e *entry) bool {
		if e.qos > 0 {
			return false
		}
		b.counts.Queued--
		b.observer.Dropped(nil, s.id, "", DropOffline, 1)
		b.release(s, e)
		return true
	})
}

// Bind gives a connection this node's copy of its session, or a new session. It stays frozen.
func (b *Broker) Bind(c *Conn) *Session {
	s := b.sessions[c.id]
	if c.present = s != nil; c.present {
		b.Own(s)
	} else {
		s = &Session{id: c.id, owned: true, frozen: true}
		if c.expiry > 0 {
			s.copy = &copyState{number: b.clock.Unique()}
		}
		b.sessions[c.id] = s
		b.counts.Sessions++
	}
	s.conn, c.session, s.written = c, s, 0
	s.permissions = b.permissionsFor(c.listener.Name, c.user, c.id)
	if state := s.copy; state != nil {
		state.User, state.Listener, state.Epoch, state.Version = c.user, c.listener.Name, c.epoch, b.clock.Stamp()
		state.Expiry, state.Deadline, state.Presumed = c.expiry, 0, false
		b.recordNow(s)
		b.refreshInterest(s)
	}
	return s
}

// Thaw lets a session's client go on, and sends a new one its CONNACK. By now
// every copy holds the session as it is.
func (b *Broker) Thaw(s *Session) {
	if b.sessions[s.id] != s {
		return
	}
	s.frozen = false
	if c := s.copy; c != nil {
		c.replicated, c.uncleared = c.Version, 0
		b.watchExpiry(s)
	}
	if s.conn != nil {
		s.conn.accept()
		s.conn.wake()
	}
}

// detach takes a closed connection off its session.
func (b *Broker) detach(s *Session, expiry uint32) {
	s.conn, s.written = nil, 0
	c := s.copy
	if c == nil || expiry == 0 {
		b.end(s, ReasonExpired)
		return
	}
	c.Expiry, c.Version = expiry, b.clock.Stamp()
	c.leave(b.clock.Wall())
	b.recordNow(s)
	b.refreshInterest(s)
	b.watchExpiry(s)
}

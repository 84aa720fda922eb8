package broker

import (
	"iter"
	"maps"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
)

// This file holds read-only views. A walk may be paused after any entry while
// the broker goes on: it then sees every entry that stays, once, as it is at
// that time. What a view holds may be kept.

// SessionView is a session that this node owns.
type SessionView struct {
	ID, User, Address, Standby string
	Online, Persistent         bool
	Protocol                   byte
	Keepalive                  time.Duration
	// Since is when the client connected or left, and Expires when an offline session ends, if ever.
	Since, Expires                  time.Time
	Subscriptions, Queued, Inflight int
	QueuedBytes                     int64
	Drops                           map[string]int64
	Will                            *Will
}

// ViewSession returns the view of a client's session, if this node owns it.
func (b *Broker) ViewSession(client string) (SessionView, bool) {
	s := b.sessions[client]
	if s == nil || !s.owned {
		return SessionView{}, false
	}
	v := SessionView{
		ID: s.id, Subscriptions: len(s.subs), Queued: s.queue.Len(), Inflight: s.flights.Len(), QueuedBytes: s.queuedBytes, Drops: maps.Clone(s.drops),
	}
	if c := s.copy; c != nil {
		v.Persistent, v.User, v.Standby, v.Since = true, c.User, c.Partner, stampTime(c.Version)
		if c.Deadline != 0 && c.Deadline != never {
			v.Expires = time.UnixMilli(c.Deadline).UTC()
		}
	}
	if c := s.conn; c != nil {
		v.Online, v.User, v.Address, v.Protocol, v.Will = c.connack == nil, c.user, c.address, c.version, c.will
		v.Keepalive, v.Since = c.keepalive*2/3, stampTime(c.epoch)
	}
	return v, true
}

// Time returns when the message entered the cluster.
func (id ID) Time() time.Time { return stampTime(id.Stamp) }

func stampTime(stamp uint64) time.Time { return time.Unix(0, int64(stamp)).UTC() }

// ViewSessions walks the sessions that this node owns.
func (b *Broker) ViewSessions(yield func(SessionView) bool) {
	for id := range b.sessions {
		if v, owned := b.ViewSession(id); owned && !yield(v) {
			return
		}
	}
}

// SubscriptionView is a subscription of a session that this node owns.
type SubscriptionView struct {
	Subscription
	Client   string
	Refcount int
}

// ViewSubscriptions walks the subscriptions of one client, or of all if that is empty.
func (b *Broker) ViewSubscriptions(client string) iter.Seq[SubscriptionView] {
	return func(yield func(SubscriptionView) bool) {
		sessions := b.sessions
		if client != "" {
			sessions = map[string]*Session{client: b.sessions[client]}
		}
		for _, s := range sessions {
			if s == nil {
				continue
			}
			for _, sub := range s.subs {
				if s.owned && !yield(SubscriptionView{sub.Subscription, s.id, *sub.refcount()}) {
					return
				}
			}
		}
	}
}

// FilterView is what this node knows of a filter, plain or shared.
type FilterView struct {
	Filter string
	// Refcount counts the owned sessions that hold it, and Standby the other copies.
	Refcount, Standby int
	// Announced says that this node has asked for it, and Peers which others have.
	Announced bool
	Peers     PeerSet
}

func (v *FilterView) add(h *holders, r *route) {
	v.Standby += len(h.subs)
	v.Announced = v.Announced || h.interest() != 0 && !topic.IsSystem(r.filter)
	v.Peers |= h.remote.Any() &^ h.doubted // as in the events, a new table voids the old at once
}

// ViewFilters walks the filters that are held here or by any peer.
func (b *Broker) ViewFilters(yield func(FilterView) bool) {
	for r := range b.routes.All {
		if !r.empty() {
			v := FilterView{Filter: r.filter, Refcount: r.refcount, Standby: -r.refcount}
			if v.add(&r.holders, r); !yield(v) {
				return
			}
		}
		// Groups may come and go during a pause, so each is found from the name of the last.
		for i := 0; i < len(r.groups); {
			g := r.groups[i]
			v := FilterView{Filter: g.filter, Refcount: g.refcount, Standby: -g.refcount}
			for _, m := range g.members {
				v.add(&m.holders, r)
			}
			if !yield(v) {
				return
			}
			i, _ = r.findGroup(g.filter + "\x00")
		}
	}
}

// ViewRetained looks at up to limit retained topics, in order and starting at from,
// and visits the messages that filter matches. The empty filter matches all but
// $SYS. It returns where to go on, or "" at the end.
func (b *Broker) ViewRetained(filter, from string, limit int, visit func(Message)) (next string) {
	kind, prefix := FactRetained, topic.Prefix(filter)
	if topic.IsSystem(filter) {
		kind = factSystem
	}
	b.facts.tree.AscendGreaterOrEqual(&fact{Fact: Fact{Kind: kind, Key: max(prefix, from)}}, func(f *fact) bool {
		if f.Kind != kind || !strings.HasPrefix(f.Key, prefix) || filter != "" && prefix == filter && f.Key != filter {
			return false
		}
		if limit--; limit < 0 {
			next = f.Key
			return false
		}
		if m := (Message{}); f.Buried == 0 && (filter == "" || topic.Match(filter, f.Key)) && m.Decode(f.Value) == nil {
			visit(m)
		}
		return true
	})
	return next
}

// Obstacle returns what would keep a message on a topic from going straight to a
// client that is subscribed to it, or "". The client must have a session here.
func (b *Broker) Obstacle(client, name string) DropReason {
	s := b.sessions[client]
	switch shortage := b.shortage(s, len(name), s.grace); {
	case !s.mayReceive(name):
		return DropNotAuthorized
	case shortage != "" && (s.conn == nil || !s.idle()):
		return shortage
	case s.conn == nil:
		return DropOffline
	}
	return ""
}

// Standbys returns the number of copies that this node holds of other nodes' sessions.
func (b *Broker) Standbys() int { return len(b.sessions) - b.counts.Sessions }

// Peaks are the highest values that the gauges of Counts have had at a flush.
type Peaks struct {
	Connections, Handshakes, Sessions, Subscriptions, SharedSubscriptions, Filters, Retained, Queued, Inflight int
}

// Peaks returns the highest values of the gauges.
func (b *Broker) Peaks() Peaks {
	b.peaks.note(&b.counts)
	return b.peaks
}

func (p *Peaks) note(c *Counts) {
	p.Connections, p.Handshakes, p.Sessions = max(p.Connections, c.Connections), max(p.Handshakes, c.Handshakes), max(p.Sessions, c.Sessions)
	p.Subscriptions, p.SharedSubscriptions = max(p.Subscriptions, c.Subscriptions), max(p.SharedSubscriptions, c.SharedSubscriptions)
	p.Filters, p.Retained = max(p.Filters, c.Filters), max(p.Retained, c.Retained)
	p.Queued, p.Inflight = max(p.Queued, c.Queued), max(p.Inflight, c.Inflight)
}

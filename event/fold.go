package event

import "time"

// Apply folds e into the state. Each node's events must come in their order;
// the order between nodes does not matter. Unknown kinds change nothing.
func (s *State) Apply(e Event) {
	n := s.Nodes[e.Node]
	if n == nil {
		n = NewNode(e.Node)
		s.Nodes[e.Node] = n
	}
	n.Apply(&e)
}

// Apply folds one of n's own events into it. It keeps e.Traffic, but not e.
func (n *Node) Apply(e *Event) {
	if e.Kind == NodeStarted {
		n.restart(e)
	}
	n.Seq, n.LastEvent = e.Seq, e.Time
	n.applyToSelf(e)
	if e.Peer != "" {
		n.applyToMember(e)
		n.applyToLink(e)
	}
	n.apply(e)
	if n.next != nil {
		n.next.apply(e)
	}
}

func (n *Node) restart(e *Event) {
	for peer := range n.Members {
		n.noteFormer(peer, n.gaveUp(peer))
	}
	fresh := NewNode(n.Name)
	fresh.Address, fresh.Status, fresh.Started, fresh.Complete, fresh.Former = e.Address, NodeStarting, e.Time, true, n.Former
	*n = *fresh
}

// noteFormer keeps the latest time at which a peer was given up.
func (n *Node) noteFormer(peer string, at time.Time) {
	if !at.After(n.Former[peer]) {
		return
	}
	if n.Former == nil {
		n.Former = map[string]time.Time{}
	}
	n.Former[peer] = at
}

func (n *Node) applyToSelf(e *Event) {
	switch e.Kind {
	case NodeReady:
		n.Status = NodeUp
	case NodeDraining:
		n.Status = NodeLeaving
	case NodeStopped:
		n.Status, n.Holdings, n.next, n.Traffic = NodeShutDown, newHoldings(), nil, nil
	case NodeVanished:
		n.Status = NodeDown
	case DiskFailing:
		n.DiskFailure = e.Reason
	case DiskRecovered:
		n.DiskFailure = ""
	case Gap:
		n.Complete, n.next = false, nil
	case SnapshotPart:
		if e.Snapshot != nil {
			n.applySnapshot(e.Snapshot)
		}
	case TrafficCounted:
		if e.Traffic != nil {
			n.applyTraffic(e.Traffic, e.Time)
		}
	}
}

func (n *Node) applyTraffic(t *Traffic, at time.Time) {
	n.Traffic, n.TrafficAt = t, at
	for _, counted := range t.Links {
		if l := n.Links[counted.Peer]; l != nil {
			l.RoundTripMicros, l.Backlog, l.BacklogBytes = counted.RoundTripMicros, counted.Backlog, counted.BacklogBytes
		}
	}
}

func (n *Node) applyToMember(e *Event) {
	var state MemberState
	switch e.Kind {
	case MemberJoined:
		state = Alive
	case MemberDead:
		state = Dead
	case MemberLeft:
		state = Left
	case MemberForgotten:
		n.noteFormer(e.Peer, e.Time)
		delete(n.Members, e.Peer)
		delete(n.Links, e.Peer)
		return
	default:
		return
	}
	member := &Member{Name: e.Peer, Address: e.Address, State: state, Since: e.Time}
	if known := n.Members[e.Peer]; known != nil && member.Address == "" {
		member.Address = known.Address
	}
	n.Members[e.Peer] = member
}

func (n *Node) applyToLink(e *Event) {
	switch e.Kind {
	case LinkDialing, LinkCalled:
		// A peer may call again while the old link still looks sound.
		if l := n.link(e); l.State != Up {
			l.State, l.NextRetry = Connecting, time.Time{}
		}
	case LinkUp:
		l := n.link(e)
		*l = Link{From: l.From, To: l.To, State: Up, Address: l.Address, Since: e.Time, ClockOffsetMillis: e.Millis}
	case LinkSuspect:
		n.link(e).fail(Suspect, e)
	case LinkDown:
		n.link(e).fail(Down, e)
	case LinkRetry:
		l := n.link(e)
		l.fail(Down, e)
		l.Attempts++
		l.BackoffMillis, l.NextRetry = e.Millis, e.Time.Add(time.Duration(e.Millis)*time.Millisecond)
	}
}

func (n *Node) link(e *Event) *Link {
	l := n.Links[e.Peer]
	if l == nil {
		l = &Link{From: n.Name, To: e.Peer, State: Down, Since: e.Time}
		n.Links[e.Peer] = l
	}
	// A caller's address has a port that nobody can dial.
	if e.Address != "" && e.Kind != LinkCalled {
		l.Address = e.Address
	}
	return l
}

func (l *Link) fail(state LinkState, e *Event) {
	if l.State == Up {
		l.Since = e.Time
	}
	l.State, l.RoundTripMicros = state, 0
	if e.Reason != "" {
		l.Reason = e.Reason
	}
}

// apply sets values and never adds to them, drops aside, so an event and a
// snapshot part may tell the same thing twice.
func (h *Holdings) apply(e *Event) {
	switch e.Kind {
	case RouteAnnounced:
		h.Announced[e.Filter] = true
	case RouteWithdrawn:
		delete(h.Announced, e.Filter)
	case RouteLearned:
		h.learn(e.Peer, e.Filter)
	case RouteForgotten:
		delete(h.Routes[e.Peer], e.Filter)
	case TableReceived:
		delete(h.Routes, e.Peer)
		h.learn(e.Peer, e.Filters...)
	case TableContinued:
		h.learn(e.Peer, e.Filters...)
	case MemberLeft, MemberForgotten:
		h.forget(e.Peer)
	case Subscribed:
		h.subscribe(Subscription{e.Client, e.Filter, e.QoS, e.Refcount})
	case Unsubscribed:
		if c := h.Clients[e.Client]; c != nil {
			delete(c.Subscriptions, e.Filter)
		}
		h.setRefcount(e.Filter, e.Refcount)
	case TrafficCounted:
		h.countDrops(e.Traffic)
	default:
		if e.Client != "" {
			h.applyToClient(e)
		}
	}
}

func (h *Holdings) applyToClient(e *Event) {
	switch e.Kind {
	case ClientConnected:
		c := h.client(e.Client)
		c.Online, c.Persistent, c.Since, c.Reason = true, e.Persistent, e.Time, ""
		c.Address, c.User, c.Protocol, c.Will = e.Address, e.User, e.Protocol, e.Topic
	case ClientDisconnected:
		if !e.Persistent {
			h.remove(e.Client)
		} else if c := h.Clients[e.Client]; c != nil {
			c.Online, c.Persistent, c.Since, c.Reason, c.Will = false, true, e.Time, e.Reason, ""
		}
	case SessionOwned:
		c := h.client(e.Client)
		c.Online, c.Persistent, c.User, c.Since = false, true, e.User, e.Time
	case SessionMoved, SessionEnded:
		h.remove(e.Client)
	case SessionProtected, SessionAlone:
		h.client(e.Client).Standby = e.Peer
	}
}

func (h *Holdings) client(id string) *Client {
	c := h.Clients[id]
	if c == nil {
		c = &Client{ID: id}
		h.Clients[id] = c
	}
	return c
}

// remove forgets a session. A node reports each filter that goes with it, but
// other brokers' logs do not, so what the session still holds is released here.
func (h *Holdings) remove(id string) {
	if c := h.Clients[id]; c != nil {
		for filter := range c.Subscriptions {
			h.setRefcount(filter, h.Topics[filter]-1)
		}
		delete(h.Clients, id)
	}
}

func (h *Holdings) subscribe(s Subscription) {
	h.setRefcount(s.Filter, s.Refcount)
	if s.Client == "" {
		return
	}
	c := h.client(s.Client)
	if c.Subscriptions == nil {
		c.Subscriptions = map[string]byte{}
	}
	c.Subscriptions[s.Filter] = s.QoS
}

func (h *Holdings) setRefcount(filter string, refcount int) {
	if refcount > 0 {
		h.Topics[filter] = refcount
	} else {
		delete(h.Topics, filter)
	}
}

func (h *Holdings) learn(peer string, filters ...string) {
	for _, filter := range filters {
		if h.Routes[peer] == nil {
			h.Routes[peer] = make(Filters, len(filters))
		}
		h.Routes[peer][filter] = true
	}
}

func (h *Holdings) forget(peer string) {
	delete(h.Routes, peer)
	for _, c := range h.Clients {
		if c.Standby == peer {
			c.Standby = ""
		}
	}
}

func (h *Holdings) countDrops(t *Traffic) {
	if t == nil {
		return
	}
	for _, drop := range t.Drops {
		c := h.Clients[drop.Client]
		if c == nil {
			continue
		}
		if c.Drops == nil {
			c.Drops = map[string]int64{}
		}
		c.Drops[drop.Reason] += drop.Count
	}
}

package event

import (
	"iter"
	"maps"
	"slices"
	"time"
)

// snapshotPartSize bounds the entries of one part that Node.Snapshot writes.
const snapshotPartSize = 2000

// Snapshot is one part of a listing of all that a node knows. A node keeps
// working while it writes the parts, so other events may lie between them; each
// part is true at its own place in the sequence. A fold that starts at a first
// part has the whole state once it has passed the last.
type Snapshot struct {
	// Head is set in the first part only.
	Head *SnapshotHead `json:"head,omitempty"`
	Last bool          `json:"last,omitempty"`

	// Clients come without their subscriptions, and before them.
	Clients       []Client       `json:"clients,omitempty"`
	Subscriptions []Subscription `json:"subscriptions,omitempty"`
	Announced     []string       `json:"announced,omitempty"`
	// Routes lists filters by the peer that announced them.
	Routes map[string][]string `json:"routes,omitempty"`
}

// SnapshotHead is the small part of a node's state.
type SnapshotHead struct {
	Address     string     `json:"address,omitempty"`
	Status      NodeStatus `json:"status"`
	Started     time.Time  `json:"started,omitzero"`
	DiskFailure string     `json:"diskFailure,omitempty"`
	Members     []Member   `json:"members,omitempty"`
	Links       []Link     `json:"links,omitempty"`
	// Former says when each peer that is no longer a member was given up.
	Former map[string]time.Time `json:"former,omitempty"`
}

// Subscription is one session's hold on a filter. Client is empty where a log
// gave the refcount but not the holders.
type Subscription struct {
	Client   string `json:"client,omitempty"`
	Filter   string `json:"filter"`
	QoS      byte   `json:"qos,omitempty"`
	Refcount int    `json:"refcount,omitempty"`
}

// StartsState reports whether a fold needs no event before e.
func (e *Event) StartsState() bool {
	return e.Kind == NodeStarted || e.Snapshot != nil && e.Snapshot.Head != nil
}

// Snapshot yields events from which a fold rebuilds n. They carry the sequence
// number and time of n's last event.
func (n *Node) Snapshot() iter.Seq[Event] {
	return func(yield func(Event) bool) {
		emit := func(part Snapshot) bool {
			return yield(Event{Seq: n.Seq, Time: n.LastEvent, Node: n.Name, Tag: TagCluster, Kind: SnapshotPart, Snapshot: &part})
		}
		if !emit(Snapshot{Head: n.Head()}) {
			return
		}
		for part := range n.parts {
			if !emit(part) {
				return
			}
		}
		emit(Snapshot{Last: true})
	}
}

// Head returns the small part of n's state, as the first part of a snapshot holds it.
func (n *Node) Head() *SnapshotHead {
	head := &SnapshotHead{Address: n.Address, Status: n.Status, Started: n.Started, DiskFailure: n.DiskFailure, Former: maps.Clone(n.Former)}
	for _, name := range slices.Sorted(maps.Keys(n.Members)) {
		head.Members = append(head.Members, *n.Members[name])
	}
	for _, name := range slices.Sorted(maps.Keys(n.Links)) {
		head.Links = append(head.Links, *n.Links[name])
	}
	return head
}

func (n *Node) parts(yield func(Snapshot) bool) {
	clients, subscriptions := n.listClients()
	for part := range slices.Chunk(clients, snapshotPartSize) {
		if !yield(Snapshot{Clients: part}) {
			return
		}
	}
	for part := range slices.Chunk(subscriptions, snapshotPartSize) {
		if !yield(Snapshot{Subscriptions: part}) {
			return
		}
	}
	for part := range slices.Chunk(slices.Collect(maps.Keys(n.Announced)), snapshotPartSize) {
		if !yield(Snapshot{Announced: part}) {
			return
		}
	}
	for peer, filters := range n.Routes {
		for part := range slices.Chunk(slices.Collect(maps.Keys(filters)), snapshotPartSize) {
			if !yield(Snapshot{Routes: map[string][]string{peer: part}}) {
				return
			}
		}
	}
}

func (n *Node) listClients() (clients []Client, subscriptions []Subscription) {
	held := make(Filters, len(n.Topics))
	for _, c := range n.Clients {
		bare := *c
		bare.Subscriptions, bare.Drops = nil, maps.Clone(c.Drops)
		clients = append(clients, bare)
		for filter, qos := range c.Subscriptions {
			held[filter] = true
			subscriptions = append(subscriptions, Subscription{c.ID, filter, qos, n.Topics[filter]})
		}
	}
	for filter, refcount := range n.Topics {
		if !held[filter] {
			subscriptions = append(subscriptions, Subscription{Filter: filter, Refcount: refcount})
		}
	}
	return clients, subscriptions
}

// applySnapshot adds a part to n. A node that already has state builds the
// snapshot beside it and switches at the last part, so that readers never see
// half a node.
func (n *Node) applySnapshot(part *Snapshot) {
	if part.Head != nil {
		n.setHead(part.Head)
		fresh := newHoldings()
		n.next = &fresh
	}
	n.add(part)
	if n.next == nil {
		return
	}
	n.next.add(part)
	if part.Last {
		n.Holdings, n.next, n.Complete = *n.next, nil, true
	}
}

func (n *Node) setHead(head *SnapshotHead) {
	n.Address, n.Status, n.Started, n.DiskFailure = head.Address, head.Status, head.Started, head.DiskFailure
	// A fold may know more of them than the node itself, which has restarted since.
	for peer, at := range head.Former {
		n.noteFormer(peer, at)
	}
	clear(n.Members)
	for _, member := range head.Members {
		n.Members[member.Name] = &member
	}
	clear(n.Links)
	for _, link := range head.Links {
		link.From = n.Name
		n.Links[link.To] = &link
	}
}

func (h *Holdings) add(part *Snapshot) {
	for _, c := range part.Clients {
		c.Subscriptions, c.Drops = nil, maps.Clone(c.Drops)
		if known := h.Clients[c.ID]; known != nil {
			c.Subscriptions = known.Subscriptions
		}
		h.Clients[c.ID] = &c
	}
	for _, s := range part.Subscriptions {
		h.subscribe(s)
	}
	for _, filter := range part.Announced {
		h.Announced[filter] = true
	}
	for peer, filters := range part.Routes {
		h.learn(peer, filters...)
	}
}

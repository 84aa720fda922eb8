package event

import (
	"maps"
	"slices"
	"time"
)

// State is the cluster as its events describe it. Apply changes it; all else
// only reads. It is not safe for concurrent use.
type State struct {
	// Nodes holds every node that has recorded an event, by name.
	Nodes map[string]*Node
}

// Node is what one node's events say. No other node's event changes it, so a
// killed node stays as it last was; State.Status says whether to believe it.
type Node struct {
	Name    string
	Address string
	Status  NodeStatus
	Started time.Time
	// Seq and LastEvent belong to the last event applied.
	Seq       uint64
	LastEvent time.Time
	// Complete is true from a start or a whole snapshot until a gap.
	Complete bool
	// DiskFailure is the reason why the disk refuses writes, if it does.
	DiskFailure string
	// Members and Links hold the node's peers, by name.
	Members map[string]*Member
	Links   map[string]*Link
	// Former holds when the node gave up each peer that it has since forgotten, or
	// lost track of in a restart. Without it a killed peer would seem to run again. It may be nil.
	Former map[string]time.Time
	Holdings
	// Traffic is the latest count, taken at TrafficAt. It may be nil.
	Traffic   *Traffic
	TrafficAt time.Time

	next *Holdings // the snapshot being read
}

// Holdings is the part of a node's state that grows with its clients.
type Holdings struct {
	// Clients holds the sessions that the node owns, by client id.
	Clients map[string]*Client
	// Topics gives the refcount of each filter that those sessions hold.
	Topics map[string]int
	// Announced holds the filters that the node has asked its peers for. It
	// exceeds Topics by the filters of standby copies.
	Announced Filters
	// Routes holds the filters that each peer has asked this node for.
	Routes map[string]Filters
}

// Filters is a set of topic filters.
type Filters map[string]bool

// NodeStatus is where a node stands in its life.
type NodeStatus string

// The statuses of a node. No node says NodeDown of itself: its peers do, or a replay.
const (
	NodeStarting NodeStatus = "starting"
	NodeUp       NodeStatus = "up"
	NodeLeaving  NodeStatus = "draining"
	NodeShutDown NodeStatus = "stopped"
	NodeDown     NodeStatus = "down"
)

// MemberState is what a node believes of a peer.
type MemberState string

// The states of a member.
const (
	Alive MemberState = "alive"
	Dead  MemberState = "dead"
	Left  MemberState = "left"
)

// Member is a peer as one node knows it.
type Member struct {
	Name    string      `json:"name"`
	Address string      `json:"address,omitempty"`
	State   MemberState `json:"state"`
	Since   time.Time   `json:"since"`
}

// LinkState is the condition of a link, as one of its ends sees it.
type LinkState string

// The states of a link.
const (
	Up         LinkState = "up"
	Connecting LinkState = "connecting"
	Suspect    LinkState = "suspect"
	Down       LinkState = "down"
)

// Link is one direction of a link: From's view of its connection with To.
type Link struct {
	From    string    `json:"from"`
	To      string    `json:"to"`
	State   LinkState `json:"state"`
	Address string    `json:"address,omitempty"`
	// Since is when the link last came up, or stopped being up.
	Since time.Time `json:"since,omitzero"`
	// Reason says why the link is not up.
	Reason string `json:"reason,omitempty"`
	// Attempts counts the failed handshakes since the link was last up.
	Attempts      int       `json:"attempts,omitempty"`
	BackoffMillis int64     `json:"backoffMillis,omitempty"`
	NextRetry     time.Time `json:"nextRetry,omitzero"`
	// ClockOffsetMillis is To's clock minus From's, at the last handshake.
	ClockOffsetMillis int64 `json:"clockOffsetMillis,omitempty"`
	RoundTripMicros   int64 `json:"roundTripMicros,omitempty"`
	Backlog           int64 `json:"backlog,omitempty"`
	BacklogBytes      int64 `json:"backlogBytes,omitempty"`
}

// Client is a session on the node that owns it.
type Client struct {
	ID         string `json:"id"`
	Online     bool   `json:"online,omitempty"`
	Persistent bool   `json:"persistent,omitempty"`
	Address    string `json:"address,omitempty"`
	User       string `json:"user,omitempty"`
	Protocol   byte   `json:"protocol,omitempty"`
	// Since is when the client last connected or disconnected.
	Since time.Time `json:"since,omitzero"`
	// Reason says why an offline client disconnected, where that is known.
	Reason string `json:"reason,omitempty"`
	// Will is the topic of the connection's will.
	Will string `json:"will,omitempty"`
	// Standby is the node with the second copy of a persistent session.
	Standby string `json:"standby,omitempty"`
	// Subscriptions gives the QoS of each filter.
	Subscriptions map[string]byte `json:"subscriptions,omitempty"`
	// Drops counts the messages lost, by reason.
	Drops map[string]int64 `json:"drops,omitempty"`
}

// NewState returns the state before any event.
func NewState() *State { return &State{Nodes: map[string]*Node{}} }

// NewNode returns a node's state before any of its events. A log that starts in
// the middle of a run shows a working node, so it is taken to be up.
func NewNode(name string) *Node {
	return &Node{Name: name, Status: NodeUp, Members: map[string]*Member{}, Links: map[string]*Link{}, Holdings: newHoldings()}
}

func newHoldings() Holdings {
	return Holdings{Clients: map[string]*Client{}, Topics: map[string]int{}, Announced: Filters{}, Routes: map[string]Filters{}}
}

// Names lists, in order, the nodes that recorded events and the peers that they name.
func (s *State) Names() []string {
	names := map[string]bool{}
	for name, n := range s.Nodes {
		names[name] = true
		for peer := range n.Members {
			names[peer] = true
		}
		for peer := range n.Links {
			names[peer] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// Status judges a node by its own events and its peers'. It is down when a peer
// declared it dead after its last event. A node that is only cut off goes on
// recording, and so stays up. One with no events of its own is up while a link to it is.
func (s *State) Status(name string) NodeStatus {
	n := s.Nodes[name]
	if n == nil {
		return s.hearsay(name)
	}
	if n.Status == NodeShutDown {
		return n.Status
	}
	for _, peer := range s.Nodes {
		if peer.gaveUp(name).After(n.LastEvent) {
			return NodeDown
		}
	}
	return n.Status
}

// gaveUp returns when n learned that a peer was dead or gone, or else the zero time.
func (n *Node) gaveUp(peer string) time.Time {
	switch m := n.Members[peer]; {
	case m == nil:
		return n.Former[peer]
	case m.State != Alive:
		return m.Since
	}
	return time.Time{}
}

func (s *State) hearsay(name string) NodeStatus {
	for _, peer := range s.Nodes {
		if l := peer.Links[name]; l != nil && l.State == Up && s.Status(peer.Name).Running() {
			return NodeUp
		}
	}
	return NodeDown
}

// Running reports whether a node with this status serves clients or is about to.
func (s NodeStatus) Running() bool { return s != NodeDown && s != NodeShutDown }

// Links lists every direction of every link, ordered by From and To. The links
// of a node that is not running are down, whatever it last recorded.
func (s *State) Links() []Link {
	links := []Link{}
	for _, name := range slices.Sorted(maps.Keys(s.Nodes)) {
		n, status := s.Nodes[name], s.Status(name)
		for _, peer := range slices.Sorted(maps.Keys(n.Links)) {
			link := *n.Links[peer]
			if !status.Running() {
				link = Link{From: name, To: peer, State: Down, Address: link.Address, Since: n.LastEvent, Reason: name + " is " + string(status)}
			}
			links = append(links, link)
		}
	}
	return links
}

// Holders lists, in order, the clients that hold filter. It visits every client of the node.
func (h *Holdings) Holders(filter string) []string {
	var ids []string
	for id, c := range h.Clients {
		if _, ok := c.Subscriptions[filter]; ok {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Clone returns a copy that later events do not change.
func (s *State) Clone() *State {
	return &State{Nodes: cloneValues(s.Nodes, (*Node).Clone)}
}

// Clone returns a copy that later events do not change.
func (n *Node) Clone() *Node {
	c := *n
	c.Members, c.Links, c.Holdings = cloneValues(n.Members, copyOf), cloneValues(n.Links, copyOf), n.clone()
	c.Former = maps.Clone(n.Former)
	if n.next != nil {
		c.next = new(n.next.clone())
	}
	return &c
}

func (h *Holdings) clone() Holdings {
	return Holdings{
		Clients: cloneValues(h.Clients, func(c *Client) *Client {
			c = copyOf(c)
			c.Subscriptions, c.Drops = maps.Clone(c.Subscriptions), maps.Clone(c.Drops)
			return c
		}),
		Topics:    maps.Clone(h.Topics),
		Announced: maps.Clone(h.Announced),
		Routes:    cloneValues(h.Routes, maps.Clone),
	}
}

func copyOf[T any](v *T) *T { return new(*v) }

func cloneValues[V any](m map[string]V, clone func(V) V) map[string]V {
	c := make(map[string]V, len(m))
	for key, value := range m {
		c[key] = clone(value)
	}
	return c
}

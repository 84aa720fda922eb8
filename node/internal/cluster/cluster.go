// Package cluster makes several brokers behave as one: links, routes, the
// outbox, session takeover and replication, and the wills of dead nodes. Like
// the broker it is a state machine without I/O or goroutines, under the same
// lock: bytes, membership news and ticks come in, and bytes go out through ports.
//
// A link has no memory of the one before it. Each starts by sending all state
// anew (routes, who is connected, a digest of facts), and then replays from the
// outbox the messages that the peer has not confirmed.
package cluster

import (
	"cmp"
	"math/bits"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/gate"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// Config is what a cluster is made from.
type Config struct {
	Name string
	// Boot is random for each start.
	Boot uint64
	// Address is where peers reach this node.
	Address string
	// Timeout is how long a link may be silent. A shorter one shortens the one
	// wait that a vanished peer costs clients, and breaks more links on a bad network.
	Timeout time.Duration
	// RetainDelay, if set below Timeout, is the longest that a SUBSCRIBE waits for its peers.
	RetainDelay time.Duration
	// Sessions switches on takeover, standbys and the wills of dead nodes.
	Sessions       bool
	MaxOutboxBytes int64
	// Seeded says that members may be found soon after the start, until SeedsTried is called.
	Seeded   bool
	Clock    *clock.Clock
	Observer broker.Observer
	// Dial starts a connection to a peer. It ends, later, in Dialed or DialFailed.
	Dial func(name, address string)
}

// Cluster is one node's side of the cluster.
type Cluster struct {
	config   Config
	broker   *broker.Broker
	clock    *clock.Clock
	journal  *journal.Journal
	observer broker.Observer

	peers []*peer // by bit; nil for a free one
	// members are the peers that have not left, linked those with a link, and live
	// those that have caught up and are sent messages as they come.
	members, linked, live broker.PeerSet
	// unmapped are the members whose routes this run has never learnt.
	unmapped, failing broker.PeerSet
	linkedNames       []string
	greeting          []*Link
	// groups counts this node's announced members of each shared group.
	groups map[string]int

	outbox outbox
	frame  []byte
	// degraded says that the current round has something for a copy that is out of reach.
	degraded bool

	claims    map[string]*claim
	postponed []*claim
	repairs   deque.Deque[string]
	repairing int
	// deferred holds the repairs that wait for another node's claim.
	deferred map[string]*clock.Timer
	// repaired opens when the copies that went with a lost peer are rebuilt, or soon in any case.
	repaired *gate.Gate

	wills      map[string]*heldWill
	willsStale bool
	// majority says that this side holds most of the members, as it has from majoritySince on.
	majority      bool
	majoritySince time.Duration

	compare  *clock.Timer
	lastTick time.Duration
	ready    bool
	drain    drain
}

// The defaults for a Config's zero values.
const (
	DefaultTimeout     = time.Second
	DefaultOutboxBytes = 256 << 20
)

// New makes b part of a cluster, with the members and the outbox that its disk holds.
func New(b *broker.Broker, config Config) (*Cluster, error) {
	config.Timeout, config.MaxOutboxBytes = cmp.Or(config.Timeout, DefaultTimeout), cmp.Or(config.MaxOutboxBytes, DefaultOutboxBytes)
	c := &Cluster{
		config: config, broker: b, clock: config.Clock, journal: b.Journal(), observer: config.Observer,
		groups: map[string]int{}, claims: map[string]*claim{}, deferred: map[string]*clock.Timer{},
		wills: map[string]*heldWill{}, lastTick: config.Clock.Now(),
	}
	c.outbox.journal = c.journal
	if err := c.outbox.load(); err != nil {
		return nil, err
	}
	if err := c.loadMembers(); err != nil {
		return nil, err
	}
	b.Join(c)
	c.journal.BeforeCommit(c.storeOutbox)
	b.Table(func(filter, member string, i broker.Interest) { c.Announce(filter, member, 0, i) })
	c.unsettle(func(*broker.Session) bool { return true })
	return c, nil
}

// Tick follows the broker's Tick.
func (c *Cluster) Tick() {
	now := c.clock.Now()
	// Time in which this node itself stood still says nothing about its peers.
	stalled := now - c.lastTick - 2*broker.TickEvery
	c.lastTick = now
	for _, l := range c.allLinks() {
		l.tick(max(0, stalled))
	}
	c.tidyOutbox()
	c.checkReady()
	c.continueDrain()
}

// Flush implements broker.Cluster.
func (c *Cluster) Flush() {
	c.startClaims()
	if c.willsStale {
		c.watchWills()
	}
	for l := range c.links(c.linked) {
		l.flush()
	}
}

// Seal implements broker.Cluster.
func (c *Cluster) Seal(r *broker.Round) {
	for l := range c.links(c.linked) {
		if l.needed {
			l.sync(r)
		}
	}
	if c.degraded {
		c.degraded = false
		r.Safe.Follow(c.repaired)
	}
}

// barrier returns a gate that opens when every linked peer has confirmed all that it was sent.
func (c *Cluster) barrier() *gate.Gate {
	for l := range c.links(c.linked) {
		l.needed = true
	}
	return c.broker.Round().Answered
}

// Confirm implements broker.Cluster.
func (c *Cluster) Confirm() *gate.Gate {
	if c.linked == 0 {
		return nil
	}
	if c.config.RetainDelay == 0 || c.config.RetainDelay >= c.config.Timeout {
		return c.barrier()
	}
	first := gate.New()
	timer := c.clock.After(c.config.RetainDelay, first.Release)
	c.barrier().Then(func() {
		if c.clock.Stop(timer); !first.Open() {
			first.Release()
		}
	})
	return first
}

// Peers implements broker.Cluster.
func (c *Cluster) Peers() (responsive, failing broker.PeerSet) { return c.linked, c.failing }

// Rank implements broker.Cluster.
func (c *Cluster) Rank() (rank, members int) {
	for p := range c.each(c.members) {
		if p.name < c.config.Name {
			rank++
		}
	}
	return rank, bits.OnesCount64(uint64(c.members)) + 1
}

// PeerName implements broker.Cluster.
func (c *Cluster) PeerName(peers broker.PeerSet) string { return c.lowest(peers).name }

func (c *Cluster) lowest(peers broker.PeerSet) *peer {
	return c.peers[bits.TrailingZeros64(uint64(peers))]
}

// each yields the peers in a set.
func (c *Cluster) each(peers broker.PeerSet) func(func(*peer) bool) {
	return func(yield func(*peer) bool) {
		for rest := peers; rest != 0 && yield(c.lowest(rest)); rest &= rest - 1 {
		}
	}
}

// links yields the links of the peers in a set.
func (c *Cluster) links(peers broker.PeerSet) func(func(*Link) bool) {
	return func(yield func(*Link) bool) {
		for rest := peers; rest != 0; rest &= rest - 1 {
			if p := c.lowest(rest); p != nil && p.link != nil && !yield(p.link) {
				return
			}
		}
	}
}

func (c *Cluster) allLinks() []*Link {
	all := append([]*Link(nil), c.greeting...)
	for l := range c.links(c.linked) {
		all = append(all, l)
	}
	return all
}

// How long a starting node gives seeds to lead to members, and members that
// gossip calls alive to link, before it goes on alone.
const (
	seedPatience   = 10 * time.Second
	memberPatience = 5 * time.Second
)

// SeedsTried says that the first search for members is over, and MemberAlive has named all that it found.
func (c *Cluster) SeedsTried() { c.config.Seeded = false }

// Ready reports whether the node has joined and caught up, and is not leaving.
func (c *Cluster) Ready() bool { return c.ready && !c.drain.started }

func (c *Cluster) checkReady() {
	now := c.clock.Now()
	if c.ready || !c.stable() || !c.repairsDone() || c.config.Seeded && c.linked == 0 && now < seedPatience {
		return
	}
	for p := range c.each(c.members) {
		if p.link != nil && !p.link.caughtUp || p.link == nil && p.alive && now < memberPatience {
			return
		}
	}
	c.ready = true
	c.observer.Event(event.Event{Kind: event.NodeReady})
}

// awaitsHolders reports whether the node has just started, and both copies of a
// session may be on members that are yet to start too, as after a power cut.
// Telling the client that its session is gone would make it drop its own half.
func (c *Cluster) awaitsHolders() bool {
	return c.config.Sessions && c.clock.Now() < memberPatience && bits.OnesCount64(uint64(c.unmapped&^c.linked)) >= 2
}

// stable reports whether every member either has a link or is known not to
// answer. Until then a claim could miss a copy that is about to come within reach.
func (c *Cluster) stable() bool {
	now := c.clock.Now()
	for p := range c.each(c.members &^ c.linked) {
		if now < p.awaited {
			return false
		}
	}
	return c.members != 0 || !c.config.Seeded || now >= c.config.Timeout
}

package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// Why Forget refuses.
var (
	ErrUnknownNode = errors.New("no such node is known")
	ErrNodeRunning = errors.New("the node is still running; drain or stop it first")
)

// member is what is stored of a peer, and told to new ones.
type member struct {
	name, address string
	// met is the stamp of its latest link.
	met uint64
}

func (m *member) Layout(c *codec.Coder) {
	c.Text(&m.name)
	c.Text(&m.address)
	c.Fixed(&m.met)
}

// peer is another node, whether or not it can be reached.
type peer struct {
	member
	// cursor is the stamp up to which the peer has confirmed the outbox.
	cursor uint64
	// left says that it drained: it holds nothing, and nothing is kept for it.
	left bool

	bit  broker.PeerSet
	boot uint64
	link *Link
	// alive and dead are what gossip last said; at first neither is set.
	alive, dead bool
	// stopped says that the last dial was refused, and cut that an administrator keeps the link down.
	stopped, cut bool
	// missed says that a session came here while the peer could not be asked to backfill it.
	missed bool

	// awaited is until when claims wait for the peer to link.
	awaited  time.Duration
	dialing  bool
	failures int
	redial   *clock.Timer
	redialAt time.Duration
}

func (p *peer) Layout(c *codec.Coder) {
	p.member.Layout(c)
	c.Fixed(&p.cursor)
	c.Flags(&p.left)
}

func (c *Cluster) find(name string) *peer {
	for _, p := range c.peers {
		if p != nil && p.name == name {
			return p
		}
	}
	return nil
}

func (c *Cluster) linkTo(name string) *Link {
	if p := c.find(name); p != nil {
		return p.link
	}
	return nil
}

// add gives a peer its bit. It returns nil if there are too many.
func (c *Cluster) add(p *peer) *peer {
	if len(c.peers) == broker.MaxPeers && !slices.Contains(c.peers, nil) {
		if i := slices.IndexFunc(c.peers, func(p *peer) bool { return p.left && p.link == nil }); i >= 0 {
			c.remove(c.peers[i])
		}
	}
	i := slices.Index(c.peers, nil)
	if i < 0 && len(c.peers) == broker.MaxPeers {
		return nil
	} else if i < 0 {
		i, c.peers = len(c.peers), append(c.peers, nil)
	}
	c.peers[i], p.bit, p.missed = p, 1<<i, true
	return p
}

func (c *Cluster) remove(p *peer) {
	c.peers[slices.Index(c.peers, p)] = nil
	c.journal.Delete(journal.Members, p.name)
}

func (c *Cluster) save(p *peer) { c.journal.Put(journal.Members, p.name, codec.Encode(p)) }

func (c *Cluster) loadMembers() error {
	err := c.journal.Scan(journal.Members, func(_ string, value []byte) error {
		p := &peer{}
		if err := codec.Decode(value, p); err != nil {
			return err
		}
		if p.name != c.config.Name && c.add(p) != nil && !p.left {
			c.enrol(p)
			c.dialSoon(p, 0)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("read a member: %w", err)
	}
	return nil
}

// enrol makes a peer a member: from now on messages are kept for it.
func (c *Cluster) enrol(p *peer) {
	if c.members&p.bit != 0 {
		return
	}
	c.members |= p.bit
	c.unmapped |= p.bit
	p.left, p.awaited, c.willsStale = false, c.clock.Now()+c.config.Timeout, true
	c.save(p)
	c.journal.Touch()
	c.observer.Event(event.Event{Kind: event.MemberJoined, Peer: p.name, Address: p.address})
}

// MemberAlive takes gossip's word that a node is up at address.
func (c *Cluster) MemberAlive(name, address string) {
	p := c.find(name)
	if p == nil && name != c.config.Name {
		if p = c.add(&peer{member: member{name: name, address: address}}); p != nil {
			c.enrol(p)
		}
	}
	if p == nil {
		return
	}
	if p.alive, p.dead, c.willsStale = true, false, true; p.address != address {
		p.address = address
		c.save(p)
	}
	c.dialSoon(p, c.courtesy(p))
}

// MemberDead takes gossip's word that a node is gone. A working link outweighs it.
func (c *Cluster) MemberDead(name string) {
	p := c.find(name)
	if p == nil || p.dead {
		return
	}
	if p.alive, p.dead, c.willsStale = false, true, true; p.link == nil && !p.left {
		c.observer.Event(event.Event{Kind: event.MemberDead, Peer: name})
	}
}

// hearOf takes in a member that a peer knows, so that messages are kept for it even while it is down.
func (c *Cluster) hearOf(m member) {
	gone := max(c.broker.FactStamp(broker.FactNodeLeft, m.name), c.broker.FactStamp(broker.FactNodeForgotten, m.name))
	p := c.find(m.name)
	if m.name == c.config.Name || gone > m.met || p != nil && !p.left {
		return
	}
	if p == nil {
		p = c.add(&peer{})
	}
	if p != nil {
		p.member = m
		c.enrol(p)
		c.dialSoon(p, c.courtesy(p))
	}
}

// Forget tells the cluster that a node will not return, so that nothing more is kept for it.
func (c *Cluster) Forget(name string) error {
	p := c.find(name)
	switch {
	case name == c.config.Name || p != nil && p.link != nil:
		return fmt.Errorf("forget %s: %w", name, ErrNodeRunning)
	case p == nil:
		return fmt.Errorf("forget %s: %w", name, ErrUnknownNode)
	}
	c.broker.Declare(broker.FactNodeForgotten, name, c.clock.Stamp())
	c.retire(p, broker.FactNodeForgotten)
	return nil
}

// retire ends the membership of a peer that has left or is forgotten.
func (c *Cluster) retire(p *peer, why broker.FactKind) {
	if p.left && why == broker.FactNodeLeft {
		return
	}
	if p.left = true; p.link != nil {
		p.link.close(event.LinkDown, "the node left the cluster")
	}
	c.clock.Stop(p.redial)
	c.members, c.unmapped, c.willsStale = c.members&^p.bit, c.unmapped&^p.bit, true
	c.broker.DoubtRoutes(p.bit)
	c.broker.DropDoubted(p.bit)
	if why == broker.FactNodeLeft {
		c.save(p)
		c.observer.Event(event.Event{Kind: event.MemberLeft, Peer: p.name})
	} else {
		c.remove(p)
		c.observer.Event(event.Event{Kind: event.MemberForgotten, Peer: p.name})
	}
}

// Addresses returns the address of every node that was ever known and is not forgotten.
func (c *Cluster) Addresses() []string {
	var addresses []string
	for _, p := range c.peers {
		if p != nil {
			addresses = append(addresses, p.address)
		}
	}
	return addresses
}

// Cut breaks the link to a peer and keeps it broken, or lets it heal. It reports whether the peer is known.
func (c *Cluster) Cut(name string, cut bool) bool {
	p := c.find(name)
	if p == nil {
		return false
	}
	if p.cut = cut; !cut {
		c.dialSoon(p, 0)
	} else if p.link != nil {
		p.link.close(event.LinkDown, reasonCut)
	}
	return true
}

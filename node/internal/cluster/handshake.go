package cluster

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// This file turns a connection into a peer's link.

// ProtocolVersion is the version of the link protocol. A peer with a newer one is refused.
const ProtocolVersion = 1

// handshakeTimeout is how long a new connection has to say who it is.
const handshakeTimeout = 2 * time.Second

// hello is the first frame each way.
type hello struct {
	version int
	member
	boot     uint64
	wall     int64
	sessions bool
	memory   broker.Memory
	members  []member
}

func (h *hello) Layout(c *codec.Coder) {
	if codec.Number(c, &h.version); h.version != ProtocolVersion {
		return
	}
	h.member.Layout(c)
	c.Fixed(&h.boot)
	codec.Number(c, &h.wall)
	c.Flags(&h.sessions)
	h.memory.Layout(c)
	codec.List(c, &h.members)
}

// Accept takes a connection from a node that has proved the cluster's key.
func (c *Cluster) Accept(port broker.Port, address string) *Link {
	l := &Link{cluster: c, port: port, address: address, opened: c.clock.Now(), heard: c.clock.Now()}
	c.greeting = append(c.greeting, l)
	return l
}

func (l *Link) sendHello() {
	c := l.cluster
	h := hello{
		version: ProtocolVersion, member: member{c.config.Name, c.config.Address, c.clock.Stamp()},
		boot: c.config.Boot, wall: c.clock.Wall(), sessions: c.config.Sessions, memory: c.broker.Memory(),
	}
	for p := range c.each(c.members) {
		h.members = append(h.members, p.member)
	}
	l.send(frameHello, &h)
}

const reasonCrossed = "both nodes dialled at once"

func (l *Link) onHello(h *hello) {
	c := l.cluster
	p := c.find(h.name)
	reason := l.objection(h, p)
	if p == nil && reason == "" {
		if p = c.add(&peer{member: h.member}); p == nil {
			reason = "the cluster knows too many nodes; forget those that will not return"
		}
	}
	if reason != "" {
		l.send(frameRefusal, &refusal{reason})
		if l.close(event.LinkRefused, reason); l.dialed == "" && reason != reasonCrossed && reason != reasonCut {
			c.observer.Event(event.Event{Kind: event.LinkRefused, Peer: h.name, Address: l.address, Reason: reason})
		}
		return
	}
	if p.link != nil {
		p.link.replaced = true
		p.link.close(event.LinkDown, "the peer opened a new link")
	}
	if l.dialed == "" {
		c.observer.Event(event.Event{Kind: event.LinkCalled, Peer: p.name, Address: h.address})
		l.sendHello()
	}
	l.establish(p, h)
}

// objection returns why the link may not come up, if there is a reason. When
// two nodes dial each other at once, the call of the one with the lower name stands.
func (l *Link) objection(h *hello, p *peer) string {
	c := l.cluster
	switch {
	case h.version != ProtocolVersion:
		return fmt.Sprintf("one node speaks link protocol %d and the other %d; upgrade the older Midge", h.version, ProtocolVersion)
	case h.name == c.config.Name:
		return fmt.Sprintf("both ends are named %q; give each node its own name", h.name)
	case l.dialed != "" && l.dialed != h.name:
		return fmt.Sprintf("the address now belongs to %q", h.name)
	case c.drain.departed:
		return "the node is leaving"
	case p == nil:
		return ""
	case p.cut:
		return reasonCut
	}
	lower := c.config.Name < h.name
	young := p.link != nil && p.boot == h.boot && c.clock.Now()-p.link.opened < c.config.Timeout
	calling := slices.ContainsFunc(c.greeting, func(other *Link) bool { return other.dialed == h.name })
	if l.dialed == "" && lower && (calling || young && p.link.dialed != "") || l.dialed != "" && !lower && young {
		return reasonCrossed
	}
	return ""
}

// establish makes l the peer's link, and sends it this node's state.
func (l *Link) establish(p *peer, h *hello) {
	c := l.cluster
	c.greeting = slices.DeleteFunc(c.greeting, func(other *Link) bool { return other == l })
	c.catchUpClock(h.met)
	c.clock.Stop(p.redial)
	if l.dialed != "" {
		p.dialing = false
	}
	p.address, p.met, p.boot, p.link, p.failures, p.dead = h.address, c.clock.Stamp(), h.boot, l, 0, false
	l.peer, l.sessions = p, h.sessions && c.config.Sessions
	l.calls, l.groups = map[uint64]*call{}, map[string]int{}
	l.measure(h.wall, c.clock.Now()-l.opened)
	c.enrol(p)
	c.save(p)
	c.observer.Event(event.Event{Kind: event.LinkUp, Peer: p.name, Address: p.address, Millis: l.offset})
	c.broker.CompareMemory(h.memory)
	c.linked |= p.bit
	// What an earlier link brought may not be committed yet, and this one confirms it.
	l.stored = true
	l.sendState()
	for _, m := range h.members {
		c.hearOf(m)
	}
	c.linksChanged()
	c.unsettle(func(s *broker.Session) bool { return !s.Placement().Settled || s.Placement().Partner == "" })
}

// catchUpClock takes in a new peer's stamp. If this node's clock was behind, the
// connections that await their claims are stamped again, or they would lose to older ones.
func (c *Cluster) catchUpClock(stamp uint64) {
	behind := c.clock.Stamp() < stamp
	if c.clock.Observe(stamp); !behind {
		return
	}
	for _, client := range slices.Sorted(maps.Keys(c.claims)) {
		if conn := c.claims[client].conn; conn != nil {
			c.WillSettled(client, conn.Epoch())
			conn.Restamp()
		}
	}
}

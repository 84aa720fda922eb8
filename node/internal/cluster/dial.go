package cluster

import (
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file dials peers, and dials them again when their links end.

const reasonCut = "cut by an administrator"

var backoff = []time.Duration{2 * time.Second, 4 * time.Second, 8 * time.Second, 16 * time.Second, 20 * time.Second}

// courtesy is how long to leave the first call to a peer, so that two nodes rarely dial each other at once.
func (c *Cluster) courtesy(p *peer) time.Duration {
	if c.config.Name < p.name {
		return 0
	}
	return broker.TickEvery
}

func (c *Cluster) dialSoon(p *peer, delay time.Duration) {
	if p.link != nil || p.dialing || c.drain.departed {
		return
	}
	c.clock.Stop(p.redial)
	if p.redialAt = c.clock.Now() + delay; delay > 0 {
		p.redial = c.clock.After(delay, func() { c.dialSoon(p, 0) })
		return
	}
	if p.dialing = true; p.cut {
		c.DialFailed(p.name, reasonCut)
		return
	}
	c.observer.Event(event.Event{Kind: event.LinkDialing, Peer: p.name, Address: p.address})
	c.config.Dial(p.name, p.address)
}

// DialRefused ends a Dial that the peer's machine turned down: nothing listens there.
func (c *Cluster) DialRefused(name string) {
	c.DialFailed(name, "connection refused")
	if p := c.find(name); p != nil {
		p.stopped = true
	}
}

// DialFailed ends a Dial that brought no connection for any other reason.
func (c *Cluster) DialFailed(name, reason string) {
	p := c.find(name)
	if p == nil {
		return
	}
	if p.dialing, p.stopped = false, false; p.link != nil || p.left {
		return
	}
	if reason != reasonCrossed {
		p.awaited = 0
	}
	delay := backoff[min(p.failures, len(backoff)-1)]
	p.failures++
	c.observer.Event(event.Event{Kind: event.LinkRetry, Peer: name, Reason: reason, Millis: delay.Milliseconds()})
	c.dialSoon(p, delay)
}

// Dialed ends a Dial with a connection. It returns nil if it has closed the port.
func (c *Cluster) Dialed(name string, port broker.Port) *Link {
	p := c.find(name)
	if p == nil || p.link != nil {
		port.Close()
		c.DialFailed(name, "")
		return nil
	}
	l := c.Accept(port, p.address)
	l.dialed = name
	l.sendHello()
	return l
}

// lose deals with the end of a peer's link.
func (c *Cluster) lose(l *Link, kind event.Kind, reason string) {
	p := l.peer
	p.link, p.awaited = nil, l.heard+c.config.Timeout
	c.linked, c.live, c.failing = c.linked&^p.bit, c.live&^p.bit, c.failing&^p.bit
	l.reportRetained()
	if c.observer.Event(event.Event{Kind: kind, Peer: p.name, Reason: reason}); p.dead && !p.left {
		c.observer.Event(event.Event{Kind: event.MemberDead, Peer: p.name})
	}
	c.journal.Touch() // the outbox goes to disk
	c.outbox.reunion = reunion{}
	c.orphanWills(l)
	c.linksChanged()
	if c.unsettlePartnersOf(p) > 0 {
		c.awaitRepairs()
	}
	c.degraded = c.degraded || l.needed
	l.abandon()
	c.broker.Unstall()
	c.compareSoon()
	if !l.replaced && !p.left {
		c.dialSoon(p, c.courtesy(p))
	}
}

// linksChanged restarts every claim: each must see one set of peers from start to end.
func (c *Cluster) linksChanged() {
	c.linkedNames, c.willsStale = nil, true
	for p := range c.each(c.linked) {
		c.linkedNames = append(c.linkedNames, p.name)
	}
	slices.Sort(c.linkedNames)
	c.sendNeighbours()
	for _, client := range slices.Sorted(maps.Keys(c.claims)) {
		c.restart(c.claims[client], 0)
	}
}

package cluster

import (
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// This file keeps facts, which are mostly retained messages, the same on every node.

const (
	// factsPerStep bounds how long one step of a comparison holds the node's lock.
	factsPerStep = 10_000
	compareAfter = time.Second
)

// digest makes its receiver send the facts of every bucket in which it differs.
type digest struct {
	sums broker.Digest
	// mutual asks for the receiver's digest in return.
	mutual bool
}

func (d *digest) Layout(c *codec.Coder) {
	d.sums.Layout(c)
	c.Flags(&d.mutual)
}

// Spread implements broker.Cluster.
func (c *Cluster) Spread(f *broker.Fact) { c.spreadTo(c.linked, f) }

func (c *Cluster) spreadTo(peers broker.PeerSet, f *broker.Fact) {
	for l := range c.links(peers) {
		l.sendFact(f)
		l.needed = true
	}
}

func (l *Link) sendFact(f *broker.Fact) {
	if l.send(frameFact, f); f.Kind == broker.FactRetained {
		l.noteRetained(sent, f.Key)
	}
}

func (l *Link) onFact(f *broker.Fact) {
	c := l.cluster
	if f.Shift(l.shift); f.Kind == broker.FactRetained {
		l.noteRetained(received, f.Key)
	}
	if f.Kind == broker.FactSessionEnded && !c.config.Sessions || !c.broker.Learn(f) {
		return
	}
	l.stored, l.learnt = true, true
	switch f.Kind {
	case broker.FactWillPublished:
		c.forgetWill(f.Key, f.Stamp)
	case broker.FactNodeLeft, broker.FactNodeForgotten:
		if p := c.find(f.Key); p != nil && p.met < f.Stamp {
			c.retire(p, f.Kind)
		}
	default:
	}
}

// compareSoon compares facts with all peers. A node that died may have told only
// some of them its last facts, and one that joins may tell only some its old ones.
func (c *Cluster) compareSoon() {
	c.clock.Stop(c.compare)
	c.compare = c.clock.After(compareAfter, func() {
		for l := range c.links(c.linked) {
			l.send(frameDigest, &digest{*c.broker.Digest(), true})
		}
	})
}

func (l *Link) onDigest(d *digest) {
	ours := l.cluster.broker.Digest()
	if d.mutual {
		l.send(frameDigest, &digest{sums: *ours})
	}
	if l.differing == nil {
		l.differing = map[int]bool{}
	}
	for bucket, sum := range ours {
		if sum != d.sums[bucket] {
			l.differing[bucket] = true
		}
	}
	l.factsFrom, l.comparedFacts = &broker.Fact{}, true
	l.sendFacts()
}

// sendFacts takes one step through the facts, and goes on when the link has drained.
func (l *Link) sendFacts() {
	if l.factsFrom == nil {
		return
	}
	from, visited := *l.factsFrom, 0
	if l.factsFrom = nil; len(l.differing) > 0 {
		l.cluster.broker.Facts(from, func(f *broker.Fact) bool {
			if visited++; visited > factsPerStep || l.port.Backlog() > readBytes {
				l.factsFrom = &broker.Fact{Kind: f.Kind, Key: f.Key}
			} else if l.differing[f.Bucket()] {
				l.sendFact(f)
			}
			return l.factsFrom == nil
		})
	}
	if l.factsFrom != nil {
		l.port.AwaitDrain()
		return
	}
	l.differing = nil
	l.send(frameFactsSent)
}

func (l *Link) onFactsSent() {
	if !l.factsReceived && l.learnt {
		l.cluster.compareSoon()
	}
	l.factsReceived = true
}

package cluster

import (
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
)

// This file publishes the wills of a node that has died.

const (
	// willGrace is how long a dead node's clients have to reconnect before they are called offline.
	willGrace = 3 * time.Second
	// willPause lets a node that has just gained a majority hear what the others have published.
	willPause = 250 * time.Millisecond
	// willTurn is how long each survivor leaves a will to the one before it.
	willTurn = 2 * time.Second
)

// heldWill is the will of a client on another node.
type heldWill struct {
	*broker.Will
	epoch uint64
	// link is the one that brought it, and lost when that closed.
	link  *Link
	boot  uint64
	lost  time.Duration
	timer *clock.Timer
}

// holdWill notes a client's connection on a peer. Its will, which may be nil, replaces any earlier one.
func (c *Cluster) holdWill(l *Link, client string, epoch uint64, will *broker.Will) {
	if old := c.wills[client]; old != nil && (old.epoch > epoch || old.epoch == epoch && will == nil) {
		return
	}
	if c.forgetWill(client, epoch); will != nil {
		c.wills[client] = &heldWill{Will: will, epoch: epoch, link: l, boot: l.peer.boot}
	}
}

// forgetWill drops the will of a connection at epoch or before.
func (c *Cluster) forgetWill(client string, epoch uint64) {
	if w := c.wills[client]; w != nil && w.epoch <= epoch {
		c.clock.Stop(w.timer)
		delete(c.wills, client)
	}
}

// WillSettled implements broker.Cluster.
func (c *Cluster) WillSettled(client string, epoch uint64) {
	for l := range c.links(c.linked) {
		if l.sessions {
			l.send(frameWillSettled, &about{client, epoch})
		}
	}
}

func (c *Cluster) orphanWills(l *Link) {
	for _, w := range c.wills {
		if w.link == l {
			w.lost = c.clock.Now()
		}
	}
}

// dropStaleWills drops the wills that a peer, still in the same run, has not named again on its new link.
func (c *Cluster) dropStaleWills(l *Link) {
	for client, w := range c.wills {
		if w.link != l && w.link.peer == l.peer && w.boot == l.peer.boot {
			c.forgetWill(client, w.epoch)
		}
	}
}

// watchWills sets a time for each will whose node is gone, provided that this
// side holds a majority: a node that is merely cut off must not call the fleet offline.
func (c *Cluster) watchWills() {
	c.willsStale = false
	majority := 2*(bits.OnesCount64(uint64(c.linked))+1) > bits.OnesCount64(uint64(c.members))+1
	for _, client := range slices.Sorted(maps.Keys(c.wills)) {
		w := c.wills[client]
		p := w.link.peer
		if gone := p.boot != w.boot || p.link == nil && (p.dead || p.left); !gone || !majority {
			c.clock.Stop(w.timer)
			w.timer = nil
		} else if w.timer == nil {
			due := w.lost + max(willGrace, time.Duration(w.Delay)*time.Second) - c.clock.Now()
			w.timer = c.clock.After(max(due, willPause)+c.turn(client, p), func() { c.publishWill(client, w) })
		}
	}
}

// turn returns how long this node leaves a client's will to the survivors that come before it.
func (c *Cluster) turn(client string, dead *peer) (turn time.Duration) {
	for l := range c.links(c.linked &^ dead.bit) {
		if l.sessions && score(client, l.peer.name) > score(client, c.config.Name) {
			turn += willTurn
		}
	}
	return turn
}

func (c *Cluster) publishWill(client string, w *heldWill) {
	if delete(c.wills, client); c.broker.FactStamp(broker.FactWillPublished, client) < w.epoch {
		c.broker.PublishWill(w.Will, w.link.peer.name)
		c.broker.Declare(broker.FactWillPublished, client, w.epoch)
	}
}

package cluster

import (
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// This file publishes the wills of a node that has died.

const (
	// willGrace is how long a dead node's clients have to reconnect before they are called
	// offline, and how long the node itself has to link again when a partition heals.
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

// neighbours holds the boot of each run to which the sender has a link.
type neighbours struct{ boots []uint64 }

func (n *neighbours) Layout(c *codec.Coder) {
	codec.Count(c, &n.boots)
	for i := range n.boots {
		c.Fixed(&n.boots[i])
	}
}

func (c *Cluster) sendNeighbours() {
	var n neighbours
	for p := range c.each(c.linked) {
		n.boots = append(n.boots, p.boot)
	}
	for l := range c.links(c.linked) {
		l.send(frameNeighbours, &n)
	}
}

func (l *Link) onNeighbours(n *neighbours) { l.neighbours, l.cluster.willsStale = n, true }

// witnesses reports whether this node and the peers that have named their neighbours
// are a majority, and returns the boots of the runs to which any of those peers has a link.
func (c *Cluster) witnesses() (majority bool, running []uint64) {
	count := 1
	for l := range c.links(c.linked) {
		if l.neighbours != nil {
			count, running = count+1, append(running, l.neighbours.boots...)
		}
	}
	return 2*count > bits.OnesCount64(uint64(c.members))+1, running
}

// watchWills sets a time for each will whose node is gone, provided that this side holds a
// majority and none of it has a link to that node. A node that is merely cut off, or has
// just come back with an old verdict, must not call the fleet offline.
func (c *Cluster) watchWills() {
	majority, running := c.witnesses()
	if majority && !c.majority {
		c.majoritySince = c.clock.Now()
	}
	c.majority, c.willsStale = majority, false
	for _, client := range slices.Sorted(maps.Keys(c.wills)) {
		w := c.wills[client]
		p := w.link.peer
		ended := p.boot != w.boot || p.link == nil && p.left
		if silent := p.link == nil && p.dead && !slices.Contains(running, w.boot); !majority || !ended && !silent {
			c.clock.Stop(w.timer)
			w.timer = nil
		} else if w.timer == nil {
			due := w.lost + max(willGrace, time.Duration(w.Delay)*time.Second)
			if !ended {
				due = max(due, c.majoritySince+willGrace)
			}
			w.timer = c.clock.After(max(due-c.clock.Now(), willPause)+c.turn(client, p), func() { c.takeTurn(client, w) })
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

// takeTurn publishes a will. A survivor that is not the first hears the others out
// before that: word that one has published it may be behind much else on its link.
func (c *Cluster) takeTurn(client string, w *heldWill) {
	if c.turn(client, w.link.peer) == 0 {
		c.publishWill(client, w)
		return
	}
	timer := w.timer
	c.barrier().Then(func() {
		switch {
		case c.wills[client] != w || w.timer != timer:
		case c.willsStale:
			w.timer = nil // for watchWills to judge again
		default:
			c.publishWill(client, w)
		}
	})
}

func (c *Cluster) publishWill(client string, w *heldWill) {
	if delete(c.wills, client); c.broker.FactStamp(broker.FactWillPublished, client) < w.epoch {
		c.broker.PublishWill(w.Will, w.link.peer.name)
		c.broker.Declare(broker.FactWillPublished, client, w.epoch)
	}
}

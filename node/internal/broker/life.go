package broker

import (
	"time"

	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// This file keeps what a node must know, on its next start, of this run.

const (
	lifeName = "life"
	// aliveEvery is how often an idle node notes that it is still running.
	aliveEvery = 5 * time.Second
)

type life struct {
	// Alive is the wall time at which the node last ran, and Stamp its clock then.
	Alive int64
	Stamp uint64
	// Purged is when the latest tombstone was made that the cluster has since forgotten.
	Purged int64
	// Left is Alive as it was before a downtime longer than tombstones live, until a peer has been met; else 0.
	Left int64

	noted time.Duration
}

func (l *life) Layout(c *codec.Coder) {
	codec.Number(c, &l.Alive)
	c.Fixed(&l.Stamp)
	codec.Number(c, &l.Purged)
	codec.Number(c, &l.Left)
}

func (b *Broker) keepAlive() {
	if b.clock.Now()-b.life.noted >= aliveEvery {
		b.life.noted = b.clock.Now()
		b.arrived.trim(b.horizon())
		b.journal.Touch()
	}
}

// noteAlive runs with every commit, so that no stamp on disk is later than the one it notes.
func (b *Broker) noteAlive() {
	b.life.Alive, b.life.Stamp = b.clock.Wall(), b.clock.Stamp()
	b.journal.Put(journal.Node, lifeName, codec.Encode(&b.life))
}

// resumeLife takes up the last run's clock. If the wall clock has gone back
// since, it also skips the stamps that may have been given and never noted.
func (b *Broker) resumeLife() {
	if b.clock.Stamp() < b.life.Stamp {
		b.clock.Observe(b.life.Stamp + uint64(aliveEvery))
	}
	if b.life.Alive != 0 && b.life.Left == 0 && b.clock.Wall()-b.life.Alive > b.limits.TombstoneLifetime.Milliseconds() {
		b.life.Left = b.life.Alive
	}
}

// Memory says how far back a node's knowledge of deletions reaches.
type Memory struct {
	purged int64
	// returned says that the node is back from a downtime longer than tombstones live.
	returned bool
}

// Layout implements codec.Record.
func (m *Memory) Layout(c *codec.Coder) {
	codec.Number(c, &m.purged)
	c.Flags(&m.returned)
}

// Memory returns what a peer needs for CompareMemory.
func (b *Broker) Memory() Memory { return Memory{b.life.Purged, b.life.Left != 0} }

// CompareMemory makes a node that was away for longer than tombstones live take
// its peer's view, if the peer has forgotten a deletion that this node never heard of.
func (b *Broker) CompareMemory(peer Memory) {
	left := b.life.Left
	b.life.Left, b.life.Purged = 0, max(b.life.Purged, peer.purged)
	if left == 0 || peer.returned || peer.purged <= left {
		return
	}
	// All that is older than the downtime goes; the peer sends back what still stands.
	before := uint64(time.Duration(left)*time.Millisecond + b.limits.TombstoneLifetime)
	var old []*fact
	b.facts.tree.Ascend(func(f *fact) bool {
		if f.Kind == FactRetained && f.Stamp < before {
			old = append(old, f)
		}
		return true
	})
	for _, f := range old {
		b.removeFact(f)
	}
	for _, s := range b.Sessions(func(s *Session) bool { return s.copy != nil && s.copy.Epoch < before }) {
		b.Supersede(s, reasonAway)
	}
}

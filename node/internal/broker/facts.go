package broker

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/google/btree"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// FactKind says what a fact is about. The numbers are part of the stored format.
type FactKind byte

// The kinds of fact. All but a retained message are tombstones.
const (
	// FactRetained is a topic's retained message, or its deletion.
	FactRetained FactKind = iota + 1
	// FactSessionEnded says that a client's sessions with an epoch below the stamp are over.
	FactSessionEnded
	// FactWillPublished says that survivors published the will of the connection whose epoch is the stamp.
	FactWillPublished
	// FactNodeLeft says that a node drained, and FactNodeForgotten that an operator removed it.
	FactNodeLeft
	FactNodeForgotten
	// factSystem is a retained message under $SYS. It is neither stored nor shared.
	factSystem
)

// maxTombstones bounds the tombstones of a node; beyond it the oldest go early.
const maxTombstones = 1_000_000

// Fact is something that every node stores. For each kind and key, the latest stamp wins.
type Fact struct {
	Kind  FactKind
	Key   string
	Stamp uint64
	// Buried is when a tombstone was made, in Unix milliseconds; 0 for a retained message.
	Buried int64
	// Value is an encoded Message.
	Value []byte
}

// Layout implements codec.Record. What is read is a copy.
func (f *Fact) Layout(c *codec.Coder) {
	codec.Number(c, &f.Kind)
	c.Text(&f.Key)
	c.Fixed(&f.Stamp)
	codec.Number(c, &f.Buried)
	if c.Bytes(&f.Value); c.Reading() {
		f.Value = bytes.Clone(f.Value)
		c.Require(f.Kind >= FactRetained && f.Kind < factSystem)
	}
}

// Shift moves the fact's times to a clock that is millis ahead.
func (f *Fact) Shift(millis int64) {
	var m Message
	if f.Buried != 0 {
		f.Buried += millis
	} else if millis != 0 && m.Decode(f.Value) == nil && m.Expires != 0 {
		m.Shift(millis)
		f.Value = m.Encode()
	}
}

// Bucket returns the part of a Digest that the fact counts in.
func (f *Fact) Bucket() int { return int(xxhash.Sum64String(f.Key) % uint64(len(Digest{}))) }

func (f *Fact) diskName() string { return string(rune(f.Kind)) + f.Key }

// beats reports whether f replaces old. Equal stamps from two nodes are told apart by content.
func (f *Fact) beats(old *Fact) bool {
	if f.Stamp != old.Stamp {
		return f.Stamp > old.Stamp
	}
	return f.origin() > old.origin()
}

// origin returns the stream of a retained message, or 0 for a tombstone.
func (f *Fact) origin() uint64 {
	var m Message
	if f.Buried != 0 || m.Decode(f.Value) != nil {
		return 0
	}
	return m.ID.Stream
}

// Digest sums up a node's facts, so that two nodes can find where they differ.
type Digest [1024]uint64

// Layout implements codec.Record.
func (d *Digest) Layout(c *codec.Coder) {
	for i := range d {
		codec.Number(c, &d[i])
	}
}

func (d *Digest) toggle(f *Fact) {
	sum := (xxhash.Sum64String(f.Key) + f.Stamp + f.origin() + uint64(f.Kind)<<56) * scatter
	d[f.Bucket()] ^= sum ^ sum>>29
}

type fact struct {
	Fact
	expiry   *clock.Timer
	replaced bool
}

type facts struct {
	tree       *btree.BTreeG[*fact]
	digest     Digest
	tombstones deque.Deque[*fact] // oldest first, with some that were replaced since
	probe      fact
}

func newFacts() facts {
	const degree = 32
	return facts{tree: btree.NewG(degree, func(a, b *fact) bool {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), strings.Compare(a.Key, b.Key)) < 0
	})}
}

func (b *Broker) findFact(kind FactKind, key string) *fact {
	b.facts.probe.Kind, b.facts.probe.Key = kind, key
	f, _ := b.facts.tree.Get(&b.facts.probe)
	return f
}

// Fact returns what this node holds for a kind and key, or nil.
func (b *Broker) Fact(kind FactKind, key string) *Fact {
	if f := b.findFact(kind, key); f != nil {
		return &f.Fact
	}
	return nil
}

// FactStamp returns the stamp of what this node holds for a kind and key, or 0.
func (b *Broker) FactStamp(kind FactKind, key string) uint64 {
	if f := b.findFact(kind, key); f != nil {
		return f.Stamp
	}
	return 0
}

// Digest returns the digest of this node's facts.
func (b *Broker) Digest() *Digest { return &b.facts.digest }

// Facts visits the shared facts from the place of start on, in order, until visit returns false.
func (b *Broker) Facts(start Fact, visit func(*Fact) bool) {
	b.facts.tree.AscendGreaterOrEqual(&fact{Fact: start}, func(f *fact) bool { return f.Kind != factSystem && visit(&f.Fact) })
}

// Declare makes a tombstone here and on every peer.
func (b *Broker) Declare(kind FactKind, key string, stamp uint64) {
	f := &Fact{Kind: kind, Key: key, Stamp: stamp, Buried: b.clock.Wall()}
	if b.keepFact(f) {
		b.cluster.Spread(f)
	}
}

// Learn takes in a peer's fact and acts on it. It reports whether it was news.
func (b *Broker) Learn(f *Fact) bool {
	b.clock.Observe(f.Stamp)
	if !b.keepFact(f) {
		return false
	}
	switch s := b.sessions[f.Key]; f.Kind {
	case FactSessionEnded:
		if s.Persistent() && s.copy.Epoch < f.Stamp {
			b.Supersede(s, reasonEnded)
		}
	case FactWillPublished:
		// The device must announce itself again: the cluster has called it offline.
		if s != nil && s.conn != nil && s.conn.epoch == f.Stamp {
			s.conn.close(closing{code: wire.Unspecified, reason: "its will was published while the node was cut off", will: willWithdrawn})
		}
		if w := b.wills[f.Key]; w != nil && w.epoch == f.Stamp {
			b.settleDelayedWill(f.Key, false)
		}
	default:
	}
	return true
}

// Supersede ends a copy, and its connection, because the session has ended or been replaced.
func (b *Broker) Supersede(s *Session, reason string) {
	if s.conn != nil {
		s.conn.Lose("", false)
	}
	if b.sessions[s.id] == s {
		b.Discard(s, reason)
	}
}

// keepFact stores f, and keeps its strings, if it is the latest.
func (b *Broker) keepFact(f *Fact) bool {
	old := b.findFact(f.Kind, f.Key)
	if old != nil && !f.beats(&old.Fact) {
		return false
	}
	if old != nil {
		b.unindexFact(old)
	}
	if b.indexFact(&fact{Fact: *f}); f.Kind != factSystem {
		b.journal.Put(journal.Facts, f.diskName(), codec.Encode(f))
	}
	return true
}

func (b *Broker) indexFact(f *fact) {
	b.facts.tree.ReplaceOrInsert(f)
	b.countFact(f, +1)
	if f.Buried != 0 {
		b.facts.tombstones.Push(f)
	} else {
		b.expireRetained(f)
	}
}

func (b *Broker) unindexFact(f *fact) {
	f.replaced = true
	b.clock.Stop(f.expiry)
	b.countFact(f, -1)
}

func (b *Broker) countFact(f *fact, delta int) {
	if f.Kind == factSystem {
		return
	}
	if b.facts.digest.toggle(&f.Fact); f.Buried == 0 {
		b.counts.Retained += delta
	}
}

func (b *Broker) removeFact(f *fact) {
	b.unindexFact(f)
	b.facts.tree.Delete(f)
	b.journal.Delete(journal.Facts, f.diskName())
}

func (b *Broker) purgeTombstones() {
	tombstones := &b.facts.tombstones
	if tombstones.Len() > maxTombstones+maxTombstones/8 {
		tombstones.Sweep(tombstones.Len(), func(f **fact) bool { return (*f).replaced })
		for tombstones.Len() > maxTombstones {
			b.removeFact(tombstones.Pop())
		}
	}
	for horizon := b.clock.Wall() - b.limits.TombstoneLifetime.Milliseconds(); tombstones.Len() > 0; tombstones.Pop() {
		oldest := *tombstones.At(0)
		if oldest.replaced {
			continue
		}
		if oldest.Buried > horizon {
			return
		}
		b.life.Purged = max(b.life.Purged, oldest.Buried)
		b.removeFact(oldest)
	}
}

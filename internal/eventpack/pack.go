// Package eventpack writes many events into one compact block of bytes, and
// reads them back. Packing an event costs about as much as copying it, so that it
// can be done under a node's lock. It calls only package event.
//
// A block is a version byte and then records. A record is its length, the kind,
// the sequence number and time as differences from the record before, a bit for
// each field that is set, and those fields. New fields go at the end, where an
// older reader passes over them.
package eventpack

import (
	"encoding/binary"
	"encoding/json"

	"github.com/midge-mqtt/midge/event"
)

const (
	version    = 1
	lengthSize = 4
	maskSize   = 4
)

// Block is a sequence of packed events. The zero value is empty and ready.
type Block struct {
	data  []byte
	count int
	seq   uint64
	nanos int64
	// mask and bit belong to the record being written.
	mask, bit uint32
}

// Len returns the number of events.
func (b *Block) Len() int { return b.count }

// Bytes returns the packed events. It is valid until the block changes.
func (b *Block) Bytes() []byte { return b.data }

// Reset empties the block and keeps its memory.
func (b *Block) Reset() { *b = Block{data: b.data[:0]} }

// Add packs e. It keeps nothing of e, and allocates only to grow the block or
// to encode traffic or a snapshot. Node, Tag and Text cost nothing when empty.
func (b *Block) Add(e *event.Event) {
	if len(b.data) == 0 {
		b.data = append(b.data, version)
	}
	start := len(b.data)
	b.data = appendText(append(b.data, 0, 0, 0, 0), e.Kind)
	nanos := e.Time.UnixNano()
	b.data = binary.AppendVarint(b.data, int64(e.Seq-b.seq))
	b.data = binary.AppendVarint(b.data, nanos-b.nanos)
	b.seq, b.nanos, b.mask, b.bit = e.Seq, nanos, 0, 1

	maskAt := len(b.data)
	b.data = append(b.data, 0, 0, 0, 0)
	b.fields(e)
	binary.LittleEndian.PutUint32(b.data[maskAt:], b.mask)
	binary.LittleEndian.PutUint32(b.data[start:], uint32(len(b.data)-start-lengthSize))
	b.count++
}

// fields and record.fields list the fields in the same order.
func (b *Block) fields(e *event.Event) {
	b.text(e.Node)
	b.text(string(e.Tag))
	b.text(e.Text)
	b.text(e.Peer)
	b.text(e.Address)
	b.text(e.Client)
	b.text(e.User)
	b.text(e.Filter)
	b.text(e.Topic)
	b.text(e.Reason)
	b.number(int64(e.Refcount))
	b.number(int64(e.Count))
	b.number(e.Millis)
	b.number(int64(e.QoS))
	b.number(int64(e.Protocol))
	b.flag(e.Persistent)
	b.flag(e.Present)
	b.list(e.Peers)
	b.list(e.Filters)
	if b.flag(e.Traffic != nil) {
		b.detail(e.Traffic)
	}
	if b.flag(e.Snapshot != nil) {
		b.detail(e.Snapshot)
	}
	if m := e.Message; b.flag(m != nil) {
		b.data = appendText(appendText(appendText(b.data, m.ID), m.Publisher), m.Trace)
		b.data = appendText(binary.AppendVarint(b.data, int64(m.Size)), m.Payload)
		b.flag(m.Retain)
		return
	}
	b.flag(false)
}

func (b *Block) flag(set bool) bool {
	if set {
		b.mask |= b.bit
	}
	b.bit <<= 1
	return set
}

func (b *Block) text(s string) {
	if b.flag(s != "") {
		b.data = appendText(b.data, s)
	}
}

func (b *Block) number(n int64) {
	if b.flag(n != 0) {
		b.data = binary.AppendVarint(b.data, n)
	}
}

func (b *Block) list(items []string) {
	if b.flag(len(items) > 0) {
		b.data = binary.AppendUvarint(b.data, uint64(len(items)))
		for _, s := range items {
			b.data = appendText(b.data, s)
		}
	}
}

func (b *Block) detail(v any) {
	encoded, err := json.Marshal(v)
	if err != nil {
		encoded = []byte("{}") // only a time beyond the year 9999 fails
	}
	b.data = appendText(b.data, encoded)
}

func appendText[T ~string | ~[]byte](data []byte, s T) []byte {
	return append(binary.AppendUvarint(data, uint64(len(s))), s...)
}

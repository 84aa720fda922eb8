package loadtest

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"time"
)

const (
	// stampSize is the smallest payload: publisher (2 bytes), sequence number (4) and intended send time (4).
	stampSize = 10
	// tick is the unit of a stamp's time. It wraps after 17 minutes, the longest latency that can be told.
	tick = 250 * time.Nanosecond
)

// stamper writes and reads the payloads of one fleet. Stamps are masked with a
// random key, so a message of another run does not pass for one of this.
type stamper struct {
	key     uint64
	payload []byte // reused for every message
}

func newStamper(size int) stamper {
	s := stamper{key: rand.Uint64(), payload: make([]byte, size)}
	for i := range s.payload {
		s.payload[i] = 'a' + byte(rand.IntN(26))
	}
	return s
}

// write returns a payload that is valid until the next call.
func (s *stamper) write(publisher int, seq int64, due time.Duration) []byte {
	binary.BigEndian.PutUint16(s.payload, uint16(publisher))
	binary.BigEndian.PutUint64(s.payload[2:], (uint64(seq)<<32|uint64(uint32(due/tick)))^s.key)
	return s.payload
}

// read returns the publisher, the low 32 bits of the sequence number, and the intended send time.
func (s *stamper) read(payload []byte, now time.Duration) (publisher int, seq uint32, due time.Duration, ok bool) {
	if len(payload) != len(s.payload) || !bytes.Equal(payload[stampSize:], s.payload[stampSize:]) {
		return 0, 0, 0, false
	}
	word := binary.BigEndian.Uint64(payload[2:]) ^ s.key
	ticks := int64(now / tick)
	age := uint32(ticks) - uint32(word)
	due = time.Duration(ticks-int64(age)) * tick
	return int(binary.BigEndian.Uint16(payload)), uint32(word >> 32), due, due >= 0
}

// widen restores a sequence number from its low bits, given how many messages have been sent.
func widen(low uint32, sent int64) (seq int64, ok bool) {
	seq = sent - int64(uint32(sent)-low)
	return seq, seq >= 0 && seq < sent
}

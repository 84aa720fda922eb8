package history

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
	"unique"

	"github.com/klauspost/compress/s2"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
)

// Events are packed as in a node's database, and compressed. A state is stored as
// gob, which matches fields by name: package event may add fields to its Node,
// but renaming one needs a new format version.
//
// A block's times are also stored apart, so that density can read them alone. Each is
// a varint: twice the step from the time before, plus one for a routine event.

var errDamaged = errors.New("a block is damaged")

// describe returns the index entry of a run of events, and their packed times.
func describe(events []event.Event) (b block, times []byte) {
	b.first, b.count = events[0].Time.UnixNano(), len(events)
	b.last = b.first
	for i := range events {
		e := &events[i]
		step := uint64(e.Time.UnixNano()-b.last) << 1
		if routine(e) {
			step++
		} else {
			b.notable++
		}
		b.last, times = e.Time.UnixNano(), binary.AppendUvarint(times, step)
		if !slices.Contains(b.kinds, e.Kind) {
			b.kinds = append(b.kinds, unique.Make(e.Kind).Value())
		}
	}
	return b, times
}

func unpackTimes(b block, times []byte, visit func(at int64, isRoutine bool)) error {
	for at := b.first; len(times) > 0; {
		step, size := binary.Uvarint(times)
		if size <= 0 {
			return errDamaged
		}
		at, times = at+int64(step>>1), times[size:]
		visit(at, step&1 == 1)
	}
	return nil
}

// encoder keeps its buffers between blocks.
type encoder struct {
	events eventpack.Block
	state  bytes.Buffer
}

func (c *encoder) packEvents(events []event.Event) []byte {
	c.events.Reset()
	for i := range events {
		c.events.Add(&events[i])
	}
	return s2.Encode(nil, c.events.Bytes())
}

func (c *encoder) packState(state *event.Node) ([]byte, error) {
	c.state.Reset()
	if err := gob.NewEncoder(&c.state).Encode(state); err != nil {
		return nil, err
	}
	return s2.Encode(nil, c.state.Bytes()), nil
}

func unpackEvents(into []event.Event, packed []byte, want func(event.Kind) bool) ([]event.Event, error) {
	plain, err := s2.Decode(nil, packed)
	if err == nil {
		into, err = eventpack.Unpack(into, plain, want)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errDamaged, err)
	}
	return into, nil
}

func unpackState(packed []byte, state *event.Node) error {
	plain, err := s2.Decode(nil, packed)
	if err == nil {
		err = gob.NewDecoder(bytes.NewReader(plain)).Decode(state)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	return nil
}

package history

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
	"time"
	"unique"

	"github.com/klauspost/compress/s2"

	"github.com/midge-mqtt/midge/event"
)

// Events and states are stored as compressed gob, which matches fields by name:
// package event may add fields, but renaming one needs a new formatVersion.
//
// A block's times are stored apart, so that density can read them alone. Each is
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
	events []event.Event
	plain  bytes.Buffer
}

func (c *encoder) packEvents(events []event.Event) ([]byte, error) {
	c.events = append(c.events[:0], events...)
	for i := range c.events {
		c.events[i].Time = time.Time{}
	}
	return c.pack(c.events)
}

func (c *encoder) pack(value any) ([]byte, error) {
	c.plain.Reset()
	if err := gob.NewEncoder(&c.plain).Encode(value); err != nil {
		return nil, err
	}
	return s2.Encode(nil, c.plain.Bytes()), nil
}

func unpackEvents(b block, times, packed []byte) ([]event.Event, error) {
	var events []event.Event
	if err := unpack(packed, &events); err != nil {
		return nil, err
	}
	timed := 0
	err := unpackTimes(b, times, func(at int64, _ bool) {
		if timed < len(events) {
			events[timed].Time = moment(at)
		}
		timed++
	})
	if err != nil || timed != len(events) {
		return nil, errDamaged
	}
	return events, nil
}

func unpack(packed []byte, value any) error {
	plain, err := s2.Decode(nil, packed)
	if err == nil {
		err = gob.NewDecoder(bytes.NewReader(plain)).Decode(value)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	return nil
}

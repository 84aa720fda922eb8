package eventpack

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// ErrMalformed is the error for bytes that no Block wrote.
var ErrMalformed = errors.New("malformed block of events")

// Unpack appends the events of a block to events. Their times are in UTC, and
// they share no memory with data or each other. If want is not nil, the kinds
// that it refuses are passed over without being decoded.
func Unpack(events []event.Event, data []byte, want func(event.Kind) bool) ([]event.Event, error) {
	if len(data) == 0 {
		return events, nil
	}
	if data[0] != version {
		return events, fmt.Errorf("a block of events has format %d, and this release reads only %d", data[0], version)
	}
	var seq uint64
	var nanos int64
	kinds := map[string]event.Kind{}
	for block := (record{data: data[1:]}); len(block.data) > 0; {
		r := record{data: block.take(uint64(block.fixed()))}
		name := r.bytes()
		kind, known := kinds[string(name)]
		if !known {
			kind = event.Kind(name)
			kinds[string(kind)] = kind
		}
		seq += uint64(r.signed())
		nanos += r.signed()
		r.mask = r.fixed()
		if !r.broken && (want == nil || want(kind)) {
			events = append(events, event.Event{Seq: seq, Time: time.Unix(0, nanos).UTC(), Kind: kind})
			r.fields(&events[len(events)-1])
		}
		if r.broken {
			return events, ErrMalformed
		}
	}
	return events, nil
}

// record reads one event. After a fault it is broken and reads only zeros.
type record struct {
	data   []byte
	mask   uint32
	broken bool
}

func (r *record) fields(e *event.Event) {
	e.Node, e.Tag, e.Text = r.text(), event.Tag(r.text()), r.text()
	e.Peer, e.Address, e.Client, e.User = r.text(), r.text(), r.text(), r.text()
	e.Filter, e.Topic, e.Reason = r.text(), r.text(), r.text()
	e.Refcount, e.Count, e.Millis = int(r.number()), int(r.number()), r.number()
	e.QoS, e.Protocol = byte(r.number()), byte(r.number())
	e.Persistent, e.Present = r.flag(), r.flag()
	e.Peers, e.Filters = r.list(), r.list()
	e.Traffic, e.Snapshot = detail[event.Traffic](r), detail[event.Snapshot](r)
	if r.flag() {
		m := &event.Message{ID: string(r.bytes()), Publisher: string(r.bytes()), Trace: string(r.bytes()), Size: int(r.signed())}
		if payload := r.bytes(); len(payload) > 0 {
			m.Payload = slices.Clone(payload)
		}
		m.Retain, e.Message = r.flag(), m
	}
}

func (r *record) flag() bool {
	set := r.mask&1 != 0
	r.mask >>= 1
	return set
}

func (r *record) text() string {
	if !r.flag() {
		return ""
	}
	return string(r.bytes())
}

func (r *record) number() int64 {
	if !r.flag() {
		return 0
	}
	return r.signed()
}

func (r *record) list() []string {
	if !r.flag() {
		return nil
	}
	var items []string
	for n := r.unsigned(); n > 0 && !r.broken; n-- {
		items = append(items, string(r.bytes()))
	}
	return items
}

func detail[T any](r *record) *T {
	if !r.flag() {
		return nil
	}
	v := new(T)
	if json.Unmarshal(r.bytes(), v) != nil {
		r.fail()
	}
	return v
}

func (r *record) bytes() []byte { return r.take(r.unsigned()) }

func (r *record) fixed() uint32 {
	if b := r.take(maskSize); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

func (r *record) unsigned() uint64 {
	n, size := binary.Uvarint(r.data)
	r.skip(size)
	return n
}

func (r *record) signed() int64 {
	n, size := binary.Varint(r.data)
	r.skip(size)
	return n
}

func (r *record) skip(size int) {
	if size <= 0 {
		r.fail()
		return
	}
	r.data = r.data[size:]
}

func (r *record) take(n uint64) []byte {
	if n > uint64(len(r.data)) {
		r.fail()
		return nil
	}
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

func (r *record) fail() { r.data, r.broken = nil, true }

package eventpack

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
	"unsafe"

	"github.com/midge-mqtt/midge/event"
)

// ErrMalformed is the error for bytes that no Block wrote.
var ErrMalformed = errors.New("malformed block of events")

// Unpack appends the events of a block to events. Their times are in UTC, and
// they share no memory with data or each other. If want is not nil, the kinds
// that it refuses are passed over without being decoded.
func Unpack(events []event.Event, data []byte, want func(event.Kind) bool) ([]event.Event, error) {
	if want == nil {
		events = slices.Grow(events, count(data))
	}
	err := each(data, false, want, func(e *event.Event) { events = append(events, *e) })
	return events, err
}

// Visit is Unpack without its allocations, for a reader that keeps nothing: each
// event is valid only during the call, and its strings point into data.
func Visit(data []byte, want func(event.Kind) bool, visit func(*event.Event)) error {
	return each(data, true, want, visit)
}

func count(data []byte) (n int) {
	const smallestRecord = 7
	for block := (record{data: data[min(1, len(data)):]}); len(block.take(uint64(block.fixed()))) >= smallestRecord; {
		n++
	}
	return n
}

func each(data []byte, borrow bool, want func(event.Kind) bool, visit func(*event.Event)) error {
	if len(data) == 0 {
		return nil
	}
	if data[0] != version {
		return fmt.Errorf("a block of events has format %d, and this release reads only %d", data[0], version)
	}
	var e event.Event
	var nanos int64
	kinds := map[string]event.Kind{}
	for block := (record{data: data[1:]}); len(block.data) > 0; {
		r := record{data: block.take(uint64(block.fixed())), borrow: borrow}
		name := r.bytes()
		if e.Kind = kinds[string(name)]; e.Kind == "" {
			e.Kind = event.Kind(name)
			kinds[string(e.Kind)] = e.Kind
		}
		e.Seq += uint64(r.signed())
		nanos += r.signed()
		r.mask = r.fixed()
		wanted := !r.broken && (want == nil || want(e.Kind))
		if wanted {
			e.Time = time.Unix(0, nanos).UTC()
			r.fields(&e)
		}
		if r.broken {
			return ErrMalformed
		}
		if wanted {
			visit(&e)
		}
	}
	return nil
}

// record reads one event. After a fault it is broken and reads only zeros.
type record struct {
	data   []byte
	mask   uint32
	broken bool
	// borrow makes strings point into data.
	borrow bool
}

// fields sets every field of e but its number, time and kind.
func (r *record) fields(e *event.Event) {
	e.Node, e.Tag, e.Text = r.text(), event.Tag(r.text()), r.text()
	e.Peer, e.Address, e.Client, e.User = r.text(), r.text(), r.text(), r.text()
	e.Filter, e.Topic, e.Reason = r.text(), r.text(), r.text()
	e.Refcount, e.Count, e.Millis = int(r.number()), int(r.number()), r.number()
	e.QoS, e.Protocol = byte(r.number()), byte(r.number())
	e.Persistent, e.Present = r.flag(), r.flag()
	e.Peers, e.Filters = r.list(e.Peers), r.list(e.Filters)
	e.Traffic, e.Snapshot = detail[event.Traffic](r), detail[event.Snapshot](r)
	if e.Message = nil; r.flag() {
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
	return r.string()
}

func (r *record) string() string {
	b := r.bytes()
	if r.borrow {
		return unsafe.String(unsafe.SliceData(b), len(b))
	}
	return string(b)
}

func (r *record) number() int64 {
	if !r.flag() {
		return 0
	}
	return r.signed()
}

func (r *record) list(spare []string) (items []string) {
	if r.borrow {
		items = spare[:0]
	}
	if !r.flag() {
		return items
	}
	for n := r.unsigned(); n > 0 && !r.broken; n-- {
		items = append(items, r.string())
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

// Package codec writes and reads the binary records of links and of the state
// database. One function describes a record's layout for both directions, so
// the two cannot drift apart. It calls no other part of Midge.
package codec

import (
	"encoding/binary"
	"errors"
	"strings"
	"unsafe"
)

// ErrDamaged reports a record that is cut short or holds an impossible value.
var ErrDamaged = errors.New("damaged record")

// Record is a value that knows its layout.
type Record interface{ Layout(c *Coder) }

// Coder either appends fields to a buffer or reads them from one. After a
// failed read, all further reads yield zero values.
type Coder struct {
	data    []byte
	reading bool
	failed  bool
}

// Writer returns a Coder that appends to out.
func Writer(out []byte) Coder { return Coder{data: out} }

// Reader returns a Coder that reads data.
func Reader(data []byte) Coder { return Coder{data: data, reading: true} }

// Encode returns the encoding of r.
func Encode(r Record) []byte {
	c := Writer(nil)
	r.Layout(&c)
	return c.data
}

// Decode fills r from data.
func Decode(data []byte, r Record) error {
	c := Reader(data)
	r.Layout(&c)
	return c.Err()
}

// Data returns what was written, or what is left to read.
func (c *Coder) Data() []byte { return c.data }

// Reading reports the Coder's direction.
func (c *Coder) Reading() bool { return c.reading }

// Err reports whether a read has failed.
func (c *Coder) Err() error {
	if c.failed {
		return ErrDamaged
	}
	return nil
}

// Require fails a read unless ok.
func (c *Coder) Require(ok bool) {
	if !ok && c.reading {
		c.failed, c.data = true, nil
	}
}

func (c *Coder) take(n uint64) []byte {
	if c.Require(n <= uint64(len(c.data))); c.failed {
		return nil
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

// Number codes an integer in as few bytes as it needs.
func Number[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int | ~int64](c *Coder, n *N) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*n))
		return
	}
	value, width := binary.Uvarint(c.data)
	c.Require(width > 0 && uint64(N(value)) == value)
	c.take(uint64(max(width, 0)))
	*n = N(value)
}

// Fixed codes an integer in eight bytes, which suits stamps and random ids.
func (c *Coder) Fixed(n *uint64) {
	if !c.reading {
		c.data = binary.LittleEndian.AppendUint64(c.data, *n)
	} else if b := c.take(8); b != nil {
		*n = binary.LittleEndian.Uint64(b)
	} else {
		*n = 0
	}
}

// Flags codes up to eight booleans in one byte.
func (c *Coder) Flags(flags ...*bool) {
	var bits byte
	if c.reading {
		if b := c.take(1); b != nil {
			bits = b[0]
		}
		for i, flag := range flags {
			*flag = bits>>i&1 != 0
		}
		return
	}
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	c.data = append(c.data, bits)
}

// Bytes codes a slice. What is read aliases the buffer.
func (c *Coder) Bytes(b *[]byte) {
	n := uint64(len(*b))
	Number(c, &n)
	if c.reading {
		*b = c.take(n)
	} else {
		c.data = append(c.data, *b...)
	}
}

// Alias codes a string. What is read aliases the buffer.
func (c *Coder) Alias(s *string) {
	b := unsafe.Slice(unsafe.StringData(*s), len(*s))
	if c.Bytes(&b); c.reading {
		*s = String(b)
	}
}

// String returns b as a string without copying it.
func String(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Raw codes a value that has an encoding of its own.
func (c *Coder) Raw(write func(out []byte) []byte, read func(data []byte) (rest []byte, err error)) {
	if !c.reading {
		c.data = write(c.data)
		return
	}
	var err error
	c.data, err = read(c.data)
	c.Require(err == nil)
}

// Text codes a string. What is read is a copy.
func (c *Coder) Text(s *string) {
	if c.Alias(s); c.reading {
		*s = strings.Clone(*s)
	}
}

// Count codes the length of a list whose elements the caller then codes.
func Count[T any](c *Coder, list *[]T) {
	n := uint64(len(*list))
	if Number(c, &n); !c.reading {
		return
	}
	// Every element takes a byte at least, so a damaged count cannot ask for much memory.
	if c.Require(n <= uint64(len(c.data))); c.failed || n == 0 {
		*list = nil
	} else {
		*list = make([]T, n)
	}
}

// List codes a list of records.
func List[T any, P interface {
	*T
	Record
}](c *Coder, list *[]T) {
	Count(c, list)
	for i := range *list {
		P(&(*list)[i]).Layout(c)
	}
}

// Optional codes a record that may be nil.
func Optional[T any, P interface {
	*T
	Record
}](c *Coder, record **T) {
	present := *record != nil
	if c.Flags(&present); !present {
		return
	}
	if c.reading {
		*record = new(T)
	}
	P(*record).Layout(c)
}

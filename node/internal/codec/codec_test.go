package codec

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"testing"
)

type sample struct {
	small    uint16
	signed   int64
	stamp    uint64
	on, off  bool
	text     string
	children []sample
	next     *sample
}

func (s *sample) Layout(c *Coder) {
	Number(c, &s.small)
	Number(c, &s.signed)
	c.Fixed(&s.stamp)
	c.Flags(&s.on, &s.off)
	c.Text(&s.text)
	List(c, &s.children)
	Optional(c, &s.next)
}

func TestARecordReadsBackAndNoPrefixOfItDoes(t *testing.T) {
	want := sample{small: 300, signed: -5, stamp: 1 << 63, on: true, text: "é", children: []sample{{small: 1}, {}}, next: &sample{off: true}}
	data := Encode(&want)
	var got sample
	if err := Decode(data, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for n := range data {
		if err := Decode(data[:n], &sample{}); !errors.Is(err, ErrDamaged) {
			t.Errorf("the first %d bytes: %v", n, err)
		}
	}
	if err := Decode(append([]byte{0xff, 0xff, 0x04}, data[2:]...), &sample{}); !errors.Is(err, ErrDamaged) {
		t.Errorf("a number too large for its field: %v", err)
	}
}

func TestInputJoinsPiecesHoweverTheyAreCut(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	var stream, got []byte
	for range 500 {
		stream = append(append(stream, bytes.Repeat([]byte{byte(1 + r.IntN(255))}, r.IntN(1<<r.IntN(13)))...), 0)
	}
	blocked := false
	lines := func(data []byte) int {
		if blocked {
			return 0
		}
		whole := bytes.LastIndexByte(data, 0) + 1
		got = append(got, data[:whole]...)
		return whole
	}
	var in Input
	for rest := stream; len(rest) > 0; {
		piece := bytes.Clone(rest[:min(len(rest), 1+r.IntN(1<<r.IntN(14)))])
		rest, blocked = rest[len(piece):], r.IntN(4) == 0
		in.Feed(piece, lines)
		clear(piece)
	}
	blocked = false
	if in.Feed(nil, lines); !bytes.Equal(got, stream) || in.left != nil {
		t.Errorf("got %d of %d bytes, with %d left", len(got), len(stream), in.Len())
	}
}

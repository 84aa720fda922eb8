package eventpack

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// filled sets every field of a struct, so that one added to Event and not to the packing fails the test.
func filled(v reflect.Value, n *int) {
	*n++
	switch v.Kind() {
	case reflect.String:
		v.SetString(string(rune('a' + *n)))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(int64(-*n))
	case reflect.Uint8, reflect.Uint64:
		v.SetUint(uint64(*n))
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		filled(v.Index(0), n)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		filled(v.Elem(), n)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.Unix(int64(*n), 7).UTC()))
			return
		}
		for _, field := range v.Fields() {
			filled(field, n)
		}
	default:
	}
}

func sample() (*Block, []event.Event) {
	events := []event.Event{{}, {Seq: 1, Time: time.Unix(-5, 0).UTC(), Kind: event.NodeReady}}
	filled(reflect.ValueOf(&events[0]).Elem(), new(int))
	var b Block
	for i := range events {
		b.Add(&events[i])
	}
	return &b, events
}

func TestEveryFieldComesBack(t *testing.T) {
	b, want := sample()
	got, err := Unpack(nil, b.Bytes(), nil)
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v\nwant %+v", got, err, want)
	}
	var kinds []event.Kind
	err = Visit(b.Bytes(), nil, func(e *event.Event) {
		if kinds = append(kinds, e.Kind); fmt.Sprint(e.Client, e.Peers, e.Message) != fmt.Sprint(want[len(kinds)-1].Client, want[len(kinds)-1].Peers, want[len(kinds)-1].Message) {
			t.Errorf("visited %+v", e)
		}
	})
	if err != nil || len(kinds) != len(want) {
		t.Fatalf("visited %v, %v", kinds, err)
	}
	got, err = Unpack(nil, b.Bytes(), func(k event.Kind) bool { return k == event.NodeReady })
	if err != nil || !reflect.DeepEqual(got, want[1:]) {
		t.Fatalf("one kind: got %+v, %v", got, err)
	}
}

func TestBadBlocksAreRefused(t *testing.T) {
	b, _ := sample()
	data := b.Bytes()
	for name, bad := range map[string][]byte{"cut short": data[:len(data)-1], "newer": append([]byte{version + 1}, data[1:]...)} {
		if _, err := Unpack(nil, bad, nil); err == nil {
			t.Errorf("a block that is %s was read", name)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	b, _ := sample()
	f.Add(b.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		events, err := Unpack(nil, data, nil)
		if err != nil {
			return
		}
		var again Block
		for i := range events {
			again.Add(&events[i])
		}
		if back, err := Unpack(nil, again.Bytes(), nil); err != nil || len(back) != len(events) {
			t.Fatalf("%d events came back as %d: %v", len(events), len(back), err)
		}
	})
}

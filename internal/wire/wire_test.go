package wire

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/mochi-mqtt/server/v2/packets"
)

// parse reads a packet as the broker would.
func parse(data []byte, version byte) (any, error) {
	p, size, err := Split(data, 1<<20)
	if size == 0 {
		return nil, err
	}
	switch p.Type() {
	case TypeConnect:
		return ParseConnect(p)
	case TypePublish:
		var publish Publish
		return &publish, publish.Parse(p, version)
	case TypePuback, TypePubrec, TypePubrel, TypePubcomp:
		_, code, err := ParseAck(p, version)
		return code, err
	case TypeSubscribe, TypeUnsubscribe:
		_, requests, err := ParseFilters(p, version)
		return requests, err
	case TypeDisconnect:
		return ParseDisconnect(p, version)
	}
	return nil, CheckPing(p)
}

func frame(header byte, body string) []byte {
	return append(appendLength([]byte{header}, len(body)), body...)
}

const connect5 = "\x00\x04MQTT\x05"

var faults = []struct {
	name   string
	packet []byte
	want   Code
}{
	{"SUBSCRIBE without its options byte", frame(0x82, "\x00\x01\x00\x00\x01a"), Malformed},
	{"reserved subscription options", frame(0x82, "\x00\x01\x00\x00\x01a\x40"), Malformed},
	{"retain handling 3", frame(0x82, "\x00\x01\x00\x00\x01a\x30"), ProtocolError},
	{"subscription identifier 0", frame(0x82, "\x00\x01\x02\x0b\x00\x00\x01a\x00"), ProtocolError},
	{"SUBSCRIBE without a filter", frame(0x82, "\x00\x01\x00"), ProtocolError},
	{"a length of five bytes", []byte("\x30\x80\x80\x80\x80\x00"), Malformed},
	{"a length over the limit", []byte("\x30\xff\xff\xff\x7f"), PacketTooLarge},
	{"a property twice", frame(0x30, "\x00\x01a\x04\x01\x00\x01\x00"), ProtocolError},
	{"a property that runs past its block", frame(0x30, "\x00\x01a\x03\x03\x00\x02hi"), Malformed},
	{"a wildcard in the response topic", frame(0x30, "\x00\x01a\x04\x08\x00\x01#"), ProtocolError},
	{"topic alias 0", frame(0x30, "\x00\x01a\x03\x23\x00\x00"), InvalidTopicAlias},
	{"a wildcard in the topic", frame(0x30, "\x00\x01+\x00"), InvalidTopic},
	{"a topic that is not UTF-8", frame(0x30, "\x00\x01\xff\x00"), Malformed},
	{"QoS 3", frame(0x36, "\x00\x01a\x00\x01\x00"), Malformed},
	{"PUBREL without its flag", frame(0x60, "\x00\x01"), Malformed},
	{"an unknown reason in PUBACK", frame(0x40, "\x00\x01\x01"), ProtocolError},
	{"Receive Maximum 0", frame(0x10, connect5+"\x02\x00\x00\x03\x21\x00\x00\x00\x01c"), ProtocolError},
	{"will QoS without a will", frame(0x10, connect5+"\x0a\x00\x00\x00\x00\x01c"), Malformed},
	{"bytes after CONNECT", frame(0x10, connect5+"\x02\x00\x00\x00\x00\x01cx"), Malformed},
	{"protocol version 6", frame(0x10, "\x00\x04MQTT\x06\x02\x00\x00\x00\x00\x01c"), UnsupportedVersion},
}

func TestFaultsAreNamed(t *testing.T) {
	for _, c := range faults {
		if _, err := parse(c.packet, V5); err == nil || CodeOf(err) != c.want {
			t.Errorf("%s: got %v (%#x), want code %#x", c.name, err, CodeOf(err), c.want)
		}
	}
}

var emptyWillAndPassword = frame(0x10, connect5+"\xc6\x00\x3c\x00\x00\x01c\x05\x18\x00\x00\x00\x07\x00\x01w\x00\x00\x00\x01u\x00\x00")

func TestWhatTheLibraryMisreads(t *testing.T) {
	got, err := parse(emptyWillAndPassword, 0)
	if c := got.(Connect); err != nil || c.Will.Topic != "w" || len(c.Will.Payload)+len(c.Will.Properties) != 0 || c.WillDelay != 7 || *c.User != "u" {
		t.Errorf("an empty will payload and password: %+v, %v", c, err)
	}
	if got, err := parse(frame(0xe0, "\x04"), V5); err != nil || !got.(Disconnect).KeepWill {
		t.Errorf("DISCONNECT with the lone reason 0x04: %+v, %v", got, err)
	}
}

// Tsung, for one, leaves the flags of SUBSCRIBE at 0 when it speaks MQTT 3.1.
func TestOnlyMQTT31MayLeaveOutTheFlagsOfSubscribe(t *testing.T) {
	for version, accepted := range map[byte]bool{V31: true, V311: false} {
		if _, err := parse(frame(0x80, "\x00\x01\x00\x01a\x01"), version); (err == nil) != accepted {
			t.Errorf("version %d: %v", version, err)
		}
	}
}

func TestParsedFiltersDoNotAliasTheBuffer(t *testing.T) {
	packet := frame(0x82, "\x00\x01\x00\x01a\x01")
	got, err := parse(packet, V311)
	if clear(packet); err != nil || got.([]Request)[0].Filter != "a" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func randomPublish(r *rand.Rand) *packets.Packet {
	text := func(n int) string { return strings.Repeat("é", r.IntN(n)) }
	pk := borrow(TypePublish, []byte{V31, V311, V5}[r.IntN(3)])
	pk.Mods.AllowResponseInfo = true
	pk.FixedHeader.Qos, pk.FixedHeader.Retain = byte(r.IntN(3)), r.IntN(2) == 0
	pk.TopicName, pk.Payload = "t/"+text(100), []byte(text(1<<r.IntN(15)))
	if pk.FixedHeader.Qos > 0 {
		pk.PacketID, pk.FixedHeader.Dup = uint16(1+r.IntN(65535)), r.IntN(2) == 0
	}
	if pk.ProtocolVersion == V5 {
		p := &pk.Properties
		p.MessageExpiryInterval, p.TopicAlias, p.ContentType, p.ResponseTopic = uint32(r.IntN(3)), uint16(r.IntN(3)), text(80), text(2)
		p.TopicAliasFlag = p.TopicAlias != 0
		for range r.IntN(3) {
			p.User = append(p.User, packets.UserProperty{Key: text(3), Val: text(50)})
		}
	}
	return pk
}

func libraryRead(t *testing.T, data []byte, version byte) *packets.Packet {
	t.Helper()
	p, size, err := Split(data, MaxPacketSize)
	if err != nil || size != len(data) {
		t.Fatalf("split %d of %d bytes: %v", size, len(data), err)
	}
	pk, err := decode(p, version)
	if err == nil {
		err = pk.PublishDecode(p.Body)
	}
	if err != nil {
		t.Fatalf("the library cannot read %x: %v", data, err)
	}
	return pk
}

// sameAsLibrary checks that the shortcut reads data as the library does, and writes what it reads as the same.
func sameAsLibrary(t *testing.T, data []byte, p *Publish, version byte) {
	t.Helper()
	want := libraryRead(t, data, version)
	if p.Topic != want.TopicName || !bytes.Equal(p.Payload, want.Payload) || p.PacketID != want.PacketID || p.Alias != want.Properties.TopicAlias {
		t.Fatalf("the shortcut read %+v, the library %+v", p, want)
	}
	written := p.Append(nil, version)
	if got := libraryRead(t, written, version); !reflect.DeepEqual(got, want) || p.Size(version) != len(written) {
		t.Fatalf("the shortcut wrote %+v for %+v", got, want)
	}
}

func TestPublishShortcutEqualsTheLibrary(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		pk := randomPublish(r)
		data := encode(nil, pk.PublishEncode)
		got, err := parse(data, pk.ProtocolVersion)
		if err != nil {
			t.Fatal(err)
		}
		p := got.(*Publish)
		if sameAsLibrary(t, data, p, pk.ProtocolVersion); pk.ProtocolVersion == V5 {
			id := 1 + r.IntN(1<<(1+r.IntN(27)))
			p.SubscriptionIDs = []uint32{uint32(id), 1}
			if ids := libraryRead(t, p.Append(nil, V5), V5).Properties.SubscriptionIdentifier; !reflect.DeepEqual(ids, []int{id, 1}) {
				t.Fatalf("subscription identifiers %v, want %d and 1", ids, id)
			}
		}
	}
}

func TestAckShortcutEqualsTheLibrary(t *testing.T) {
	for kind := TypePuback; kind <= TypePubcomp; kind++ {
		for _, version := range []byte{V311, V5} {
			for _, code := range []Code{Success, map[bool]Code{true: QuotaExceeded, false: PacketIDNotFound}[kind < TypePubrel]} {
				pk := borrow(kind, version)
				pk.PacketID, pk.ReasonCode, pk.FixedHeader.Qos = 0x1234, byte(code), ackHeader(kind)>>1&1
				want := encode(nil, pk.PubackEncode)
				if got := AppendAck(nil, kind, 0x1234, code, version); !bytes.Equal(got, want) {
					t.Errorf("type %d: wrote %x, the library %x", kind, got, want)
				}
				if got, err := parse(want, version); err != nil || version == V5 && got != code {
					t.Errorf("%x: read %v, %v", want, got, err)
				}
			}
		}
	}
}

func FuzzPacket(f *testing.F) {
	for _, c := range faults {
		f.Add(c.packet, V5)
	}
	f.Add(emptyWillAndPassword, V5)
	f.Add(frame(0x10, "\x00\x06MQIsdp\x03\x02\x00\x00\x00\x01c"), V31)
	f.Add(frame(0xe0, "\x00\x05\x11\x00\x00\x00\x01"), V5)
	f.Add(frame(0x32, "\x00\x01a\x00\x01\x0f\x02\x00\x00\x00\x01\x23\x00\x01\x26\x00\x01k\x00\x01vpayload"), V5)
	f.Fuzz(func(t *testing.T, data []byte, version byte) {
		version = V31 + version%3
		got, err := parse(data, version)
		if err != nil && CodeOf(err) == Unspecified {
			t.Fatalf("an error without a reason code: %v", err)
		}
		if p, ok := got.(*Publish); ok && err == nil {
			_, size, _ := Split(data, MaxPacketSize)
			sameAsLibrary(t, data[:size], p, version)
		}
	})
}

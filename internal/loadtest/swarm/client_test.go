package swarm

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mochi-mqtt/server/v2/packets"
	"pgregory.net/rapid"
)

// bench is a client on a socket of the test's, and a record of what its handler heard.
type bench struct {
	*Client
	written []byte
	heard   []string
}

func (b *bench) write(p []byte, _ bool) (int, error) {
	b.written = append(b.written, p...)
	return len(p), nil
}
func (b *bench) close() {}

func (b *bench) hear(words ...any) {
	b.heard = append(b.heard, strings.TrimSpace(fmt.Sprintln(words...)))
}
func (b *bench) Connected()                             { b.hear("connected") }
func (b *bench) Subscribed(byte)                        { b.hear("subscribed") }
func (b *bench) Message(topic, payload []byte)          { b.hear(string(topic), string(payload)) }
func (b *bench) Acknowledged(t time.Duration, bad bool) { b.hear("acknowledged", int(t), bad) }
func (b *bench) Ready()                                 { b.hear("ready") }
func (b *bench) Closed(err error)                       { b.hear("closed:", err) }

func newBench(level byte, window int) *bench {
	b := &bench{}
	b.Client = (&Swarm{}).NewClient(Options{Level: level, Timeout: time.Second}, b)
	b.connection = connection{socket: b, window: window, keepalive: 10 * time.Second}
	b.swarm.add(b.Client)
	return b
}

// connected returns a bench that has had its CONNACK.
func connected(level byte, window int) *bench {
	b := newBench(level, window)
	b.feed(append([]byte{0x20, byte(len(appendNoProperties([]byte{0, 0}, level)))}, appendNoProperties([]byte{0, 0}, level)...)...)
	b.heard = nil
	return b
}

func (b *bench) feed(data ...byte) {
	if b.socket != nil {
		b.receive(data)
	}
	b.swarm.flush()
}

func (b *bench) expect(t *testing.T, heard ...string) {
	t.Helper()
	if !slices.Equal(b.heard, heard) {
		t.Fatalf("heard %q, want %q", b.heard, heard)
	}
	b.heard = nil
}

func TestPublishAgreesWithAnIndependentCodecHoweverItIsSplit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		level := rapid.SampledFrom([]byte{4, 5}).Draw(t, "level")
		var wire bytes.Buffer
		var ours []byte
		var want []string
		for id := range uint16(rapid.IntRange(1, 8).Draw(t, "messages")) {
			p := packets.Packet{
				FixedHeader:     packets.FixedHeader{Type: packets.Publish, Qos: rapid.ByteMax(2).Draw(t, "qos"), Retain: rapid.Bool().Draw(t, "retain")},
				ProtocolVersion: level, PacketID: id + 1, TopicName: fmt.Sprint("a/", id),
				Payload: bytes.Repeat([]byte("x"), rapid.SampledFrom([]int{1, 120, 125, 16380, 20000}).Draw(t, "size")),
			}
			if err := p.PublishEncode(&wire); err != nil {
				t.Fatal(err)
			}
			ours = appendPublish(ours, level, p.TopicName, p.Payload, p.FixedHeader.Qos, p.FixedHeader.Retain, p.PacketID)
			want = append(want, p.TopicName+" "+string(p.Payload))
		}
		if !bytes.Equal(ours, wire.Bytes()) {
			t.Fatal("the encodings differ")
		}
		b := connected(level, 1)
		for wire.Len() > 0 {
			b.feed(wire.Next(rapid.SampledFrom([]int{1, 2, 3, 130, 9000}).Draw(t, "read"))...)
		}
		if !slices.Equal(b.heard, want) {
			t.Fatalf("heard %d messages, want %d, or they differ", len(b.heard), len(want))
		}
	})
}

func TestQoS2ResendIsADuplicateOnlyAfterPubrel(t *testing.T) {
	b := connected(4, 1)
	message := appendPublish(nil, 4, "a", []byte("x"), 2, false, 7)
	b.feed(slices.Concat(message, message)...)
	b.expect(t, "a x")
	b.feed(slices.Concat(appendAck(nil, typePubrel, 7), message)...)
	b.expect(t, "a x")
	if want := []byte{0x50, 2, 0, 7, 0x50, 2, 0, 7, 0x70, 2, 0, 7, 0x50, 2, 0, 7}; !bytes.Equal(b.written, want) {
		t.Fatalf("wrote % x, want % x", b.written, want)
	}
}

func TestReceiveMaximumLowersTheWindow(t *testing.T) {
	b := newBench(5, 100)
	b.feed(0x20, 6, 0, 0, 3, 0x21, 0, 2)
	for tag := time.Duration(1); b.CanPublish(); tag++ {
		b.Publish("a", nil, 1, false, tag)
	}
	b.feed(0x40, 3, 0, 2, 0x97, 0x40, 2, 0, 3)
	b.expect(t, "connected", "acknowledged 2 true", "ready")
}

func TestPacketIDInFlightIsNotReused(t *testing.T) {
	b := connected(4, 2)
	b.Publish("a", nil, 1, false, 42)
	for range 70_000 {
		if id := b.beginExchange(0); id <= 1 {
			t.Fatalf("got id %d while 1 is in flight", id)
		} else if err := b.handleAck(typePuback, []byte{byte(id >> 8), byte(id)}); err != nil {
			t.Fatal(err)
		}
	}
	b.heard = nil
	b.feed(0x40, 2, 0, 1)
	b.expect(t, "acknowledged 42 false")
}

func TestSilentBrokerIsPingedAndThenGivenUp(t *testing.T) {
	b := connected(4, 1)
	at := func(now time.Duration) {
		b.swarm.now = now
		b.checkDeadlines()
		b.swarm.flush()
	}
	if at(9 * time.Second); len(b.written) != 0 {
		t.Fatalf("wrote % x before the keepalive was near", b.written)
	}
	if at(10 * time.Second); !bytes.Equal(b.written, []byte{0xc0, 0}) {
		t.Fatalf("wrote % x, want PINGREQ", b.written)
	}
	b.feed(0xd0, 0)
	at(21 * time.Second)
	b.expect(t)
	at(32 * time.Second)
	b.expect(t, "closed: the broker did not answer PINGREQ")
}

func TestRefusalsNameTheirCause(t *testing.T) {
	for answer, want := range map[string]string{
		"HTTP/1.1 400":         "the answer is not MQTT; the port may expect TLS or another protocol",
		"\x20\x02\x00\x04":     "the broker refused the connection: bad user name or password",
		"\x20\x03\x00\xee\x00": "the broker refused the connection: reason code 0xee",
		"\x20\x80\x80\x80\x80": "the broker sent a malformed packet",
	} {
		b := newBench(4, 1)
		b.feed([]byte(answer)...)
		b.expect(t, "closed: "+want)
	}
	b := connected(5, 1)
	b.Subscribe(0, "a")
	b.feed(0x90, 4, 0, 1, 0, 0x87)
	b.expect(t, "closed: the broker refused the subscription: not authorized")
}

// FuzzReceive holds that no answer of a broker panics, and that where reads end changes nothing.
func FuzzReceive(f *testing.F) {
	f.Add([]byte("\x20\x06\x00\x00\x03\x21\x00\x02\x32\x07\x00\x01a\x00\x01\x00x\x40\x02\x00\x01"), true, 3)
	f.Add([]byte("\x20\x02\x00\x00\x34\x06\x00\x01a\x00\x01x\x62\x02\x00\x01\x90\x03\x00\x01\x00\xe0\x00"), false, 7)
	f.Fuzz(func(t *testing.T, data []byte, five bool, cut int) {
		level := byte(4)
		if five {
			level = 5
		}
		whole, split := newBench(level, 4), newBench(level, 4)
		whole.subscribing, split.subscribing = 1, 1
		cut = min(max(cut, 0), len(data))
		whole.feed(data...)
		split.feed(data[:cut]...)
		split.feed(data[cut:]...)
		split.expect(t, whole.heard...)
	})
}

// Package wire frames, checks and writes MQTT 3.1, 3.1.1 and 5 packets for a
// server. Packets are decoded and encoded by mochi-mqtt's packets package, behind
// guards for what it lets through or gets wrong. PUBLISH and its
// acknowledgements take a shortcut that does not allocate; tests hold it equal
// to the library. It calls only the topic package.
package wire

import (
	"encoding/binary"
	"errors"
	"sync"
	"unsafe"

	"github.com/mochi-mqtt/server/v2/packets"
)

// Protocol versions, as CONNECT names them.
const (
	V31  byte = 3
	V311 byte = 4
	V5   byte = 5
)

// Packet types.
const (
	TypeConnect     = packets.Connect
	TypePublish     = packets.Publish
	TypePuback      = packets.Puback
	TypePubrec      = packets.Pubrec
	TypePubrel      = packets.Pubrel
	TypePubcomp     = packets.Pubcomp
	TypeSubscribe   = packets.Subscribe
	TypeUnsubscribe = packets.Unsubscribe
	TypePingreq     = packets.Pingreq
	TypeDisconnect  = packets.Disconnect
)

// MaxPacketSize is the largest packet that MQTT can frame.
const MaxPacketSize = 1<<28 - 1

// Code is a version 5 reason code.
type Code byte

// The reason codes that Midge uses.
const (
	Success             Code = 0x00
	NoSubscription      Code = 0x11
	Unspecified         Code = 0x80
	Malformed           Code = 0x81
	ProtocolError       Code = 0x82
	UnsupportedVersion  Code = 0x84
	InvalidClientID     Code = 0x85
	BadCredentials      Code = 0x86
	NotAuthorized       Code = 0x87
	ServerUnavailable   Code = 0x88
	ShuttingDown        Code = 0x8B
	BadAuthMethod       Code = 0x8C
	KeepaliveTimeout    Code = 0x8D
	TakenOver           Code = 0x8E
	InvalidFilter       Code = 0x8F
	InvalidTopic        Code = 0x90
	PacketIDNotFound    Code = 0x92
	ReceiveMaximum      Code = 0x93
	InvalidTopicAlias   Code = 0x94
	PacketTooLarge      Code = 0x95
	QuotaExceeded       Code = 0x97
	AdministrativeClose Code = 0x98
	RetainNotSupported  Code = 0x9A
	QoSNotSupported     Code = 0x9B
)

// Failed reports whether the code is an error.
func (c Code) Failed() bool { return c >= Unspecified }

// Error is a reason to close a connection, with the code that tells the client.
type Error struct {
	Code   Code
	Reason string
}

func (e *Error) Error() string { return e.Reason }

// CodeOf returns the code that err carries.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return Unspecified
}

func malformed(what string) error { return &Error{Malformed, "malformed packet: " + what} }

// Violation returns the error for a well-formed packet that breaks a rule.
func Violation(what string) error { return &Error{ProtocolError, "protocol error: " + what} }

// Packet is a framed packet. Its body aliases the buffer that it was split from.
type Packet struct {
	Header byte
	Body   []byte
}

// Type returns the packet's type.
func (p Packet) Type() byte { return p.Header >> 4 }

// Split frames the first packet of data. It returns the packet's size, or 0 when
// more bytes are needed. A packet over limit is refused by its header alone.
func Split(data []byte, limit int) (Packet, int, error) {
	if len(data) < 2 {
		return Packet{}, 0, nil
	}
	length, width, err := readLength(data[1:])
	if width == 0 {
		return Packet{}, 0, err
	}
	size := 1 + width + length
	if size > limit {
		return Packet{}, 0, &Error{PacketTooLarge, "packet is larger than max_packet_size"}
	}
	if len(data) < size {
		return Packet{}, 0, nil
	}
	return Packet{data[0], data[1+width : size : size]}, size, nil
}

// readLength reads a variable byte integer. The width is 0 if data ends first.
func readLength(data []byte) (value, width int, err error) {
	for i, b := range data {
		value |= int(b&0x7F) << (7 * i)
		if b < 0x80 {
			if b == 0 && i > 0 { // MQTT-1.5.5-1
				return 0, 0, malformed("length is not in its shortest form")
			}
			return value, i + 1, nil
		}
		if i == 3 {
			return 0, 0, malformed("length takes more than four bytes")
		}
	}
	return 0, 0, nil
}

func appendLength(out []byte, n int) []byte { return binary.AppendUvarint(out, uint64(n)) }

func lengthWidth(n int) int {
	width := 1
	for ; n >= 0x80; n >>= 7 {
		width++
	}
	return width
}

// readField reads a field that starts with its length in two bytes.
func readField(data []byte) (field, rest []byte, ok bool) {
	if len(data) < 2 {
		return nil, nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(data))
	if len(data) < end {
		return nil, nil, false
	}
	return data[2:end], data[end:], true
}

// alias returns b as a string without copying it.
func alias(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// spare holds the library's packets, which at 800 bytes would be most of the garbage of a connect.
var spare = sync.Pool{New: func() any { return new(packets.Packet) }}

func borrow(kind, version byte) *packets.Packet {
	pk, _ := spare.Get().(*packets.Packet)
	pk.FixedHeader.Type, pk.ProtocolVersion = kind, version
	return pk
}

func giveBack(pk *packets.Packet) {
	*pk = packets.Packet{}
	spare.Put(pk)
}

// decode borrows the library's packet for p, with the fixed header checked.
func decode(p Packet, version byte) (*packets.Packet, error) {
	pk := borrow(p.Type(), version)
	header := p.Header
	if version == V31 && (p.Type() == TypeSubscribe || p.Type() == TypeUnsubscribe) {
		// MQTT 3.1 reserves no flags. It sets DUP on a repeat, and Tsung sends these at QoS 0.
		header = header&0xf0 | 0x02
	}
	if err := pk.FixedHeader.Decode(header); err != nil {
		return nil, malformed("reserved flags are wrong")
	}
	pk.FixedHeader.Remaining = len(p.Body)
	return pk, nil
}

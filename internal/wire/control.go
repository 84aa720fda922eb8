package wire

import (
	"bytes"
	"strings"

	"github.com/mochi-mqtt/server/v2/packets"
)

// Options are the settings of one subscription.
type Options struct {
	// ID is the subscription identifier, or 0.
	ID                uint32
	QoS               byte
	NoLocal           bool
	RetainAsPublished bool
}

// When to send retained messages on subscribing.
const (
	RetainAlways byte = iota
	RetainIfNew
	RetainNever
)

// Request is one filter of a SUBSCRIBE or UNSUBSCRIBE. The filter is UTF-8 text
// of its own, but its wildcards are not checked.
type Request struct {
	Filter string
	Options
	RetainHandling byte
}

// ParseFilters reads a SUBSCRIBE or UNSUBSCRIBE.
func ParseFilters(p Packet, version byte) (packetID uint16, requests []Request, err error) {
	pk, err := decode(p, version)
	if err != nil {
		return 0, nil, err
	}
	defer giveBack(pk)
	if err := walkFilters(p, version); err != nil {
		return 0, nil, err
	}
	read, validate := pk.SubscribeDecode, pk.SubscribeValidate
	if p.Type() == TypeUnsubscribe {
		read, validate = pk.UnsubscribeDecode, pk.UnsubscribeValidate
	}
	if err := read(p.Body); err != nil {
		return 0, nil, malformed(err.Error())
	}
	if code := validate(); code != packets.CodeSuccess {
		return 0, nil, &Error{ProtocolError, code.Reason}
	}
	requests = make([]Request, len(pk.Filters))
	for i, f := range pk.Filters {
		options := Options{ID: uint32(f.Identifier), QoS: f.Qos, NoLocal: f.NoLocal, RetainAsPublished: f.RetainAsPublished}
		requests[i] = Request{strings.Clone(f.Filter), options, f.RetainHandling}
	}
	return pk.PacketID, requests, nil
}

// walkFilters guards the library, which panics on a missing options byte and ignores reserved bits.
func walkFilters(p Packet, version byte) (err error) {
	if len(p.Body) < 2 {
		return malformed("the packet id is missing")
	}
	data := p.Body[2:]
	if version == V5 {
		if _, data, _, err = readProperties(data, p.Type()); err != nil {
			return err
		}
	}
	for len(data) > 0 {
		if data, err = skip(data, formText, "a filter"); err != nil {
			return err
		}
		if p.Type() == TypeUnsubscribe {
			continue
		}
		switch {
		case len(data) == 0:
			return malformed("a filter has no options")
		case data[0]&0xC0 != 0 || version != V5 && data[0] > 2: // MQTT-3.8.3-5
			return malformed("reserved subscription options are set")
		case data[0]&3 == 3 || data[0]>>4 == 3:
			return Violation("QoS or retain handling is 3")
		}
		data = data[1:]
	}
	return nil
}

// AppendSuback appends a SUBACK. A granted QoS is its own code.
func AppendSuback(out []byte, packetID uint16, codes []Code, version byte) []byte {
	pk := filterReply(packets.Suback, packetID, codes, version)
	defer giveBack(pk)
	return encode(out, pk.SubackEncode)
}

// AppendUnsuback appends an UNSUBACK.
func AppendUnsuback(out []byte, packetID uint16, codes []Code, version byte) []byte {
	pk := filterReply(packets.Unsuback, packetID, codes, version)
	defer giveBack(pk)
	return encode(out, pk.UnsubackEncode)
}

func filterReply(kind byte, packetID uint16, codes []Code, version byte) *packets.Packet {
	pk := borrow(kind, version)
	pk.PacketID = packetID
	for _, code := range codes {
		if version != V5 && code.Failed() {
			code = Unspecified
		}
		pk.ReasonCodes = append(pk.ReasonCodes, byte(code))
	}
	return pk
}

// Disconnect is a client's DISCONNECT.
type Disconnect struct {
	// KeepWill is set for every reason but a normal disconnection (MQTT-3.14.4-3).
	KeepWill      bool
	SessionExpiry *uint32
}

// ParseDisconnect reads a DISCONNECT.
func ParseDisconnect(p Packet, version byte) (Disconnect, error) {
	pk, err := decode(p, version)
	if err != nil {
		return Disconnect{}, err
	}
	defer giveBack(pk)
	if len(p.Body) == 0 {
		return Disconnect{}, nil
	}
	if version != V5 {
		return Disconnect{}, malformed("DISCONNECT has a body")
	}
	if len(p.Body) > 1 {
		if err := checkLastProperties(p.Body[1:], TypeDisconnect); err != nil {
			return Disconnect{}, err
		}
	}
	if err := pk.DisconnectDecode(p.Body); err != nil {
		return Disconnect{}, malformed(err.Error())
	}
	// The library misses a reason code that stands alone.
	d := Disconnect{KeepWill: Code(p.Body[0]) != Success}
	if pk.Properties.SessionExpiryIntervalFlag {
		d.SessionExpiry = new(pk.Properties.SessionExpiryInterval)
	}
	return d, nil
}

// AppendDisconnect appends a DISCONNECT, which only version 5 lets a server send.
func AppendDisconnect(out []byte, code Code, version byte) []byte {
	if version != V5 {
		return out
	}
	pk := borrow(TypeDisconnect, version)
	pk.ReasonCode = byte(code)
	return encode(out, pk.DisconnectEncode)
}

// CheckPing checks a PINGREQ.
func CheckPing(p Packet) error {
	if p.Header != TypePingreq<<4 || len(p.Body) > 0 {
		return malformed("PINGREQ has flags or a body")
	}
	return nil
}

// Unexpected returns the error for a packet that a connected client may not send.
func Unexpected(p Packet) error {
	if _, err := decode(p, 0); err != nil {
		return err
	}
	if p.Type() == packets.Reserved {
		return malformed("type 0 is reserved")
	}
	return Violation("a connected client may not send " + strings.ToUpper(packets.PacketNames[p.Type()])) // MQTT-3.1.0-2
}

// AppendPong appends a PINGRESP.
func AppendPong(out []byte) []byte { return append(out, packets.Pingresp<<4, 0) }

func encode(out []byte, write func(*bytes.Buffer) error) []byte {
	buffer := bytes.NewBuffer(out)
	_ = write(buffer) // The encoders of a server's replies have no way to fail.
	return buffer.Bytes()
}

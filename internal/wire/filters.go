package wire

import (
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

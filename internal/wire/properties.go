package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"unicode/utf8"

	"github.com/mochi-mqtt/server/v2/packets"

	"github.com/midge-mqtt/midge/internal/topic"
)

// The library accepts repeated properties, values out of range and values that
// run past their block, and it cannot tell an empty value from a missing one.
// So every block is checked here first, and a message's properties are passed
// on as the bytes that the publisher sent.

type propertyForm byte

const (
	formFlag propertyForm = iota + 1 // one byte, 0 or 1
	formUint16
	formUint32
	formLength
	formText
	formBinary
	formPair
)

// inWill stands in for a packet type in the masks below; type 0 is reserved.
const inWill byte = 0

const (
	inMessage = 1<<TypePublish | 1<<inWill
	inConnect = 1 << TypeConnect
	inReplies = 1<<TypePuback | 1<<TypePubrec | 1<<TypePubrel | 1<<TypePubcomp | 1<<TypeDisconnect
)

// propertyRules lists the properties that a client may send.
var propertyRules = [256]struct {
	form    propertyForm
	packets uint16
	nonZero bool
}{
	packets.PropPayloadFormat:          {form: formFlag, packets: inMessage},
	packets.PropMessageExpiryInterval:  {form: formUint32, packets: inMessage},
	packets.PropContentType:            {form: formText, packets: inMessage},
	packets.PropResponseTopic:          {form: formText, packets: inMessage},
	packets.PropCorrelationData:        {form: formBinary, packets: inMessage},
	packets.PropSubscriptionIdentifier: {form: formLength, packets: 1<<TypeSubscribe | 1<<TypePublish, nonZero: true},
	packets.PropSessionExpiryInterval:  {form: formUint32, packets: inConnect | 1<<TypeDisconnect},
	packets.PropAuthenticationMethod:   {form: formText, packets: inConnect},
	packets.PropAuthenticationData:     {form: formBinary, packets: inConnect},
	packets.PropRequestProblemInfo:     {form: formFlag, packets: inConnect},
	packets.PropWillDelayInterval:      {form: formUint32, packets: 1 << inWill},
	packets.PropRequestResponseInfo:    {form: formFlag, packets: inConnect},
	packets.PropServerReference:        {form: formText, packets: 1 << TypeDisconnect},
	packets.PropReasonString:           {form: formText, packets: inReplies},
	packets.PropReceiveMaximum:         {form: formUint16, packets: inConnect, nonZero: true},
	packets.PropTopicAliasMaximum:      {form: formUint16, packets: inConnect},
	packets.PropTopicAlias:             {form: formUint16, packets: 1 << TypePublish},
	packets.PropUser:                   {form: formPair, packets: 0xFFFF},
	packets.PropMaximumPacketSize:      {form: formUint32, packets: inConnect, nonZero: true},
}

// propertySet has a bit for each property id that a block holds.
type propertySet uint64

func (s propertySet) has(id byte) bool { return s&(1<<id) != 0 }

// readProperties checks the property block at the start of data.
func readProperties(data []byte, packet byte) (block, rest []byte, found propertySet, err error) {
	length, width, err := readLength(data)
	if err != nil || width == 0 || len(data) < width+length {
		return nil, nil, 0, malformed("properties run past the end")
	}
	block, rest = data[width:width+length], data[width+length:]
	for left := block; len(left) > 0; {
		id := left[0]
		rule := propertyRules[id]
		if rule.packets&(1<<packet) == 0 {
			return nil, nil, 0, malformed(fmt.Sprintf("property %#02x does not belong in this packet", id))
		}
		size := valueSize(rule.form, left[1:])
		if size == 0 {
			return nil, nil, 0, malformed(fmt.Sprintf("property %#02x is cut short or is not UTF-8", id))
		}
		if found.has(id) && id != packets.PropUser {
			return nil, nil, 0, Violation(fmt.Sprintf("property %#02x appears twice", id))
		}
		if !inRange(id, left[1:1+size]) {
			return nil, nil, 0, Violation(fmt.Sprintf("property %#02x has a forbidden value", id))
		}
		found |= 1 << id
		left = left[1+size:]
	}
	return block, rest, found, nil
}

func inRange(id byte, value []byte) bool {
	switch rule := propertyRules[id]; {
	case rule.form == formFlag:
		return value[0] <= 1
	case rule.nonZero:
		return bytes.Count(value, []byte{0}) < len(value)
	case id == packets.PropResponseTopic: // MQTT-3.3.2-14
		return topic.ValidName(alias(value[2:]))
	}
	return true
}

// valueSize returns the size of the value that starts data, or 0 if it is malformed.
func valueSize(form propertyForm, data []byte) int {
	size := 0
	switch form {
	case formFlag:
		size = 1
	case formUint16:
		size = 2
	case formUint32:
		size = 4
	case formLength:
		_, size, _ = readLength(data)
	case formText, formBinary:
		if field, _, ok := readField(data); ok && (form == formBinary || validText(field)) {
			size = 2 + len(field)
		}
	case formPair:
		if key := valueSize(formText, data); key > 0 {
			if value := valueSize(formText, data[key:]); value > 0 {
				size = key + value
			}
		}
	}
	if size > len(data) {
		return 0
	}
	return size
}

func validText(text []byte) bool { // MQTT-1.5.4-1, MQTT-1.5.4-2
	return utf8.Valid(text) && bytes.IndexByte(text, 0) < 0
}

// takeProperties fills the message's fields from a checked block. Those that
// the server consumes are left out of Properties.
func (p *Publish) takeProperties(block []byte, found propertySet) {
	const consumed = 1<<packets.PropMessageExpiryInterval | 1<<packets.PropTopicAlias | 1<<packets.PropWillDelayInterval
	if found&consumed == 0 {
		p.Properties = block
		return
	}
	for len(block) > 0 {
		size := 1 + valueSize(propertyRules[block[0]].form, block[1:])
		switch block[0] {
		case packets.PropMessageExpiryInterval:
			p.Expiry, p.Expires = binary.BigEndian.Uint32(block[1:]), true
		case packets.PropTopicAlias:
			p.Alias = binary.BigEndian.Uint16(block[1:])
		case packets.PropWillDelayInterval:
		default:
			p.Properties = append(p.Properties, block[:size]...)
		}
		block = block[size:]
	}
}

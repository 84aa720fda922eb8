package wire

import (
	"encoding/binary"

	"github.com/mochi-mqtt/server/v2/packets"

	"github.com/midge-mqtt/midge/internal/topic"
)

// Publish is a PUBLISH packet. After Parse its topic, payload and properties
// alias the packet's buffer.
type Publish struct {
	Topic   string
	Payload []byte
	// Properties holds the encoded properties that pass through the server unchanged.
	Properties      []byte
	SubscriptionIDs []uint32
	// Expiry is the message expiry interval in seconds, if Expires is set.
	Expiry   uint32
	Expires  bool
	PacketID uint16
	Alias    uint16
	QoS      byte
	Retain   bool
	Dup      bool
}

// Parse reads a client's PUBLISH in place.
func (p *Publish) Parse(packet Packet, version byte) error {
	*p = Publish{QoS: packet.Header >> 1 & 3, Retain: packet.Header&1 != 0, Dup: packet.Header&8 != 0}
	name, rest, ok := readField(packet.Body)
	switch {
	case p.QoS == 3: // MQTT-3.3.1-4
		return malformed("QoS is 3")
	case p.QoS == 0 && p.Dup: // MQTT-3.3.1-2
		return malformed("DUP is set at QoS 0")
	case !ok || p.QoS > 0 && len(rest) < 2:
		return malformed("PUBLISH is cut short")
	}
	if p.QoS > 0 {
		if p.PacketID, rest = binary.BigEndian.Uint16(rest), rest[2:]; p.PacketID == 0 {
			return Violation("packet id is 0")
		}
	}
	if version == V5 {
		var err error
		if rest, err = p.parseProperties(rest); err != nil {
			return err
		}
	}
	p.Topic, p.Payload = alias(name), rest
	if len(name) == 0 && p.Alias != 0 {
		return nil
	}
	return checkName(name)
}

func (p *Publish) parseProperties(data []byte) (rest []byte, err error) {
	block, rest, found, err := readProperties(data, TypePublish)
	if err != nil {
		return nil, err
	}
	if found.has(packets.PropSubscriptionIdentifier) { // MQTT-3.3.4-6
		return nil, Violation("a client's PUBLISH has a subscription identifier")
	}
	p.takeProperties(block, found)
	if found.has(packets.PropTopicAlias) && p.Alias == 0 { // MQTT-3.3.2-8
		return nil, &Error{InvalidTopicAlias, "topic alias is 0"}
	}
	return rest, nil
}

func checkName(name []byte) error {
	switch {
	case topic.ValidName(alias(name)):
		return nil
	case !validText(name):
		return malformed("topic is not UTF-8 text")
	case len(name) == 0:
		return Violation("topic is empty")
	}
	return &Error{InvalidTopic, "topic name holds a wildcard"}
}

func (p *Publish) lengths(version byte) (body, properties int) {
	body = 2 + len(p.Topic) + len(p.Payload)
	if p.QoS > 0 {
		body += 2
	}
	if version != V5 {
		return body, 0
	}
	properties = len(p.Properties)
	if p.Expires {
		properties += 5
	}
	if p.Alias != 0 {
		properties += 3
	}
	for _, id := range p.SubscriptionIDs {
		properties += 1 + lengthWidth(int(id))
	}
	return body + lengthWidth(properties) + properties, properties
}

// Size returns the number of bytes that Append writes.
func (p *Publish) Size(version byte) int {
	body, _ := p.lengths(version)
	return 1 + lengthWidth(body) + body
}

// Append appends the encoded packet to out.
func (p *Publish) Append(out []byte, version byte) []byte {
	header := TypePublish<<4 | p.QoS<<1
	if p.Retain {
		header |= 1
	}
	if p.Dup {
		header |= 8
	}
	body, properties := p.lengths(version)
	out = appendLength(append(out, header), body)
	out = append(binary.BigEndian.AppendUint16(out, uint16(len(p.Topic))), p.Topic...)
	if p.QoS > 0 {
		out = binary.BigEndian.AppendUint16(out, p.PacketID)
	}
	if version == V5 {
		out = p.appendProperties(appendLength(out, properties))
	}
	return append(out, p.Payload...)
}

func (p *Publish) appendProperties(out []byte) []byte {
	if p.Expires {
		out = binary.BigEndian.AppendUint32(append(out, packets.PropMessageExpiryInterval), p.Expiry)
	}
	if p.Alias != 0 {
		out = binary.BigEndian.AppendUint16(append(out, packets.PropTopicAlias), p.Alias)
	}
	for _, id := range p.SubscriptionIDs {
		out = appendLength(append(out, packets.PropSubscriptionIdentifier), int(id))
	}
	return append(out, p.Properties...)
}

func ackHeader(kind byte) byte {
	if kind == TypePubrel {
		return kind<<4 | 2
	}
	return kind << 4
}

// ParseAck reads a PUBACK, PUBREC, PUBREL or PUBCOMP.
func ParseAck(p Packet, version byte) (packetID uint16, code Code, err error) {
	repeated := version == V31 && p.Header == ackHeader(TypePubrel)|8
	if p.Header != ackHeader(p.Type()) && !repeated {
		return 0, 0, malformed("reserved flags are wrong")
	}
	if len(p.Body) < 2 || version != V5 && len(p.Body) > 2 {
		return 0, 0, malformed("acknowledgement has the wrong length")
	}
	if packetID = binary.BigEndian.Uint16(p.Body); packetID == 0 {
		return 0, 0, Violation("packet id is 0")
	}
	if len(p.Body) == 2 {
		return packetID, Success, nil
	}
	return packetID, Code(p.Body[2]), checkAckReason(p)
}

func checkAckReason(p Packet) error {
	if len(p.Body) > 3 {
		if err := checkLastProperties(p.Body[3:], p.Type()); err != nil {
			return err
		}
	}
	// The library knows no codes for PUBACK; they are those of PUBREC.
	pk := packets.Packet{FixedHeader: packets.FixedHeader{Type: max(p.Type(), TypePubrec)}, ReasonCode: p.Body[2]}
	if !pk.ReasonCodeValid() {
		return Violation("acknowledgement has an unknown reason code")
	}
	return nil
}

func checkLastProperties(data []byte, packet byte) error {
	_, rest, _, err := readProperties(data, packet)
	if err == nil && len(rest) > 0 {
		return malformed("bytes follow the properties")
	}
	return err
}

// AppendAck appends a PUBACK, PUBREC, PUBREL or PUBCOMP. Only version 5 carries the code.
func AppendAck(out []byte, kind byte, packetID uint16, code Code, version byte) []byte {
	if code == Success || version != V5 {
		return append(out, ackHeader(kind), 2, byte(packetID>>8), byte(packetID))
	}
	return append(out, ackHeader(kind), 3, byte(packetID>>8), byte(packetID), byte(code))
}

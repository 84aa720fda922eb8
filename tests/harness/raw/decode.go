package raw

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

// ErrForbidden marks a packet that no server may send.
var ErrForbidden = errors.New("the server broke the protocol")

var problemProps = []Property{ReasonString, UserProperty}

// allowed holds, for each packet that a server may send, its version 5 reason codes and properties.
var allowed = map[Type]struct {
	reasons string
	props   []Property
}{
	CONNACK: {"\x00\x80\x81\x82\x83\x84\x85\x86\x87\x88\x89\x8A\x8C\x90\x95\x97\x99\x9A\x9B\x9C\x9D\x9F", []Property{
		SessionExpiry, ReceiveMaximum, MaximumQoS, RetainAvailable, MaximumPacketSize, AssignedClientID, TopicAliasMaximum,
		ReasonString, UserProperty, WildcardsAvailable, SubscriptionIDsAvailable, SharedAvailable, ServerKeepAlive,
		ResponseInfo, ServerReference, AuthenticationMethod, AuthenticationData}},
	PUBLISH: {"\x00", []Property{
		PayloadFormat, MessageExpiry, TopicAlias, ResponseTopic, CorrelationData, UserProperty, SubscriptionID, ContentType}},
	PUBACK:   {"\x00\x10\x80\x83\x87\x90\x91\x97\x99", problemProps},
	PUBREC:   {"\x00\x10\x80\x83\x87\x90\x91\x97\x99", problemProps},
	PUBREL:   {"\x00\x92", problemProps},
	PUBCOMP:  {"\x00\x92", problemProps},
	SUBACK:   {"\x00\x01\x02\x80\x83\x87\x8F\x91\x97\x9E\xA1\xA2", problemProps},
	UNSUBACK: {"\x00\x11\x80\x83\x87\x8F\x91", problemProps},
	PINGRESP: {"\x00", nil},
	DISCONNECT: {"\x00\x80\x81\x82\x83\x87\x89\x8B\x8D\x8E\x8F\x90\x93\x94\x95\x96\x97\x98\x99\x9A\x9B\x9C\x9D\x9E\x9F\xA0\xA1\xA2",
		[]Property{ReasonString, UserProperty, ServerReference}},
}

// Read reads one packet from a server. The error of a forbidden one wraps ErrForbidden.
func Read(r *bufio.Reader, version byte) (Packet, error) {
	header, err := r.ReadByte()
	if err != nil {
		return Packet{}, err
	}
	length, err := readVarint(r)
	if err != nil {
		return Packet{}, err
	}
	body := make([]byte, length)
	if _, err := io.ReadFull(r, body); err != nil {
		return Packet{}, err
	}
	d := decoder{body: bytes.NewBuffer(body), version: version}
	p := d.packet(header)
	p.Size = 1 + len(Varint(length)) + length
	if d.fault != "" {
		return p, fmt.Errorf("%w: %s in %v, bytes %02x %.64x", ErrForbidden, d.fault, p, header, body)
	}
	return p, nil
}

func readVarint(r io.ByteReader) (int, error) {
	n := 0
	for shift := 0; shift < 28; shift += 7 {
		b, err := r.ReadByte()
		if err != nil {
			return 0, err
		}
		if b == 0 && shift > 0 {
			break
		}
		if n |= int(b&0x7f) << shift; b < 0x80 {
			return n, nil
		}
	}
	return 0, fmt.Errorf("%w: a variable byte integer is longer than it need be", ErrForbidden)
}

// decoder reads a packet's body and keeps the first fault that it finds.
type decoder struct {
	body    *bytes.Buffer
	version byte
	fault   string
}

func (d *decoder) require(ok bool, fault string) {
	if !ok && d.fault == "" {
		d.fault = fault
	}
}

func (d *decoder) packet(header byte) Packet {
	p := Packet{Type: Type(header >> 4)}
	_, known := allowed[p.Type]
	d.require(known && (p.Type != DISCONNECT || d.version == 5), "a type that servers do not send")
	d.require(p.Type == PUBLISH || header&0x0f == bit(p.Type == PUBREL, 0x02), "wrong reserved flags")
	switch p.Type {
	case CONNACK:
		d.connack(&p)
	case PUBLISH:
		d.publish(&p, header)
	case PUBACK, PUBREC, PUBREL, PUBCOMP:
		p.ID = d.id()
		d.outcome(&p)
	case SUBACK, UNSUBACK:
		p.ID, p.Props = d.id(), d.props(p.Type)
		p.Reasons = d.take(d.body.Len())
		d.require((len(p.Reasons) == 0) == (p.Type == UNSUBACK && d.version < 5), "a wrong number of reason codes")
	case DISCONNECT:
		d.outcome(&p)
	}
	d.require(d.body.Len() == 0, "bytes left over")
	for _, reason := range append([]byte{p.Reason}, p.Reasons...) {
		d.require(strings.IndexByte(d.reasons(p.Type), reason) >= 0, "an unknown reason code")
	}
	return p
}

func (d *decoder) reasons(t Type) string {
	switch {
	case d.version == 5:
		return allowed[t].reasons
	case t == CONNACK:
		return "\x00\x01\x02\x03\x04\x05"
	default:
		return "\x00\x01\x02\x80"
	}
}

func (d *decoder) connack(p *Packet) {
	flags := d.number(1)
	p.Present, p.Reason, p.Props = flags == 1, byte(d.number(1)), d.props(CONNACK)
	d.require(flags <= 1, "reserved acknowledge flags")
	d.require(p.Reason == 0 || !p.Present, "Session Present in a refusal")
}

func (d *decoder) publish(p *Packet, header byte) {
	p.Dup, p.QoS, p.Retain = header&0x08 != 0, header>>1&3, header&0x01 != 0
	p.Topic = d.text()
	if p.QoS > 0 {
		p.ID = d.id()
	}
	p.Props = d.props(PUBLISH)
	p.Payload = string(d.take(d.body.Len()))
	d.require(p.QoS < 3, "QoS 3")
	d.require(p.QoS > 0 || !p.Dup, "DUP at QoS 0")
	d.require(!strings.ContainsAny(p.Topic, "+#"), "a wildcard in the topic")
	d.require(p.Topic != "" || p.Props.Has(TopicAlias), "no topic")
	d.require(!p.Props.Has(TopicAlias) || p.Props.Get(TopicAlias).Number > 0, "topic alias 0")
}

// outcome reads the reason code and properties that version 5 may leave out.
func (d *decoder) outcome(p *Packet) {
	if d.version == 5 && d.body.Len() > 0 {
		p.Reason = byte(d.number(1))
		if d.body.Len() > 0 {
			p.Props = d.props(p.Type)
		}
	}
}

func (d *decoder) props(t Type) Props {
	if d.version < 5 {
		return nil
	}
	section := bytes.NewBuffer(d.take(d.varint()))
	rest := d.body
	d.body = section
	var props Props
	for d.body.Len() > 0 && d.fault == "" {
		p := d.prop()
		d.require(slices.Contains(allowed[t].props, p.Property), "a property that does not belong")
		d.require(p.Property == UserProperty || p.Property == SubscriptionID || !props.Has(p.Property), "a repeated property")
		props = append(props, p)
	}
	d.body = rest
	return props
}

func (d *decoder) prop() Prop {
	p := Prop{Property: Property(d.number(1))}
	switch layouts[p.Property] {
	case oneByte:
		p.Number = d.number(1)
	case twoBytes:
		p.Number = d.number(2)
	case fourBytes:
		p.Number = d.number(4)
	case variableInt:
		p.Number = uint32(d.varint())
	case text:
		p.Text = d.text()
	case binary:
		p.Text = string(d.take(int(d.number(2))))
	case textPair:
		p.Key, p.Text = d.text(), d.text()
	}
	return p
}

func (d *decoder) take(n int) []byte {
	d.require(d.body.Len() >= n, "too few bytes")
	return d.body.Next(n)
}

func (d *decoder) number(size int) uint32 {
	var n uint32
	for _, b := range d.take(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (d *decoder) varint() int {
	n, err := readVarint(d.body)
	d.require(err == nil, "a bad variable byte integer")
	return n
}

func (d *decoder) id() uint16 {
	id := uint16(d.number(2))
	d.require(id != 0, "packet identifier 0")
	return id
}

func (d *decoder) text() string {
	s := string(d.take(int(d.number(2))))
	d.require(utf8.ValidString(s) && !strings.ContainsRune(s, 0), "a bad string")
	return s
}

package raw

import "slices"

// Frame puts a fixed header before the parts of a body. It builds malformed packets too.
func Frame(header byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat([]byte{header}, Varint(len(body)), body)
}

// Varint encodes a variable byte integer.
func Varint(n int) []byte {
	var data []byte
	for ; n > 127; n >>= 7 {
		data = append(data, byte(n)|0x80)
	}
	return append(data, byte(n))
}

// Uint16 encodes a two-byte integer.
func Uint16(n uint16) []byte { return []byte{byte(n >> 8), byte(n)} }

// String encodes text or binary data after its length.
func String(s string) []byte { return append(Uint16(uint16(len(s))), s...) }

// Encode encodes the properties after their length, or nothing before version 5.
func (ps Props) Encode(version byte) []byte {
	if version < 5 {
		return nil
	}
	var data []byte
	for _, p := range ps {
		data = append(data, byte(p.Property))
		switch layouts[p.Property] {
		case oneByte:
			data = append(data, byte(p.Number))
		case twoBytes:
			data = append(data, Uint16(uint16(p.Number))...)
		case fourBytes:
			data = slices.Concat(data, Uint16(uint16(p.Number>>16)), Uint16(uint16(p.Number)))
		case variableInt:
			data = append(data, Varint(int(p.Number))...)
		case text, binary:
			data = append(data, String(p.Text)...)
		case textPair:
			data = slices.Concat(data, String(p.Key), String(p.Text))
		}
	}
	return append(Varint(len(data)), data...)
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

// Encode returns the packet's bytes.
func (c Connect) Encode() []byte {
	name := "MQTT"
	if c.Version == 3 {
		name = "MQIsdp"
	}
	flags := bit(c.Clean, 0x02) | bit(c.Password != nil, 0x40) | bit(c.User != nil, 0x80)
	payload := String(c.ID)
	if will := c.Will; will != nil {
		flags |= 0x04 | will.QoS<<3 | bit(will.Retain, 0x20)
		payload = slices.Concat(payload, will.Props.Encode(c.Version), String(will.Topic), String(will.Payload))
	}
	for _, field := range []*string{c.User, c.Password} {
		if field != nil {
			payload = append(payload, String(*field)...)
		}
	}
	return Frame(0x10, String(name), []byte{c.Version, flags}, Uint16(c.KeepAlive), c.Props.Encode(c.Version), payload)
}

// Encode returns the packet's bytes in a version of the protocol.
func (p Packet) Encode(version byte) []byte {
	header := byte(p.Type)<<4 | bit(p.Type == PUBREL || p.Type == SUBSCRIBE || p.Type == UNSUBSCRIBE, 0x02)
	props := p.Props.Encode(version)
	var outcome []byte
	if version == 5 && (p.Reason != 0 || len(p.Props) > 0) {
		outcome = append([]byte{p.Reason}, props...)
	}
	switch p.Type {
	case PUBLISH:
		var id []byte
		if p.QoS > 0 {
			id = Uint16(p.ID)
		}
		return Frame(header|bit(p.Dup, 0x08)|p.QoS<<1|bit(p.Retain, 0x01), String(p.Topic), id, props, []byte(p.Payload))
	case SUBSCRIBE, UNSUBSCRIBE:
		var filters []byte
		for _, f := range p.Filters {
			filters = append(filters, String(f.Filter)...)
			if p.Type == SUBSCRIBE {
				filters = append(filters, f.Options)
			}
		}
		return Frame(header, Uint16(p.ID), props, filters)
	case PUBACK, PUBREC, PUBREL, PUBCOMP:
		return Frame(header, Uint16(p.ID), outcome)
	default:
		return Frame(header, outcome)
	}
}

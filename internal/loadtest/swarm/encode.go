package swarm

import (
	"encoding/binary"
	"time"
)

// MQTT's packet types.
const (
	typeConnect    = 1
	typeConnack    = 2
	typePublish    = 3
	typePuback     = 4
	typePubrec     = 5
	typePubrel     = 6
	typePubcomp    = 7
	typeSubscribe  = 8
	typeSuback     = 9
	typePingreq    = 12
	typePingresp   = 13
	typeDisconnect = 14
)

// The flags of CONNECT.
const (
	flagCleanStart = 0x02
	flagWill       = 0x04
	flagPassword   = 0x40
	flagUsername   = 0x80
)

const (
	level31 = 3
	level5  = 5

	propertySessionExpiry = 0x11
	// sessionExpiry lets a broker forget a persistent MQTT 5 session that a killed test left behind.
	sessionExpiry = 24 * 3600
)

// appendHeader appends a fixed header. MQTT's variable byte integer is Go's uvarint.
func appendHeader(b []byte, first byte, length int) []byte {
	return binary.AppendUvarint(append(b, first), uint64(length))
}

func appendString(b []byte, s string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(s))), s...)
}

func appendNoProperties(b []byte, level byte) []byte {
	if level == level5 {
		return append(b, 0)
	}
	return b
}

func appendConnect(b []byte, o *Options) []byte {
	var flags byte
	payload := appendString(nil, o.ID)
	if !o.Persistent {
		flags |= flagCleanStart
	}
	if o.WillTopic != "" {
		flags |= flagWill
		payload = appendString(appendString(appendNoProperties(payload, o.Level), o.WillTopic), o.WillText)
	}
	if o.Username != "" {
		flags |= flagUsername
		payload = appendString(payload, o.Username)
	}
	if o.Password != "" {
		flags |= flagPassword
		payload = appendString(payload, o.Password)
	}

	protocol := "MQTT"
	if o.Level == level31 {
		protocol = "MQIsdp"
	}
	head := append(appendString(nil, protocol), o.Level, flags)
	head = binary.BigEndian.AppendUint16(head, uint16(o.Keepalive/time.Second))
	if o.Level == level5 && o.Persistent {
		head = binary.BigEndian.AppendUint32(append(head, 5, propertySessionExpiry), sessionExpiry)
	} else {
		head = appendNoProperties(head, o.Level)
	}
	return append(append(appendHeader(b, typeConnect<<4, len(head)+len(payload)), head...), payload...)
}

func appendSubscribe(b []byte, level byte, id uint16, qos byte, filters []string) []byte {
	body := appendNoProperties(binary.BigEndian.AppendUint16(nil, id), level)
	for _, filter := range filters {
		body = append(appendString(body, filter), qos)
	}
	return append(appendHeader(b, typeSubscribe<<4|2, len(body)), body...)
}

func appendPublish(b []byte, level byte, topic string, payload []byte, qos byte, retain bool, id uint16) []byte {
	first, length := typePublish<<4|qos<<1, 2+len(topic)+len(payload)
	if retain {
		first |= 1
	}
	if qos > 0 {
		length += 2
	}
	if level == level5 {
		length++
	}
	b = appendString(appendHeader(b, first, length), topic)
	if qos > 0 {
		b = binary.BigEndian.AppendUint16(b, id)
	}
	return append(appendNoProperties(b, level), payload...)
}

func appendAck(b []byte, kind byte, id uint16) []byte {
	first := kind << 4
	if kind == typePubrel {
		first |= 2 // [MQTT-3.6.1-1]
	}
	return append(b, first, 2, byte(id>>8), byte(id))
}

// Package raw is a small MQTT client for tests that must control or see every
// packet. It is written from the specifications and shares no code with the
// broker. It refuses any packet that a server may not send, so every test that
// uses it also checks the form of all that it receives.
package raw

import "fmt"

// Type is the type of a control packet.
type Type byte

// The packet types.
const (
	CONNECT Type = iota + 1
	CONNACK
	PUBLISH
	PUBACK
	PUBREC
	PUBREL
	PUBCOMP
	SUBSCRIBE
	SUBACK
	UNSUBSCRIBE
	UNSUBACK
	PINGREQ
	PINGRESP
	DISCONNECT
	AUTH
)

func (t Type) String() string {
	return [...]string{"type 0", "CONNECT", "CONNACK", "PUBLISH", "PUBACK", "PUBREC", "PUBREL", "PUBCOMP", "SUBSCRIBE",
		"SUBACK", "UNSUBSCRIBE", "UNSUBACK", "PINGREQ", "PINGRESP", "DISCONNECT", "AUTH"}[t]
}

// Packet is any packet but CONNECT. Its Type says which fields count.
type Packet struct {
	Type Type
	ID   uint16

	Topic, Payload string
	QoS            byte
	Retain, Dup    bool

	Filters []Filter // SUBSCRIBE, UNSUBSCRIBE
	Reasons []byte   // SUBACK, UNSUBACK
	Reason  byte
	Present bool // CONNACK
	Props   Props
	// Size is the length of a received packet, header included.
	Size int
}

func (p Packet) String() string {
	if p.Type == PUBLISH {
		return fmt.Sprintf("PUBLISH(%s %.60q qos=%d retain=%t dup=%t id=%d %v)", p.Topic, p.Payload, p.QoS, p.Retain, p.Dup, p.ID, p.Props)
	}
	return fmt.Sprintf("%v(id=%d reason=0x%02X %v)", p.Type, p.ID, p.Reason, p.Props)
}

// Filter is a topic filter and its options byte, whose lowest bits are the QoS.
type Filter struct {
	Filter  string
	Options byte
}

// The subscription options of version 5.
const (
	NoLocal           = 0x04
	RetainAsPublished = 0x08
	RetainedIfNew     = 0x10
	RetainedNever     = 0x20
)

// Connect is a CONNECT packet.
type Connect struct {
	// Version is 3 (MQTT 3.1), 4 (3.1.1) or 5.
	Version        byte
	ID             string
	Clean          bool
	KeepAlive      uint16
	User, Password *string
	// Will uses a packet's Topic, Payload, QoS, Retain and Props.
	Will  *Packet
	Props Props
}

// Persistent returns a CONNECT that resumes a session and keeps it for an hour or more.
func Persistent(version byte, id string) Connect {
	return Connect{Version: version, ID: id, Props: Props{SessionExpiry.Int(3600)}}
}

// Clean returns a CONNECT whose session lasts as long as the connection.
func Clean(version byte, id string) Connect {
	return Connect{Version: version, ID: id, Clean: true}
}

// With returns c with more properties.
func (c Connect) With(props ...Prop) Connect {
	c.Props = append(append(Props{}, c.Props...), props...)
	return c
}

// WithWill returns c with a will.
func (c Connect) WithWill(will Packet) Connect {
	c.Will = &will
	return c
}

// The reason codes that the tests name.
const (
	DisconnectWithWill      = 0x04
	NoSubscriptionExisted   = 0x11
	UnspecifiedError        = 0x80
	MalformedPacket         = 0x81
	ProtocolError           = 0x82
	UnsupportedVersion      = 0x84
	ClientIDNotValid        = 0x85
	BadUserOrPassword       = 0x86
	NotAuthorized           = 0x87
	ServerShuttingDown      = 0x8B
	BadAuthenticationMethod = 0x8C
	KeepAliveTimeout        = 0x8D
	SessionTakenOver        = 0x8E
	TopicFilterInvalid      = 0x8F
	TopicNameInvalid        = 0x90
	PacketIDNotFound        = 0x92
	ReceiveMaximumExceeded  = 0x93
	TopicAliasInvalid       = 0x94
	PacketTooLarge          = 0x95
	QuotaExceeded           = 0x97
	RetainNotSupported      = 0x9A
	QoSNotSupported         = 0x9B
)

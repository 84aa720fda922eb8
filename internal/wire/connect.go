package wire

import (
	"bytes"
	"math"

	"github.com/mochi-mqtt/server/v2/packets"
)

// NeverExpires is the session expiry interval of a session that is kept for ever.
const NeverExpires = math.MaxUint32

// Connect is a CONNECT packet. Fields that an older protocol lacks hold their version 5 equivalent.
type Connect struct {
	Version    byte
	ClientID   string
	CleanStart bool
	Keepalive  uint16
	// User is nil when no user name was sent.
	User          *string
	Password      []byte
	SessionExpiry uint32
	ReceiveMax    uint16
	MaxPacketSize int
	MaxTopicAlias uint16
	Will          *Publish
	WillDelay     uint32
	// Bridge marks a Mosquitto bridge below version 5. Its subscriptions are meant with No Local and Retain As Published.
	Bridge bool
}

// ParseConnect reads a connection's first packet. The result aliases a copy of
// its body. With an error, Version is the one to answer in, or 0 for no answer.
func ParseConnect(p Packet) (Connect, error) {
	if p.Type() != TypeConnect { // MQTT-3.1.0-1
		return Connect{}, Violation("the first packet is not CONNECT")
	}
	pk, err := decode(p, 0)
	if err != nil {
		return Connect{}, err
	}
	defer giveBack(pk)
	body := bytes.Clone(p.Body)
	var c Connect
	rest, err := c.readProtocol(body)
	if err != nil {
		return c, err
	}
	if err := c.walk(rest); err != nil {
		return c, err
	}
	if err := pk.ConnectDecode(body); err != nil {
		return c, malformed(err.Error())
	}
	c.fill(pk)
	return c, validateConnect(pk)
}

// levelBridge is the bit that a Mosquitto bridge adds to its protocol level (try_private).
const levelBridge = 0x80

// readProtocol takes the bridge's bit out of body, as the library does not know it.
func (c *Connect) readProtocol(body []byte) (rest []byte, err error) {
	name, rest, ok := readField(body)
	if !ok || len(rest) == 0 || string(name) != "MQTT" && string(name) != "MQIsdp" {
		return nil, Violation("the protocol is not MQTT")
	}
	if c.Bridge = rest[0] == V31|levelBridge || rest[0] == V311|levelBridge; c.Bridge {
		rest[0] &^= levelBridge
	}
	c.Version = rest[0]
	if known := c.Version >= V31 && c.Version <= V5; !known || (c.Version == V31) != (string(name) == "MQIsdp") {
		c.Version = V311
		return nil, &Error{UnsupportedVersion, "unsupported protocol version"} // MQTT-3.1.2-2
	}
	return rest[1:], nil
}

const (
	flagWill     = 0x04
	flagPassword = 0x40
	flagUser     = 0x80
)

// walk checks the layout from the flags on, which the library does loosely, and reads the will.
func (c *Connect) walk(data []byte) error {
	if len(data) < 3 {
		return malformed("CONNECT is cut short")
	}
	flags, data := data[0], data[3:]
	if flags&flagWill == 0 && flags&0x38 != 0 { // MQTT-3.1.2-11, MQTT-3.1.2-13
		return malformed("will QoS or retain is set without a will")
	}
	if c.Version != V5 && flags&(flagUser|flagPassword) == flagPassword { // MQTT-3.1.2-22 of 3.1.1
		return malformed("a password comes without a user name")
	}
	var err error
	if c.Version == V5 {
		if data, err = walkConnectProperties(data); err != nil {
			return err
		}
	}
	if data, err = skip(data, formText, "client id"); err != nil {
		return err
	}
	if flags&flagWill != 0 {
		if data, err = c.readWill(data, flags); err != nil {
			return err
		}
	}
	return walkCredentials(data, flags)
}

func walkConnectProperties(data []byte) ([]byte, error) {
	_, rest, found, err := readProperties(data, TypeConnect)
	switch {
	case found.has(packets.PropAuthenticationMethod): // MQTT-4.12.0-1
		return nil, &Error{BadAuthMethod, "enhanced authentication is not supported"}
	case found.has(packets.PropAuthenticationData):
		return nil, Violation("authentication data comes without a method")
	}
	return rest, err
}

func walkCredentials(data []byte, flags byte) (err error) {
	if flags&flagUser != 0 {
		if data, err = skip(data, formText, "user name"); err != nil {
			return err
		}
	}
	if flags&flagPassword != 0 {
		if data, err = skip(data, formBinary, "password"); err != nil {
			return err
		}
	}
	if len(data) > 0 {
		return malformed("bytes follow the end of CONNECT")
	}
	return nil
}

func skip(data []byte, form propertyForm, what string) ([]byte, error) {
	size := valueSize(form, data)
	if size == 0 {
		return nil, malformed(what + " is cut short or is not UTF-8")
	}
	return data[size:], nil
}

func (c *Connect) readWill(data []byte, flags byte) ([]byte, error) {
	c.Will = &Publish{QoS: flags >> 3 & 3, Retain: flags&0x20 != 0}
	if c.Version == V5 {
		block, rest, found, err := readProperties(data, inWill)
		if err != nil {
			return nil, err
		}
		c.Will.takeProperties(block, found)
		data = rest
	}
	name, data, _ := readField(data)
	payload, data, ok := readField(data)
	if !ok {
		return nil, malformed("the will is cut short")
	}
	c.Will.Topic, c.Will.Payload = alias(name), payload
	return data, checkName(name)
}

func (c *Connect) fill(pk *packets.Packet) {
	c.ClientID, c.CleanStart, c.Keepalive = pk.Connect.ClientIdentifier, pk.Connect.Clean, pk.Connect.Keepalive
	if pk.Connect.UsernameFlag {
		c.User = new(string(pk.Connect.Username))
	}
	c.Password = pk.Connect.Password
	c.SessionExpiry, c.MaxTopicAlias = pk.Properties.SessionExpiryInterval, pk.Properties.TopicAliasMaximum
	c.WillDelay = pk.Connect.WillProperties.WillDelayInterval
	if c.Version != V5 && !c.CleanStart {
		c.SessionExpiry = NeverExpires
	}
	c.ReceiveMax, c.MaxPacketSize = math.MaxUint16, MaxPacketSize
	if pk.Properties.ReceiveMaximum != 0 {
		c.ReceiveMax = pk.Properties.ReceiveMaximum
	}
	if size := pk.Properties.MaximumPacketSize; size != 0 {
		c.MaxPacketSize = int(min(size, MaxPacketSize))
	}
}

func validateConnect(pk *packets.Packet) error {
	// The library refuses an empty password and an empty will payload; both are legal.
	pk.Connect.PasswordFlag = len(pk.Connect.Password) > 0
	pk.Connect.WillPayload = []byte{0}
	if code := pk.ConnectValidate(); code != packets.CodeSuccess {
		return malformed(code.Reason)
	}
	return nil
}

// Connack is a CONNACK that accepts a client.
type Connack struct {
	SessionPresent bool
	AssignedID     string
	// Keepalive and SessionExpiry are set when the server overrules the client.
	Keepalive     *uint16
	SessionExpiry *uint32
	ReceiveMax    uint16
	MaxPacketSize uint32
	MaxTopicAlias uint16
	MaxQoS        byte
	NoRetain      bool
}

// Append appends the encoded packet to out.
func (c *Connack) Append(out []byte, version byte) []byte {
	pk := borrow(packets.Connack, version)
	defer giveBack(pk)
	pk.SessionPresent = c.SessionPresent && version != V31
	pk.Properties = packets.Properties{
		AssignedClientID: c.AssignedID, ReceiveMaximum: c.ReceiveMax, MaximumPacketSize: c.MaxPacketSize,
		TopicAliasMaximum: c.MaxTopicAlias, MaximumQos: c.MaxQoS, MaximumQosFlag: c.MaxQoS < 2, RetainAvailableFlag: c.NoRetain,
	}
	if c.Keepalive != nil {
		pk.Properties.ServerKeepAlive, pk.Properties.ServerKeepAliveFlag = *c.Keepalive, true
	}
	if c.SessionExpiry != nil {
		pk.Properties.SessionExpiryInterval, pk.Properties.SessionExpiryIntervalFlag = *c.SessionExpiry, true
	}
	return encode(out, pk.ConnackEncode)
}

// oldReturnCodes holds the refusals that MQTT 3.1 and 3.1.1 can express.
var oldReturnCodes = map[Code]byte{
	UnsupportedVersion: 1, InvalidClientID: 2, ServerUnavailable: 3, QuotaExceeded: 3, BadCredentials: 4, NotAuthorized: 5,
}

// AppendRefusal appends a CONNACK that refuses a client, or nothing if its
// protocol version has no word for the reason.
func AppendRefusal(out []byte, code Code, version byte) []byte {
	pk := borrow(packets.Connack, version)
	pk.ReasonCode = byte(code)
	if version != V5 {
		if pk.ReasonCode = oldReturnCodes[code]; pk.ReasonCode == 0 || version == 0 {
			return out
		}
	}
	return encode(out, pk.ConnackEncode)
}

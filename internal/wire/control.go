package wire

import (
	"bytes"
	"strings"

	"github.com/mochi-mqtt/server/v2/packets"
)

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

package raw

import (
	"bufio"
	"bytes"
	"errors"
	"testing"
)

// The conformance tests rely on Read to catch these.
func TestReadRefusesWhatNoServerMaySend(t *testing.T) {
	for name, test := range map[string]struct {
		version byte
		packet  []byte
	}{
		"a client's packet":            {5, Frame(0xC0)},
		"DISCONNECT before version 5":  {4, Frame(0xE0)},
		"reserved flags":               {5, Frame(0x60, Uint16(1))},
		"a padded length":              {5, []byte{0xD0, 0x80, 0x00}},
		"reserved CONNACK flags":       {4, Frame(0x20, []byte{2, 0})},
		"a refusal with a session":     {4, Frame(0x20, []byte{1, 5})},
		"an unknown reason":            {5, Packet{Type: PUBACK, ID: 1, Reason: PacketIDNotFound}.Encode(5)},
		"a new reason in an old form":  {4, Frame(0x90, Uint16(1), []byte{NotAuthorized})},
		"identifier 0":                 {4, Packet{Type: PUBLISH, Topic: "a", QoS: 1}.Encode(4)},
		"DUP at QoS 0":                 {4, Packet{Type: PUBLISH, Topic: "a", Dup: true}.Encode(4)},
		"a wildcard":                   {4, Packet{Type: PUBLISH, Topic: "#"}.Encode(4)},
		"ill-formed text":              {4, Packet{Type: PUBLISH, Topic: "\xff"}.Encode(4)},
		"session expiry in DISCONNECT": {5, Packet{Type: DISCONNECT, Props: Props{SessionExpiry.Int(1)}}.Encode(5)},
		"a repeated property":          {5, Packet{Type: PUBLISH, Topic: "a", Props: Props{TopicAlias.Int(1), TopicAlias.Int(1)}}.Encode(5)},
		"bytes left over":              {4, Packet{Type: PUBACK, ID: 1, Reason: 0x10}.Encode(5)},
	} {
		if p, err := Read(bufio.NewReader(bytes.NewReader(test.packet)), test.version); !errors.Is(err, ErrForbidden) {
			t.Errorf("%s: read %v with the error %v", name, p, err)
		}
	}
}

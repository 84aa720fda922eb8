package mqtt_test

import (
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// offence is bytes that must close a connection, and the reasons that version 5 may be given.
type offence struct {
	name    string
	bytes   []byte
	reasons []byte
}

// The specification calls some faults malformed in one place and protocol errors in another.
var (
	malformed = []byte{raw.MalformedPacket}
	protocol  = []byte{raw.ProtocolError}
	either    = []byte{raw.MalformedPacket, raw.ProtocolError}
	badTopic  = []byte{raw.MalformedPacket, raw.ProtocolError, raw.TopicNameInvalid}
)

// expectEachCloses checks that an offence costs its sender the connection, as
// a failure of the network would, and costs a client beside it nothing.
func (s *stage) expectEachCloses(offences []offence) {
	for _, o := range offences {
		s.run(o.name, func(s *stage) {
			bystander := s.subscriber(s.a, "will", 1)
			c := s.start(s.a, s.clean("x").WithWill(raw.Packet{Topic: s.topic("will"), Payload: "gone"}))
			c.SendBytes(o.bytes)
			if *onMosquitto {
				c.UntilClosed() // its reasons are its own
			} else {
				c.ExpectClosed(o.reasons...)
			}
			bystander.Expect("gone")
		})
	}
}

func (s *stage) encode(p raw.Packet) []byte { return p.Encode(s.version) }

func (s *stage) subscribePacket(filter string, options byte, props ...raw.Prop) []byte {
	return s.encode(raw.Packet{Type: raw.SUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: filter, Options: options}}, Props: props})
}

func (s *stage) unsubscribePacket(filter string) []byte {
	return s.encode(raw.Packet{Type: raw.UNSUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: filter}}})
}

func (s *stage) publishPacket(topic string, props ...raw.Prop) []byte {
	return s.encode(raw.Packet{Type: raw.PUBLISH, Topic: topic, Payload: "x", Props: props})
}

func withHeader(header byte, packet []byte) []byte { return append([]byte{header}, packet[1:]...) }

func TestWrongReservedFlagsCloseTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		id := raw.Uint16(1)
		s.expectEachCloses([]offence{
			{"PUBACK", raw.Frame(0x42, id), malformed},
			{"PUBREC", raw.Frame(0x51, id), malformed},
			{"PUBREL", raw.Frame(0x60, id), malformed},
			{"PUBCOMP", raw.Frame(0x78, id), malformed},
			{"SUBSCRIBE", withHeader(0x80, s.subscribePacket("a", 0)), malformed},
			{"UNSUBSCRIBE", withHeader(0xA3, s.unsubscribePacket("a")), malformed},
			{"PINGREQ", raw.Frame(0xC1), malformed},
			{"DISCONNECT", raw.Frame(0xE1), malformed},
			{"AUTH", raw.Frame(0xF1), malformed},
		})
	})
}

func TestBadStringsCloseTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		var offences []offence
		for name, text := range map[string]string{"ill-formed": "a\xc3(", "surrogate": "a\xed\xa0\x80", "overlong": "a\xc0\xaf", "null": "a\x00b"} {
			offences = append(offences,
				offence{name + " topic", s.publishPacket(text), malformed},
				offence{name + " filter", s.subscribePacket(text, 0), malformed},
				offence{name + " filter to remove", s.unsubscribePacket(text), malformed})
			if s.version == 5 {
				offences = append(offences,
					offence{name + " response topic", s.publishPacket("a", raw.ResponseTopic.Text(text)), malformed},
					offence{name + " content type", s.publishPacket("a", raw.ContentType.Text(text)), malformed},
					offence{name + " property name", s.publishPacket("a", raw.User(text, "v")), malformed},
					offence{name + " property value", s.publishPacket("a", raw.User("k", text)), malformed})
			}
		}
		s.expectEachCloses(offences)
	})
}

func TestBadFramingClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		offences := []offence{
			{"a length of five bytes", []byte{0x30, 0x80, 0x80, 0x80, 0x80, 0x00}, malformed},
			{"type 0", raw.Frame(0x00), either},
			{"a string past the end", raw.Frame(0x30, raw.Uint16(9), []byte("a")), malformed},
			{"PUBLISH with no body", raw.Frame(0x30), malformed},
			{"PUBACK with half an identifier", raw.Frame(0x40, []byte{1}), malformed},
			{"CONNACK from a client", raw.Frame(0x20, []byte{0, 0}), either},
			{"SUBACK from a client", raw.Frame(0x90, []byte{0, 1, 0, 0}), either},
			{"AUTH with no method agreed", raw.Frame(0xF0), either},
			{"PINGREQ with a body", raw.Frame(0xC0, []byte{0}), malformed},
			{"PINGRESP from a client", raw.Frame(0xD0), either},
		}
		if s.version == 5 {
			offences = append(offences,
				offence{"a length longer than it need be", []byte{0xC0, 0x80, 0x00}, malformed},
				offence{"no property length", raw.Frame(0x30, raw.String("a")), malformed},
				offence{"properties past the end", raw.Frame(0x30, raw.String("a"), []byte{9, 1}), malformed},
				offence{"an unknown property", raw.Frame(0x30, raw.String("a"), []byte{2, 0x7F, 0}), malformed})
		}
		s.expectEachCloses(offences)
	})
}

func TestBadPublishClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		offences := []offence{
			{"QoS 3", s.encode(raw.Packet{Type: raw.PUBLISH, Topic: "a", QoS: 3, ID: 1}), malformed},
			{"identifier 0", s.encode(raw.Packet{Type: raw.PUBLISH, Topic: "a", QoS: 1}), either},
			{"a plus in the topic", s.publishPacket("a/+"), badTopic},
			{"a hash in the topic", s.publishPacket("a/#"), badTopic},
			{"an empty topic", s.publishPacket(""), badTopic},
			{"DUP at QoS 0", withHeader(0x38, s.publishPacket("a")), either},
		}
		s.expectEachCloses(offences)
	})
}

func TestBadPublishPropertiesCloseTheConnection(t *testing.T) {
	s := version5(t)
	offences := []offence{
		{"topic alias 0", s.publishPacket("a", raw.TopicAlias.Int(0)), []byte{raw.TopicAliasInvalid, raw.ProtocolError}},
		{"an unknown topic alias", s.publishPacket("", raw.TopicAlias.Int(1)), []byte{raw.TopicAliasInvalid, raw.ProtocolError}},
		{"a repeated property", s.publishPacket("a", raw.ContentType.Text("a"), raw.ContentType.Text("b")), protocol},
		{"a property of CONNECT", s.publishPacket("a", raw.SessionExpiry.Int(1)), either},
		{"a subscription identifier", s.publishPacket("a", raw.SubscriptionID.Int(1)), protocol},
		{"a wildcard in the response topic", s.publishPacket("a", raw.ResponseTopic.Text("a/#")), badTopic},
	}
	s.expectEachCloses(offences)
}

func TestBadSubscribeClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		id, noProps := raw.Uint16(1), raw.Props{}.Encode(s.version)
		offences := []offence{
			{"no filter", raw.Frame(0x82, id, noProps), either},
			{"no options byte", raw.Frame(0x82, id, noProps, raw.String("a")), malformed},
			{"identifier 0", raw.Frame(0x82, raw.Uint16(0), noProps, raw.String("a"), []byte{0}), either},
			{"QoS 3", s.subscribePacket("a", 3), either},
			{"no filter to remove", raw.Frame(0xA2, id, noProps), either},
			{"identifier 0 to remove", raw.Frame(0xA2, raw.Uint16(0), noProps, raw.String("a")), either},
			{"reserved options", s.subscribePacket("a", pick[byte](s, 0x04, 0x40)), malformed},
		}
		if s.version == 5 {
			offences = append(offences,
				offence{"retain handling 3", s.subscribePacket("a", 0x30), either},
				offence{"subscription identifier 0", s.subscribePacket("a", 0, raw.SubscriptionID.Int(0)), protocol},
				offence{"two subscription identifiers", s.subscribePacket("a", 0, raw.SubscriptionID.Int(1), raw.SubscriptionID.Int(2)), protocol},
				offence{"No Local on a shared filter", s.subscribePacket("$share/g/a", raw.NoLocal), protocol})
		}
		s.expectEachCloses(offences)
	})
}

// A server may refuse a bad filter in SUBACK, or close the connection.
func TestBadFiltersAreNeverGranted(t *testing.T) {
	bothVersions(t, func(s *stage) {
		filters := []string{"", "a+", "+a/b", "a/b#", "#/a", "a/#/b", "a/++",
			"$share/g/", "$share/g", "$share//a", "$share/+/a", "$share/g#/a", "$share/g/a+"}
		for _, filter := range filters {
			c := s.client(s.a)
			c.SendBytes(slices.Concat(s.subscribePacket(filter, 0), s.encode(raw.Packet{Type: raw.DISCONNECT})))
			for _, p := range c.UntilClosed() {
				if p.Type == raw.SUBACK && p.Reasons[0] < raw.UnspecifiedError {
					s.Errorf("the filter %q was granted", filter)
				}
			}
		}
	})
}

func TestDisconnectCannotGiveACleanSessionAnExpiry(t *testing.T) {
	s := version5(t)
	s.expectEachCloses([]offence{
		{"session expiry", s.encode(raw.Packet{Type: raw.DISCONNECT, Props: raw.Props{raw.SessionExpiry.Int(60)}}), protocol},
	})
}

func TestOversizedPacketIsRefusedByItsHeader(t *testing.T) {
	bothVersions(t, func(s *stage) {
		s.expectEachCloses([]offence{{"16 MiB and a byte", append([]byte{0x30}, raw.Varint(16<<20+1)...), []byte{raw.PacketTooLarge}}})
	})
}

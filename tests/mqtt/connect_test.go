package mqtt_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestConnectIsAnsweredByOneConnack(t *testing.T) {
	inVersions(t, func(s *stage) {
		c := s.client(s.a)
		harness.Equal(s, "Session Present", c.Connack.Present, false)
		for _, unasked := range []raw.Property{raw.ResponseInfo, raw.AuthenticationMethod, raw.AssignedClientID, raw.MaximumQoS} {
			if c.Connack.Props.Has(unasked) {
				s.Errorf("CONNACK has the property 0x%02X: %v", unasked, c.Connack)
			}
		}
		c.ExpectQuiet()
	}, 3, 4, 5)
}

func TestFirstPacketMustBeConnect(t *testing.T) {
	bothVersions(t, func(s *stage) {
		for _, first := range []raw.Packet{{Type: raw.PINGREQ}, {Type: raw.PUBLISH, Topic: s.topic("x")}, {Type: raw.DISCONNECT}} {
			c := raw.Dial(s, s.a, s.version)
			c.Send(first)
			harness.Equal(s, "answer to "+first.String(), len(c.UntilClosed()), 0)
		}
	})
}

func TestSecondConnectClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c := s.start(s.a, s.clean("x"))
		c.SendBytes(s.clean("x").Encode())
		c.ExpectClosed(raw.ProtocolError)
	})
}

func TestSilentConnectionIsClosed(t *testing.T) {
	s := version5(t)
	silent, halfway := raw.Dial(s, s.a, 5), raw.Dial(s, s.a, 5)
	halfway.SendBytes(s.clean("x").Encode()[:12])
	harness.Equal(s, "packets to a silent connection", len(silent.UntilClosed()), 0)
	s.expectNoAcceptance(halfway)
}

func TestUnknownProtocolLevelIsRefused(t *testing.T) {
	t.Parallel()
	s := newStage(t, 4)
	for _, level := range []byte{2, 6} {
		connect := s.clean("x").Encode()
		connect[8] = level
		s.expectRefusal(s.a, connect, 0x01)
	}
}

func TestUnknownProtocolNameIsRefused(t *testing.T) {
	bothVersions(t, func(s *stage) {
		connect := s.clean("x").Encode()
		copy(connect[4:], "MQTX")
		c := raw.Dial(s, s.a, 4) // a server that does not know the protocol cannot know its version
		c.SendBytes(connect)
		s.expectNoAcceptance(c)
	})
}

func (s *stage) expectNoAcceptance(c *raw.Client) {
	s.Helper()
	for _, p := range c.UntilClosed() {
		if p.Type != raw.CONNACK || p.Reason == 0 {
			s.Fatalf("received %v, want at most a refusal", p)
		}
	}
}

func TestMalformedConnectIsRefused(t *testing.T) {
	bothVersions(t, func(s *stage) {
		for name, connect := range malformedConnects(s) {
			s.run(name, func(s *stage) {
				c := raw.Dial(s, s.a, s.version)
				c.SendBytes(connect)
				if s.version == 5 {
					s.expectNoAcceptance(c)
				} else {
					c.ExpectClosed()
				}
			})
		}
	})
}

func malformedConnects(s *stage) map[string][]byte {
	const clean, will, willQoS1, willQoS3, willRetain, password, user = 0x02, 0x04, 0x08, 0x18, 0x20, 0x40, 0x80
	noProps := raw.Props{}.Encode(s.version)
	build := func(flags byte, payload ...[]byte) []byte {
		return raw.Frame(0x10, raw.String("MQTT"), []byte{s.version, clean | flags, 0, 0}, noProps, slices.Concat(payload...))
	}
	id, text := raw.String(s.prefix), raw.String("text")
	connects := map[string][]byte{
		"reserved flag":              build(0x01, id),
		"will QoS without a will":    build(willQoS1, id),
		"will retain without a will": build(willRetain, id),
		"will QoS 3":                 build(will|willQoS3, id, noProps, text, text),
		"will flag without a will":   build(will, id),
		"will without a payload":     build(will, id, noProps, text),
		"user flag without a user":   build(user, id),
		"password flag without one":  build(user|password, id, text),
		"user without its flag":      build(0, id, text),
		"password without its flag":  build(user, id, text, text),
		"no client id":               build(0),
		"ill-formed client id":       build(0, raw.String("a\xffb")),
		"null in the client id":      build(0, raw.String("a\x00b")),
		"ill-formed will topic":      build(will, id, noProps, raw.String("a\xffb"), text),
		"wildcard in the will topic": build(will, id, noProps, raw.String("a/#"), text),
		"empty will topic":           build(will, id, noProps, raw.String(""), text),
		"ill-formed user name":       build(user, id, raw.String("a\xffb")),
		"flags in the fixed header":  append([]byte{0x11}, build(0, id)[1:]...),
	}
	if s.version < 5 {
		connects["password without a user"] = build(password, id, text)
		return connects
	}
	for name, props := range map[string]raw.Props{
		"Receive Maximum 0":              {raw.ReceiveMaximum.Int(0)},
		"Maximum Packet Size 0":          {raw.MaximumPacketSize.Int(0)},
		"a repeated property":            {raw.SessionExpiry.Int(1), raw.SessionExpiry.Int(1)},
		"a property of PUBLISH":          {raw.TopicAlias.Int(1)},
		"Request Problem Information 2":  {raw.RequestProblemInfo.Int(2)},
		"Request Response Information 2": {raw.RequestResponseInfo.Int(2)},
	} {
		connects[name] = s.clean("x").With(props...).Encode()
	}
	return connects
}

func TestClientIdentifiersOfEveryShapeAreAccepted(t *testing.T) {
	bothVersions(t, func(s *stage) {
		padded := s.prefix + "abcxyzABCXYZ0123456789"
		for _, id := range []string{pick(s, "y", "z"), padded[:23], s.prefix + "/+# ü€😀", s.prefix + strings.Repeat("x", 2000)} {
			c := s.start(s.a, raw.Persistent(s.version, id))
			c.Disconnect()
			harness.Equal(s, "Session Present", s.start(s.b, raw.Persistent(s.version, id)).Connack.Present, true)
		}
	})
}

func TestEmptyClientIdentifiersDoNotCollide(t *testing.T) {
	bothVersions(t, func(s *stage) {
		var clients []*raw.Client
		assigned := map[string]bool{}
		for _, node := range []string{s.a, s.a, s.b, s.c} {
			c := s.start(node, raw.Clean(s.version, ""))
			clients = append(clients, c)
			assigned[c.Connack.Props.Get(raw.AssignedClientID).Text] = true
		}
		for _, c := range clients {
			c.ExpectQuiet()
		}
		if s.version == 5 && (len(assigned) != len(clients) || assigned[""]) {
			s.Fatalf("assigned identifiers: %v", assigned)
		}
	})
}

func TestAssignedIdentifierNamesTheSession(t *testing.T) {
	s := version5(t)
	first := raw.Persistent(5, "")
	first.Clean = true
	c := s.start(s.a, first)
	c.Disconnect()
	again := s.start(s.b, raw.Persistent(5, c.Connack.Props.Get(raw.AssignedClientID).Text))
	harness.Equal(s, "Session Present", again.Connack.Present, true)
}

func TestEmptyIdentifierNeedsACleanSession(t *testing.T) {
	t.Parallel()
	s := newStage(t, 4)
	s.expectRefusal(s.a, raw.Persistent(4, "").Encode(), 0x02)
}

func TestEmptyPasswordIsAccepted(t *testing.T) {
	bothVersions(t, func(s *stage) {
		connect := s.clean("x")
		connect.User, connect.Password = new("someone"), new("")
		s.start(s.a, connect).ExpectQuiet()
	})
}

func TestPacketsMayFollowConnectAtOnce(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscribe := raw.Packet{Type: raw.SUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: s.topic("x")}}}
		publish := raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "early"}
		c := raw.Dial(s, s.a, s.version)
		c.SendBytes(slices.Concat(s.persistent("x").Encode(), subscribe.Encode(s.version), publish.Encode(s.version)))
		harness.Equal(s, "first packet", c.Next().Type, raw.CONNACK)
		c.Await(raw.SUBACK)
		c.Expect("early")
	})
}

func TestPacketsMayArriveByteByByte(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber := s.subscriber(s.b, "x", 1)
		payload := strings.Repeat("p", 200)
		publish := raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: payload, QoS: 1, ID: 1}
		c := raw.Dial(s, s.a, s.version)
		for _, b := range slices.Concat(s.clean("x").Encode(), publish.Encode(s.version)) {
			c.SendBytes([]byte{b})
			time.Sleep(time.Millisecond) // lets the broker read each byte alone
		}
		c.Await(raw.PUBACK)
		subscriber.Expect(payload)
	})
}

func TestSilenceBeyondTheKeepAliveClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		watcher := s.subscriber(s.b, "will", 1)
		connect := s.clean("x").WithWill(raw.Packet{Topic: s.topic("will"), Payload: "silent"})
		connect.KeepAlive = 1
		began := time.Now()
		c := s.start(s.a, connect)
		last := c.UntilClosed()
		if waited := time.Since(began); waited < time.Second {
			s.Fatalf("closed after %v, before the keep alive was over", waited)
		}
		if s.version == 5 && (len(last) != 1 || last[0].Reason != raw.KeepAliveTimeout) {
			s.Fatalf("received %v, want DISCONNECT with Keep Alive timeout", last)
		}
		watcher.Expect("silent")
	})
}

func TestAnyPacketKeepsTheConnectionAlive(t *testing.T) {
	s := version5(t)
	connect := s.clean("x")
	connect.KeepAlive = 2
	c := s.start(s.a, connect)
	for range 20 {
		c.Publish(s.topic("x"), "alive", 0)
		time.Sleep(200 * time.Millisecond)
	}
	c.ExpectQuiet()
}

func TestEnhancedAuthenticationIsRefused(t *testing.T) {
	s := version5(t)
	s.expectRefusal(s.a, s.clean("x").With(raw.AuthenticationMethod.Text("SCRAM-SHA-1")).Encode(), raw.BadAuthenticationMethod)
}

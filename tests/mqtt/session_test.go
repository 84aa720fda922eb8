package mqtt_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestSessionKeepsSubscriptionsAndMessagesOnAnyNode(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c := s.start(s.a, s.persistent("x"))
		harness.Equal(s, "Session Present at first", c.Connack.Present, false)
		c.Subscribe(s.topic("x"), 2)
		publisher := s.client(s.b)
		for _, node := range []string{s.a, s.b, s.c, s.a} {
			c.Disconnect()
			publisher.Publish(s.topic("x"), "not queued", 0)
			publisher.Publish(s.topic("x"), "one", 1)
			publisher.Publish(s.topic("x"), "two", 2)
			c = s.resume(node, "x")
			publisher.Publish(s.topic("x"), "live", 2)
			c.Expect("one", "two", "live")
		}
	})
}

func TestOldestVersionResumesItsSession(t *testing.T) {
	t.Parallel()
	s := newStage(t, 3)
	s.leaveSession(s.a, "x", "x", 1)
	s.client(s.b).Publish(s.topic("x"), "queued", 1)
	s.start(s.c, s.persistent("x")).Expect("queued")
}

func TestSessionKeepsSubscriptionOptions(t *testing.T) {
	s := version5(t)
	c := s.start(s.a, s.persistent("x"))
	c.Subscribe(s.topic("x"), 1|raw.NoLocal|raw.RetainAsPublished, raw.SubscriptionID.Int(42))
	c.Disconnect()
	publisher := s.client(s.c)
	publisher.PublishPacket(raw.Packet{Topic: s.topic("x"), Payload: "queued", QoS: 2, Retain: true})
	c = s.resume(s.b, "x")
	c.Publish(s.topic("x"), "own", 1)
	publisher.PublishPacket(raw.Packet{Topic: s.topic("x"), Payload: "live", QoS: 2, Retain: true})
	for _, payload := range []string{"queued", "live"} {
		if p := c.Expect(payload); p.QoS != 1 || !p.Retain || p.Props.Get(raw.SubscriptionID).Number != 42 {
			s.Errorf("received %v, want QoS 1, RETAIN and identifier 42", p)
		}
	}
}

func TestCleanStartDiscardsTheSession(t *testing.T) {
	bothVersions(t, func(s *stage) {
		s.leaveSession(s.a, "x", "old", 1)
		publisher := s.client(s.c)
		publisher.Publish(s.topic("old"), "queued", 1)
		c := s.start(s.b, s.clean("x"))
		harness.Equal(s, "Session Present after a clean start", c.Connack.Present, false)
		publisher.Publish(s.topic("old"), "live", 1)
		harness.Equal(s, "messages of the old session", s.payloadsSoFar(c, publisher), nil)
		c.Disconnect()
		harness.Equal(s, "Session Present after a clean session", s.start(s.a, s.persistent("x")).Connack.Present, false)
	})
}

func TestNewConnectionTakesOverOnAnyNode(t *testing.T) {
	bothVersions(t, func(s *stage) {
		old := s.start(s.a, s.persistent("x"))
		old.Subscribe(s.topic("x"), 1)
		for _, node := range []string{s.a, s.b, s.c} {
			c := s.resume(node, "x")
			old.ExpectClosed(raw.SessionTakenOver)
			s.expectNoMore(c, "x")
			c.Ping()
			old = c
		}
	})
}

func TestSessionDoesNotPassToAnotherUser(t *testing.T) {
	bothVersions(t, func(s *stage) {
		connect := s.persistent("x")
		connect.User, connect.Password, connect.KeepAlive = new("first"), new("first"), 60
		c := s.start(guarded(s).mqtt[0], connect)
		c.Subscribe("open/"+s.prefix, 1)
		c.Disconnect()
		connect.User, connect.Password = new("second"), new("second")
		harness.Equal(s, "Session Present", s.start(guarded(s).mqtt[1], connect).Connack.Present, false)
	})
}

func TestUnacknowledgedMessagesAreSentAgainInOrder(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c, publisher := s.start(s.a, s.persistent("x")), s.client(s.c)
		c.Subscribe(s.topic("x"), 2)
		var first []raw.Packet
		for i := range 8 {
			publisher.Publish(s.topic("x"), strconv.Itoa(i), byte(1+i%2))
			first = append(first, c.Await(raw.PUBLISH))
		}
		c.ExpectQuiet()
		for _, node := range []string{s.a, s.b, s.c} {
			c.Drop()
			c = s.resume(node, "x")
			for _, want := range first {
				want.Dup = true
				harness.Equal(s, "message sent again", c.Await(raw.PUBLISH), want)
			}
		}
		for _, p := range first {
			c.Acknowledge(p)
		}
		c.Disconnect()
		s.expectNoMore(s.resume(s.a, "x"), "x")
	})
}

func TestReleasedMessagesAreNeverPublishedAgain(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c, publisher := s.start(s.a, s.persistent("x")), s.client(s.c)
		c.Subscribe(s.topic("x"), 2)
		var ids []uint16
		for range 4 {
			publisher.Publish(s.topic("x"), "p", 2)
			ids = append(ids, c.Await(raw.PUBLISH).ID)
		}
		for _, id := range ids {
			c.Send(raw.Packet{Type: raw.PUBREC, ID: id})
		}
		for _, node := range []string{s.a, s.b, s.c, ""} {
			for _, id := range ids {
				harness.Equal(s, "identifier of PUBREL", c.Await(raw.PUBREL).ID, id)
			}
			c.ExpectQuiet()
			if node != "" {
				c.Drop()
				c = s.resume(node, "x")
			}
		}
		for _, id := range ids {
			c.Send(raw.Packet{Type: raw.PUBCOMP, ID: id})
		}
		c.Disconnect()
		s.resume(s.a, "x").ExpectQuiet()
	})
}

func TestMessageThatTheClientRefusedIsNotSentAgain(t *testing.T) {
	s := version5(t)
	c, publisher := s.start(s.a, s.persistent("x")), s.client(s.c)
	c.Subscribe(s.topic("x"), 2)
	for qos, answer := range map[byte]raw.Type{1: raw.PUBACK, 2: raw.PUBREC} {
		publisher.Publish(s.topic("x"), "refused", qos)
		c.Send(raw.Packet{Type: answer, ID: c.Await(raw.PUBLISH).ID, Reason: raw.UnspecifiedError})
	}
	c.ExpectQuiet()
	c.Disconnect()
	s.expectNoMore(s.resume(s.b, "x"), "x")
}

func TestSessionExpiresOnlyAfterItsConnection(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.c, "will", 1)
	// A will that is delayed for longer than its session lasts marks the session's end.
	connect := raw.Connect{Version: 5, ID: s.prefix + "x", Props: raw.Props{raw.SessionExpiry.Int(1)}}.
		WithWill(raw.Packet{Topic: s.topic("will"), Payload: "ended", Props: raw.Props{raw.WillDelay.Int(3600)}})
	c := s.start(s.a, connect)
	c.Subscribe(s.topic("x"), 1)
	time.Sleep(2 * time.Second) // the interval does not run while the client is connected
	s.expectNoMore(c, "x")

	dropped := time.Now()
	c.Drop()
	watcher.Expect("ended")
	if waited := time.Since(dropped); waited < time.Second {
		s.Errorf("the session ended after %v, want a second or more", waited)
	}
	harness.Equal(s, "Session Present", s.start(s.b, s.persistent("x")).Connack.Present, false)
}

func TestSessionWithoutExpiryEndsWithItsConnection(t *testing.T) {
	s := version5(t)
	s.leaveSession(s.a, "x", "x", 1)
	c := s.start(s.b, raw.Connect{Version: 5, ID: s.prefix + "x"})
	harness.Equal(s, "Session Present", c.Connack.Present, true)
	c.Disconnect()
	harness.Equal(s, "Session Present afterwards", s.start(s.c, s.persistent("x")).Connack.Present, false)
}

func TestDisconnectCanEndTheSession(t *testing.T) {
	s := version5(t)
	c := s.start(s.a, s.persistent("x"))
	c.Send(raw.Packet{Type: raw.DISCONNECT, Props: raw.Props{raw.SessionExpiry.Int(0)}})
	harness.Equal(s, "packets after DISCONNECT", len(c.UntilClosed()), 0)
	harness.Equal(s, "Session Present", s.start(s.b, s.persistent("x")).Connack.Present, false)
}

func TestMessagesExpireWhileTheyWait(t *testing.T) {
	s := version5(t)
	s.leaveSession(s.b, "x", "+", 1)
	publisher := s.client(s.a)
	publisher.Retain(s.topic("brief"), "brief", raw.MessageExpiry.Int(1))
	began := time.Now()
	publisher.Retain(s.topic("lasting"), "lasting", raw.MessageExpiry.Int(1000))
	time.Sleep(2100 * time.Millisecond)
	for _, c := range []*raw.Client{s.resume(s.c, "x"), s.subscriber(s.c, "+", 1)} {
		left := c.Expect("lasting").Props.Get(raw.MessageExpiry).Number
		if least := 999 - uint32(time.Since(began).Seconds()); left > 998 || left < least {
			s.Errorf("%d s are left of 1000 after %v", left, time.Since(began))
		}
		harness.Equal(s, "other messages", s.payloadsSoFar(c, publisher), nil)
	}
}

func TestExpiryDoesNotStopAQoS2FlowThatHasBegun(t *testing.T) {
	s := version5(t)
	c, publisher := s.start(s.b, s.persistent("x")), s.client(s.a)
	c.Subscribe(s.topic("x"), 2)
	publisher.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "p", QoS: 2, ID: 1,
		Props: raw.Props{raw.MessageExpiry.Int(3)}}, raw.PUBREC)
	first := c.Await(raw.PUBLISH)
	c.Drop()
	time.Sleep(4100 * time.Millisecond)
	harness.Equal(s, "reason of PUBCOMP", publisher.Exchange(raw.Packet{Type: raw.PUBREL, ID: 1}, raw.PUBCOMP).Reason, 0)
	harness.Equal(s, "identifier", s.resume(s.c, "x").Expect("p").ID, first.ID)
}

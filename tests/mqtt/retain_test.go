package mqtt_test

import (
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestLatestRetainedMessageIsOnEveryNode(t *testing.T) {
	inVersions(t, func(s *stage) {
		s.client(s.a).Retain(s.topic("x"), "old")
		publisher := s.start(s.b, s.clean("p"))
		publisher.Retain(s.topic("x"), "new")
		publisher.Publish(s.topic("x"), "not retained", 1)
		publisher.Publish(s.topic("x"), "", 1)
		publisher.Disconnect()
		s.start(s.c, s.clean("p")).Disconnect() // the end of a session takes no retained message with it
		for granted, node := range []string{s.a, s.b, s.c} {
			c := s.subscriber(node, "x", byte(granted))
			p := c.Expect("new")
			harness.Equal(s, "RETAIN", p.Retain, true)
			harness.Equal(s, "QoS", p.QoS, min(byte(granted), 1))
			s.expectNoMore(c, "x")
		}
	}, 3, 4, 5)
}

func TestRetainedMessageAtQoS0ReplacesTheOldOne(t *testing.T) {
	bothVersions(t, func(s *stage) {
		publisher := s.client(s.a)
		publisher.Retain(s.topic("x"), "old")
		publisher.PublishPacket(raw.Packet{Topic: s.topic("x"), Payload: "new", Retain: true})
		publisher.Ping()
		harness.Equal(s, "QoS", s.subscriber(s.b, "x", 2).Expect("new").QoS, 0)
	})
}

func TestEmptyRetainedMessageIsDeliveredAndDeletes(t *testing.T) {
	bothVersions(t, func(s *stage) {
		s.client(s.a).Retain(s.topic("x"), "old")
		live := s.subscriber(s.c, "x", 1)
		live.Expect("old")
		s.client(s.b).Retain(s.topic("x"), "")
		live.Expect("")
		for _, node := range []string{s.a, s.b, s.c} {
			s.expectNoMore(s.subscriber(node, "x", 1), "x")
		}
	})
}

func TestLiveMessageLosesItsRetainFlag(t *testing.T) {
	bothVersions(t, func(s *stage) {
		local, remote := s.subscriber(s.a, "x", 1), s.subscriber(s.b, "x", 1)
		s.client(s.a).Retain(s.topic("x"), "p")
		harness.Equal(s, "RETAIN on the same node", local.Expect("p").Retain, false)
		harness.Equal(s, "RETAIN on another node", remote.Expect("p").Retain, false)
	})
}

func TestRetainAsPublishedKeepsTheFlag(t *testing.T) {
	s := version5(t)
	publisher := s.client(s.a)
	subscribers := []*raw.Client{s.subscriber(s.a, "x", raw.RetainAsPublished), s.subscriber(s.b, "x", 1|raw.RetainAsPublished)}
	for _, retain := range []bool{true, false} {
		publisher.PublishPacket(raw.Packet{Topic: s.topic("x"), Payload: "p", QoS: 1, Retain: retain})
		for _, c := range subscribers {
			harness.Equal(s, "RETAIN", c.Expect("p").Retain, retain)
		}
	}
}

func TestRetainHandlingDecidesWhenRetainedMessagesAreSent(t *testing.T) {
	s := version5(t)
	publisher := s.client(s.a)
	publisher.Retain(s.topic("x"), "kept")
	for options, want := range map[byte][]string{0: {"kept", "kept"}, raw.RetainedIfNew: {"kept"}, raw.RetainedNever: nil} {
		c := s.subscriber(s.b, "x", options)
		c.Subscribe(s.topic("x"), options)
		harness.Equal(s, "after two subscriptions", s.payloadsSoFar(c, publisher), want)
	}
}

func TestResumedSessionGetsNoRetainedMessagesAgain(t *testing.T) {
	bothVersions(t, func(s *stage) {
		s.client(s.a).Retain(s.topic("x"), "kept")
		c := s.start(s.b, s.persistent("x"))
		c.Subscribe(s.topic("x"), 1)
		c.Expect("kept")
		c.Disconnect()
		s.expectNoMore(s.resume(s.c, "x"), "x")
	})
}

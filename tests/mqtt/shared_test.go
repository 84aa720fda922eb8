package mqtt_test

import (
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func (s *stage) group() string { return "$share/group/" + s.topic("jobs") }

// member adds a client to the stage's group. It also holds the topic "own", for markers.
func (s *stage) member(node string, connect raw.Connect, qos byte) *raw.Client {
	s.Helper()
	c := s.start(node, connect)
	c.Subscribe(s.group(), qos)
	c.Subscribe(s.topic("own"), 1)
	return c
}

func TestGroupMembersGetTheirOwnQoSAndNoRetainedMessage(t *testing.T) {
	bothVersions(t, func(s *stage) {
		publisher := s.client(s.a)
		publisher.Retain(s.topic("jobs"), "kept")
		for qos, node := range []string{s.a, s.b, s.c} {
			c := s.member(node, s.clean("x"), byte(qos))
			publisher.Publish(s.topic("jobs"), "job", 2)
			harness.Equal(s, "QoS", c.Expect("job").QoS, byte(qos))
			c.Unsubscribe(s.group())
		}
	})
}

func TestSharedAndPlainSubscriptionsEachDeliver(t *testing.T) {
	s := version5(t)
	c := s.client(s.b)
	c.Subscribe(s.group(), 1, raw.SubscriptionID.Int(1))
	c.Subscribe(s.topic("jobs"), 1, raw.SubscriptionID.Int(2))
	s.client(s.a).Publish(s.topic("jobs"), "job", 1)
	identifiers := slices.Concat(c.Expect("job").Props, c.Expect("job").Props)
	harness.Equal(s, "identifiers of the copies", identifiers.Sorted(), raw.Props{raw.SubscriptionID.Int(1), raw.SubscriptionID.Int(2)})
}

func TestSharedQoS2DeliveryStaysWithItsMember(t *testing.T) {
	for name, returns := range map[string]bool{"the member returns": true, "its session ends": false} {
		t.Run(name, func(t *testing.T) {
			s := version5(t)
			chosen := s.member(s.b, s.persistent("chosen"), 2)
			s.client(s.a).Publish(s.topic("jobs"), "job", 2)
			first := chosen.Await(raw.PUBLISH)
			other := s.member(s.b, s.clean("other"), 2)
			chosen.Drop()
			if returns {
				harness.Equal(s, "identifier", s.resume(s.c, "chosen").Expect("job").ID, first.ID)
			} else {
				s.start(s.c, s.clean("chosen"))
			}
			s.expectNoMore(other, "own")
		})
	}
}

func TestSharedMessageThatAMemberRefusesGoesToNoOther(t *testing.T) {
	s := version5(t)
	chosen := s.member(s.b, s.clean("chosen"), 1)
	s.client(s.a).Publish(s.topic("jobs"), "job", 1)
	p := chosen.Await(raw.PUBLISH)
	other := s.member(s.b, s.clean("other"), 1)
	chosen.Send(raw.Packet{Type: raw.PUBACK, ID: p.ID, Reason: raw.UnspecifiedError})
	chosen.Disconnect()
	s.expectNoMore(other, "own")
}

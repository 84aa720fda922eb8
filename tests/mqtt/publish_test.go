package mqtt_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestDeliveryHasTheLowerOfPublishedAndGrantedQoS(t *testing.T) {
	inVersions(t, func(s *stage) {
		publisher := s.client(s.a)
		for granted := range byte(3) {
			topic := fmt.Sprint("granted", granted)
			local, remote := s.subscriber(s.a, topic, granted), s.subscriber(s.b, topic, granted)
			for published := range byte(3) {
				publisher.Publish(s.topic(topic), "p", published)
				harness.Equal(s, "QoS on the same node", local.Expect("p").QoS, min(granted, published))
				harness.Equal(s, "QoS on another node", remote.Expect("p").QoS, min(granted, published))
			}
		}
	}, 3, 4, 5)
}

func TestVersionsExchangeMessages(t *testing.T) {
	s := version5(t)
	var clients []*raw.Client
	for i, node := range []string{s.a, s.b, s.c} {
		c := s.start(node, raw.Clean(byte(3+i), fmt.Sprint(s.prefix, "v", i)))
		c.Subscribe(s.topic("x"), 1)
		clients = append(clients, c)
	}
	for _, publisher := range clients {
		publisher.Publish(s.topic("x"), "hello", 1, raw.User("only", "in 5"))
		for _, c := range clients {
			c.Expect("hello")
		}
	}
}

func TestPayloadsArriveUnchanged(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.subscriber(s.b, "x", 1), s.client(s.a)
		payloads := []string{"", "\x00\xff\xfe"}
		// Lengths on both sides of each size of the length field.
		for _, length := range []int{128, 16384, 2097152} {
			for _, overhead := range []int{20, 0} {
				payloads = append(payloads, strings.Repeat("\x00\xffab", length/4)[overhead:])
			}
		}
		for _, payload := range payloads {
			publisher.Publish(s.topic("x"), payload, 1)
			subscriber.Expect(payload)
		}
	})
}

func TestDupFlagIsNotPassedOn(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.subscriber(s.b, "x", 2), s.client(s.a)
		for _, qos := range []byte{1, 2} {
			publisher.PublishPacket(raw.Packet{Topic: s.topic("x"), Payload: "p", QoS: qos, Dup: true})
			harness.Equal(s, "DUP", subscriber.Expect("p").Dup, false)
		}
	})
}

func TestAcknowledgedIdentifierStartsANewMessage(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.subscriber(s.b, "x", 2), s.client(s.a)
		for _, dup := range []bool{false, true} {
			publisher.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "one", QoS: 1, ID: 7, Dup: dup}, raw.PUBACK)
			publisher.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "two", QoS: 2, ID: 7, Dup: dup}, raw.PUBREC)
			publisher.Exchange(raw.Packet{Type: raw.PUBREL, ID: 7}, raw.PUBCOMP)
			subscriber.Expect("one", "two")
		}
	})
}

func TestRepeatedQoS2PublishIsDeliveredOnce(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.subscriber(s.c, "x", 2), s.start(s.a, s.persistent("p"))
		message := raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "once", QoS: 2, ID: 9}
		publisher.Exchange(message, raw.PUBREC)
		message.Dup = true
		publisher.Exchange(message, raw.PUBREC)
		publisher.Drop()

		publisher = s.resume(s.b, "p")
		publisher.Exchange(message, raw.PUBREC)
		harness.Equal(s, "reason of PUBCOMP", publisher.Exchange(raw.Packet{Type: raw.PUBREL, ID: 9}, raw.PUBCOMP).Reason, 0)
		subscriber.Expect("once")
		s.expectNoMore(subscriber, "x")
	})
}

func TestUnknownPubrelIsCompleted(t *testing.T) {
	bothVersions(t, func(s *stage) {
		pubcomp := s.client(s.a).Exchange(raw.Packet{Type: raw.PUBREL, ID: 5}, raw.PUBCOMP)
		harness.Equal(s, "reason", pubcomp.Reason, pick[byte](s, 0, raw.PacketIDNotFound))
	})
}

func TestDirectionsHaveTheirOwnIdentifiers(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c := s.subscriber(s.a, "in", 2)
		other := s.subscriber(s.b, "out", 2)
		other.Publish(s.topic("in"), "to the client", 2)
		incoming := c.Await(raw.PUBLISH)
		c.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("out"), Payload: "from the client", QoS: 2, ID: incoming.ID}, raw.PUBREC)
		c.Exchange(raw.Packet{Type: raw.PUBREL, ID: incoming.ID}, raw.PUBCOMP)
		other.Expect("from the client")
		c.Acknowledge(incoming)
	})
}

func TestMessagesInFlightHaveDistinctIdentifiers(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.subscriber(s.b, "x", 2), s.client(s.a)
		inFlight := map[uint16]bool{}
		for i := range 10 {
			publisher.Publish(s.topic("x"), "p", byte(1+i%2))
			p := subscriber.Await(raw.PUBLISH)
			if inFlight[p.ID] || p.Dup {
				s.Fatalf("received %v with %v in flight", p, inFlight)
			}
			inFlight[p.ID] = true
		}
	})
}

func TestBurstKeepsItsOrderAndSoDoItsAcknowledgements(t *testing.T) {
	bothVersions(t, func(s *stage) {
		const count = 20 // within any Receive Maximum that a broker is likely to set
		for qos, answer := range map[byte]raw.Type{1: raw.PUBACK, 2: raw.PUBREC} {
			topic := fmt.Sprint("qos", qos)
			subscriber, publisher := s.subscriber(s.b, topic, qos), s.client(s.a)
			var burst []raw.Packet
			for i := range count {
				// Every other message has no subscriber, and so could be acknowledged sooner.
				burst = append(burst, raw.Packet{Type: raw.PUBLISH, Topic: s.topic(topic + strings.Repeat("/unheard", i%2)),
					Payload: strconv.Itoa(i), QoS: qos, ID: uint16(count - i)})
			}
			publisher.Send(burst...)
			for _, p := range burst {
				harness.Equal(s, "identifier of "+answer.String(), publisher.Await(answer).ID, p.ID)
				if qos == 2 {
					publisher.Send(raw.Packet{Type: raw.PUBREL, ID: p.ID})
				}
			}
			for i := 0; i < count; i += 2 {
				subscriber.Expect(strconv.Itoa(i))
			}
		}
	})
}

var messageProps = raw.Props{
	raw.PayloadFormat.Int(1), raw.ContentType.Text("text/plain"), raw.ResponseTopic.Text("reply/here"),
	raw.CorrelationData.Text("\x00\xff"), raw.User("z", "1"), raw.User("a", "2"), raw.User("z", "1"), raw.User("", ""),
}

func (s *stage) expectMessageProps(p raw.Packet) {
	s.Helper()
	harness.Equal(s, "properties", p.Props.Sorted(), messageProps.Sorted())
}

func TestPropertiesArriveUnchanged(t *testing.T) {
	s := version5(t)
	s.leaveSession(s.b, "offline", "x", 1)
	local, remote := s.subscriber(s.a, "x", 0), s.subscriber(s.b, "x", 2)
	s.client(s.a).Retain(s.topic("x"), "p", messageProps...)
	for _, c := range []*raw.Client{local, remote, s.resume(s.c, "offline"), s.subscriber(s.c, "x", 1)} {
		s.expectMessageProps(c.Expect("p"))
	}
}

func TestNoProblemInformationLeavesMessagesWhole(t *testing.T) {
	s := version5(t)
	c := s.client(s.b, raw.RequestProblemInfo.Int(0))
	c.Subscribe(s.topic("x"), 1)
	s.client(s.a).Publish(s.topic("x"), "p", 1, messageProps...)
	s.expectMessageProps(c.Expect("p"))

	for _, answer := range []raw.Packet{
		c.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: "$SYS/x", QoS: 1, ID: 1}, raw.PUBACK),
		c.Exchange(raw.Packet{Type: raw.PUBREL, ID: 2}, raw.PUBCOMP),
		c.Unsubscribe(s.topic("never")),
	} {
		harness.Equal(s, "properties of "+answer.Type.String(), answer.Props, nil)
	}
}

func TestClientsCannotPublishToSys(t *testing.T) {
	s := version5(t)
	topic := "$SYS/" + s.prefix
	subscriber := s.subscriber(s.a, "x", 1)
	subscriber.Subscribe(topic, 1)
	publisher := s.client(s.a)
	harness.Equal(s, "reason", publisher.Offer(raw.Packet{Topic: topic, Payload: "forged", QoS: 1}), raw.NotAuthorized)
	s.expectNoMore(subscriber, "x")
}

func TestRefusedQoS2IdentifierStartsANewMessage(t *testing.T) {
	s := version5(t)
	subscriber, publisher := s.subscriber(s.b, "x", 2), s.client(s.a)
	refused := publisher.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: "$SYS/x", QoS: 2, ID: 3}, raw.PUBREC)
	harness.Equal(s, "reason", refused.Reason, raw.NotAuthorized)
	publisher.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), Payload: "new", QoS: 2, ID: 3}, raw.PUBREC)
	publisher.Exchange(raw.Packet{Type: raw.PUBREL, ID: 3}, raw.PUBCOMP)
	subscriber.Expect("new")
}

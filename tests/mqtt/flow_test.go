package mqtt_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestReceiveMaximumHoldsBackOnlyMessages(t *testing.T) {
	s := version5(t)
	c, publisher := s.client(s.b, raw.ReceiveMaximum.Int(2)), s.client(s.a)
	c.Subscribe(s.topic("x"), 2)
	for i := range 4 {
		publisher.Publish(s.topic("x"), strconv.Itoa(i), byte(2-i%2))
	}
	qos2, qos1 := c.Await(raw.PUBLISH), c.Await(raw.PUBLISH)
	c.Subscribe(s.topic("other"), 0)
	c.Publish(s.topic("unheard"), "p", 1)
	c.Exchange(raw.Packet{Type: raw.PUBREC, ID: qos2.ID}, raw.PUBREL)
	c.ExpectQuiet() // PUBREC frees no place

	c.Send(raw.Packet{Type: raw.PUBCOMP, ID: qos2.ID})
	harness.Equal(s, "third message", c.Await(raw.PUBLISH).Payload, "2")
	c.ExpectQuiet()
	c.Acknowledge(qos1)
	c.Expect("3")
}

func TestReceiveMaximumBindsMessagesThatAreSentAgain(t *testing.T) {
	s := version5(t)
	c, publisher := s.start(s.a, s.persistent("x")), s.client(s.c)
	c.Subscribe(s.topic("x"), 1)
	for i := range 4 {
		publisher.Publish(s.topic("x"), strconv.Itoa(i), 1)
		c.Await(raw.PUBLISH)
	}
	c.Drop()
	c = s.resume(s.b, "x", raw.ReceiveMaximum.Int(1))
	for i := range 4 {
		p := c.Await(raw.PUBLISH)
		harness.Equal(s, "payload", p.Payload, strconv.Itoa(i))
		c.ExpectQuiet()
		c.Acknowledge(p)
	}
}

func TestClientThatExceedsReceiveMaximumIsDisconnected(t *testing.T) {
	s := version5(t)
	c := s.client(s.a)
	limit := c.Connack.Props.Get(raw.ReceiveMaximum).Number
	if limit == 0 || limit == 65535 {
		s.Fatalf("CONNACK sets no Receive Maximum that could be exceeded: %v", c.Connack)
	}
	var burst []raw.Packet
	for range limit {
		burst = append(burst, raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), QoS: 2, ID: c.NextID()})
	}
	c.Send(burst...)
	for range limit {
		c.Await(raw.PUBREC)
	}
	c.Send(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), QoS: 2, ID: c.NextID()})
	c.ExpectClosed(raw.ReceiveMaximumExceeded)
}

func TestMessageOverTheClientsPacketSizeIsSkipped(t *testing.T) {
	s := version5(t)
	const limit = 100
	small, large := s.client(s.b, raw.MaximumPacketSize.Int(limit), raw.ReceiveMaximum.Int(1)), s.subscriber(s.b, "x", 1)
	small.Subscribe(s.topic("x"), 1)
	overhead := len(s.encode(raw.Packet{Type: raw.PUBLISH, Topic: s.topic("x"), QoS: 1}))
	fits := strings.Repeat("p", limit-overhead)
	publisher := s.client(s.a)
	for _, payload := range []string{fits + "!!!", fits + "!", fits} {
		publisher.Publish(s.topic("x"), payload, 1)
		large.Expect(payload)
	}
	harness.Equal(s, "size", small.Expect(fits).Size, limit)
}

func TestAnswersFitTheClientsPacketSize(t *testing.T) {
	s := version5(t)
	limit := s.client(s.a).Connack.Size
	c := s.client(s.a, raw.MaximumPacketSize.Int(uint32(limit)))
	answers := []raw.Packet{
		c.Connack,
		c.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: "$SYS/x", QoS: 1, ID: 1}, raw.PUBACK),
		c.Exchange(raw.Packet{Type: raw.PUBLISH, Topic: "$SYS/x", QoS: 2, ID: 2}, raw.PUBREC),
		c.Exchange(raw.Packet{Type: raw.PUBREL, ID: 3}, raw.PUBCOMP),
		c.Exchange(raw.Packet{Type: raw.PUBREC, ID: 4}, raw.PUBREL),
		c.Exchange(raw.Packet{Type: raw.SUBSCRIBE, ID: 5, Filters: []raw.Filter{{Filter: s.topic("x")}}}, raw.SUBACK),
		c.Unsubscribe(s.topic("never")),
	}
	c.SendBytes(s.publishPacket(s.topic(strings.Repeat("#", 100))))
	for _, p := range append(answers, c.UntilClosed()...) {
		if p.Size > limit {
			s.Errorf("%v has %d bytes, over the limit of %d", p, p.Size, limit)
		}
	}
}

func TestClientMayUseEveryTopicAliasOnOffer(t *testing.T) {
	s := version5(t)
	subscriber, publisher := s.subscriber(s.b, "#", 1), s.start(s.a, s.persistent("p"))
	highest := publisher.Connack.Props.Get(raw.TopicAliasMaximum).Number
	for _, alias := range []uint32{1, highest, 1} {
		topic := s.topic(fmt.Sprint("x", publisher.NextID()))
		for _, named := range []string{topic, ""} {
			publisher.Publish(named, "p", 1, raw.TopicAlias.Int(alias))
			p := subscriber.Expect("p")
			harness.Equal(s, "topic", p.Topic, topic)
			harness.Equal(s, "properties for a client that takes no aliases", p.Props, nil)
		}
	}
	publisher.SendBytes(s.publishPacket(s.topic("x"), raw.TopicAlias.Int(highest+1)))
	publisher.ExpectClosed(raw.TopicAliasInvalid)

	publisher = s.resume(s.a, "p")
	publisher.SendBytes(s.publishPacket("", raw.TopicAlias.Int(1)))
	publisher.ExpectClosed(raw.TopicAliasInvalid, raw.ProtocolError)
}

func TestServerKeepsItsTopicAliasesWithinTheClientsMaximum(t *testing.T) {
	s := version5(t)
	c, publisher := s.start(s.b, s.persistent("x").With(raw.TopicAliasMaximum.Int(2))), s.client(s.a)
	c.Subscribe(s.topic("#"), 1)
	aliases, shortened := map[uint32]string{}, 0
	for i := range 20 {
		topic := s.topic(fmt.Sprint("a-long-topic/", i/2%5))
		publisher.Publish(topic, "p", 1)
		p := c.Expect("p")
		alias := p.Props.Get(raw.TopicAlias).Number
		if p.Topic == "" {
			p.Topic = aliases[alias]
			shortened++
		}
		aliases[alias] = p.Topic
		if p.Topic != topic || alias > 2 {
			s.Fatalf("received %v, want the topic %s and an alias up to 2", p, topic)
		}
	}
	if shortened == 0 {
		s.Error("no message used an alias")
	}

	// A message that is sent again on a new connection needs its whole topic.
	publisher.Publish(aliases[1], "unacknowledged", 1)
	c.Await(raw.PUBLISH)
	c.Drop()
	harness.Equal(s, "topic", s.resume(s.b, "x", raw.TopicAliasMaximum.Int(2)).Expect("unacknowledged").Topic, aliases[1])
}

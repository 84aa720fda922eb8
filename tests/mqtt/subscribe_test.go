package mqtt_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestFiltersMatchAsSpecified(t *testing.T) {
	topics := []string{"a", "a/", "a/b", "a/b/c", "a//c", "A/b", "a/b ", "/a", "\u00e9", "e\u0301", "\ufeffa", "a/$b"}
	matches := map[string][]string{
		"a":       {"a"},
		"a/b":     {"a/b"},
		"a/+":     {"a/", "a/b", "a/b ", "a/$b"},
		"a/#":     {"a", "a/", "a/b", "a/b/c", "a//c", "a/b ", "a/$b"},
		"a/+/#":   {"a/", "a/b", "a/b/c", "a//c", "a/b ", "a/$b"},
		"a/+/c":   {"a/b/c", "a//c"},
		"+":       {"a", "\u00e9", "e\u0301", "\ufeffa"},
		"+/a":     {"/a"},
		"+/b":     {"a/b", "A/b"},
		"\u00e9":  {"\u00e9"},
		"\ufeffa": {"\ufeffa"},
		"#":       topics,
	}
	bothVersions(t, func(s *stage) {
		live := map[string]*raw.Client{}
		for filter := range matches {
			live[filter] = s.subscriber(s.b, filter, 0)
		}
		publisher := s.client(s.a)
		for _, topic := range topics {
			publisher.Retain(s.topic(topic), topic)
		}
		for filter, want := range matches {
			want = slices.Sorted(slices.Values(want))
			harness.Equal(s, "live matches of "+filter, s.payloadsSoFar(live[filter], publisher), want)
			harness.Equal(s, "retained matches of "+filter, s.payloadsSoFar(s.subscriber(s.c, filter, 0), publisher), want)
		}
	})
}

// payloadsSoFar returns, sorted, the payloads that reach a client before a marker from publisher.
func (s *stage) payloadsSoFar(c, publisher *raw.Client) []string {
	s.Helper()
	marker := "marker-" + s.prefix + "/" + c.Socket.LocalAddr().String()
	c.Subscribe(marker, 1)
	publisher.Publish(marker, "", 1)
	var payloads []string
	for p := c.Receive(); p.Topic != marker; p = c.Receive() {
		payloads = append(payloads, p.Payload)
	}
	slices.Sort(payloads)
	return payloads
}

// Not parallel: "#" would receive the messages of every other test.
func TestLeadingWildcardsDoNotMatchDollarTopics(t *testing.T) {
	for _, version := range []byte{4, 5} {
		s := newStage(t, version)
		topic, publisher := "$"+s.topic("x"), s.client(s.a)
		early, named := s.client(s.b), s.client(s.b)
		early.Subscribe("#", 0)
		early.Subscribe("+/x", 0)
		named.Subscribe("$"+s.topic("#"), 0)
		publisher.Retain(topic, "dollar")
		named.Expect("dollar")
		late := s.client(s.c)
		late.Subscribe("#", 0)
		late.Subscribe("+/x", 0)
		for _, c := range []*raw.Client{early, late} {
			if slices.Contains(s.payloadsSoFar(c, publisher), "dollar") {
				t.Errorf("a wildcard matched %s", topic)
			}
			c.Disconnect()
		}
	}
}

func TestLongestTopicIsDelivered(t *testing.T) {
	bothVersions(t, func(s *stage) {
		name := strings.Repeat("x", 65535-len(s.topic("")))
		subscriber := s.subscriber(s.b, name, 1)
		s.client(s.a).Publish(s.topic(name), "p", 1)
		harness.Equal(s, "topic", subscriber.Expect("p").Topic, s.topic(name))
	})
}

func TestSeveralFiltersShareOneAnswer(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c, publisher := s.client(s.b), s.client(s.a)
		suback := c.Exchange(raw.Packet{Type: raw.SUBSCRIBE, ID: 300, Filters: []raw.Filter{
			{Filter: s.topic("a"), Options: 2}, {Filter: s.topic("b"), Options: 0},
			{Filter: s.topic("c"), Options: 2}, {Filter: s.topic("c"), Options: 1}}}, raw.SUBACK)
		harness.Equal(s, "granted", suback.Reasons, []byte{2, 0, 2, 1})
		for topic, qos := range map[string]byte{"a": 2, "b": 0, "c": 1} {
			publisher.Publish(s.topic(topic), topic, 2)
			harness.Equal(s, "QoS on "+topic, c.Expect(topic).QoS, qos)
		}

		unsuback := c.Unsubscribe(s.topic("a"), s.topic("never"), s.topic("b"))
		harness.Equal(s, "reasons", string(unsuback.Reasons), pick(s, "", "\x00\x11\x00"))
		publisher.Publish(s.topic("a"), "removed", 1)
		publisher.Publish(s.topic("b"), "removed", 1)
		s.expectNoMore(c, "c")
		c.ExpectQuiet()
	})
}

func TestSubscribingAgainReplacesTheSubscription(t *testing.T) {
	bothVersions(t, func(s *stage) {
		publisher := s.client(s.a)
		publisher.Retain(s.topic("x"), "kept")
		c := s.subscriber(s.b, "x", 0)
		harness.Equal(s, "QoS at first", c.Expect("kept").QoS, 0)
		c.Subscribe(s.topic("x"), 1)
		harness.Equal(s, "QoS after the change", c.Expect("kept").QoS, 1)
		publisher.Publish(s.topic("x"), "live", 2)
		harness.Equal(s, "QoS of a live message", c.Expect("live").QoS, 1)
		s.expectNoMore(c, "x")
	})
}

func TestSubscribingAgainDoesNotInterruptTheFlow(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c, publisher := s.subscriber(s.b, "x", 1), s.client(s.a)
		for i := range 50 {
			publisher.Publish(s.topic("x"), strconv.Itoa(i), 0)
			c.Subscribe(s.topic("x"), byte(i%3))
		}
		for i := range 50 {
			c.Expect(strconv.Itoa(i))
		}
	})
}

func TestOverlappingFiltersGiveOneCopyAtTheHighestQoS(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c := s.client(s.b)
		c.Subscribe(s.topic("a/#"), 0, raw.SubscriptionID.Int(268435455))
		c.Subscribe(s.topic("a/+"), 2, raw.SubscriptionID.Int(7))
		c.Subscribe(s.topic("a/b"), 1)
		s.client(s.a).Publish(s.topic("a/b"), "p", 2)
		p := c.Expect("p")
		harness.Equal(s, "QoS", p.QoS, 2)
		harness.Equal(s, "identifiers", p.Props.Sorted(), pick(s, nil, raw.Props{raw.SubscriptionID.Int(7), raw.SubscriptionID.Int(268435455)}))
		s.expectNoMore(c, "a/b")
	})
}

func TestSubscriptionIdentifierFollowsItsSubscription(t *testing.T) {
	s := version5(t)
	publisher, c := s.client(s.a), s.client(s.b)
	publisher.Retain(s.topic("x"), "kept")
	for _, props := range []raw.Props{{raw.SubscriptionID.Int(1)}, {raw.SubscriptionID.Int(200)}, nil} {
		c.Subscribe(s.topic("x"), 1, props...)
		harness.Equal(s, "on the retained message", c.Expect("kept").Props, props)
		publisher.Publish(s.topic("x"), "live", 1)
		harness.Equal(s, "on a live message", c.Expect("live").Props, props)
	}
}

func TestNoLocalSkipsOnlyTheClientsOwnMessages(t *testing.T) {
	s := version5(t)
	c, other := s.subscriber(s.a, "x", 1|raw.NoLocal), s.subscriber(s.a, "x", 1)
	c.Publish(s.topic("x"), "own", 1)
	other.Expect("own")
	s.expectNoMore(c, "x")
}

func TestUnsubscribeComparesFiltersLiterally(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c, publisher := s.subscriber(s.b, "a/+", 1), s.client(s.a)
		for _, other := range []string{"a/b", "a/#", "A/+"} {
			harness.Equal(s, "reason", string(c.Unsubscribe(s.topic(other)).Reasons), pick(s, "", "\x11"))
		}
		publisher.Publish(s.topic("a/b"), "still", 1)
		c.Expect("still")
		c.Unsubscribe(s.topic("a/+"))
		publisher.Publish(s.topic("a/b"), "no longer", 1)
		harness.Equal(s, "after UNSUBACK", s.payloadsSoFar(c, publisher), nil)
	})
}

func TestUnsubscribeLetsAStartedDeliveryFinish(t *testing.T) {
	bothVersions(t, func(s *stage) {
		c := s.subscriber(s.b, "x", 2)
		s.client(s.a).Publish(s.topic("x"), "p", 2)
		p := c.Await(raw.PUBLISH)
		c.Unsubscribe(s.topic("x"))
		harness.Equal(s, "reason of PUBREL", c.Exchange(raw.Packet{Type: raw.PUBREC, ID: p.ID}, raw.PUBREL).Reason, 0)
	})
}

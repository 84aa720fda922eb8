package cluster_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestLatestRetainedMessageReachesFreshAndStaleSubscriptions(t *testing.T) {
	a, b, c := nodes(t, quiet)
	const topic = "/test/retain"
	for _, n := range []*harness.Node{b, c} {
		connect(t, n).Retain(topic, "from "+n.Name)
	}
	fresh, stale := subscribe(t, a, topic, 0), subscribe(t, a, topic, 0)
	for _, subscriber := range []*harness.Client{fresh, stale} {
		harness.Equal(t, "message", subscriber.Next(), harness.Message{Topic: topic, Payload: "from " + c.Name, Retain: true})
	}
	expectNoMore(t, topic, []*harness.Node{b, c}, fresh, stale)
	for _, n := range []*harness.Node{b, c} {
		n.WaitEvent(t, event.Event{Kind: event.RetainSent, Peer: a.Name, Topic: topic})
		a.WaitEvent(t, event.Event{Kind: event.RetainReceived, Peer: n.Name, Topic: topic})
	}
}

func TestRetainedChangeIsEverywhereOnceAcknowledged(t *testing.T) {
	t.Parallel()
	all := busy(t).Nodes
	var clients []*harness.Client
	for _, n := range all {
		clients = append(clients, connect(t, n))
	}
	for round := range 150 {
		writer, reader := clients[round%3], clients[(round+1+round/3%2)%3]
		writer.Retain("at-once", fmt.Sprint(round))
		reader.Subscribe("at-once", 0)
		reader.Expect(fmt.Sprint(round))
		reader.Unsubscribe("at-once")
	}
}

func TestRacingRetainedWritesEndTheSameEverywhere(t *testing.T) {
	a, b, c := nodes(t, busy)
	const topics = 100
	var writers []*raw.Client
	for _, n := range []*harness.Node{a, b, c} {
		writers = append(writers, raw.Start(t, n.MQTT, raw.Clean(5, "")))
	}
	for i := range topics {
		for w, payload := range []string{"first", "second", ""} {
			writer := writers[(w+i)%3]
			writer.Send(raw.Packet{Type: raw.PUBLISH, Topic: fmt.Sprint("raced/", i), Payload: payload, Retain: true, QoS: 1, ID: writer.NextID()})
		}
		for _, writer := range writers {
			writer.Await(raw.PUBACK)
		}
	}
	want := a.Retained(t, "raced/#")
	harness.Equal(t, "retained on "+b.Name, b.Retained(t, "raced/#"), want)
	harness.Equal(t, "retained on "+c.Name, c.Retained(t, "raced/#"), want)
}

func TestNewNodeGetsEveryRetainedMessage(t *testing.T) {
	t.Parallel()
	cluster := harness.StartSteadyCluster(t, 2)
	want := map[string]string{}
	harness.PublishAll(t, cluster.Nodes[0], 10_000, func(i int) raw.Packet {
		p := raw.Packet{Topic: fmt.Sprintf("many/%d/%d", i%100, i), Payload: fmt.Sprint(i), Retain: true}
		want[p.Topic] = p.Payload
		return p
	})
	cluster.Add().Start()
	for _, n := range slices.Backward(cluster.Nodes) {
		harness.Equal(t, "retained on "+n.Name, n.Retained(t, "many/#"), want)
	}
}

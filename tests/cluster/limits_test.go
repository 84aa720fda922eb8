package cluster_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// countedDrops sums what the node's traffic events say that a client lost for a reason.
func countedDrops(t *testing.T, n *harness.Node, client, reason string) (count int64) {
	t.Helper()
	for _, e := range n.Events(t, event.Event{Kind: event.TrafficCounted}) {
		for _, drop := range e.Traffic.Drops {
			if drop.Client == client && drop.Reason == reason {
				count += drop.Count
			}
		}
	}
	return count
}

func TestFullQueueDropsTheNewestAndCountsIt(t *testing.T) {
	t.Parallel()
	a, b := harness.StartSteadyCluster(t, 2, "--set", "max_queued_messages=10").Two()
	harness.LeaveSession(t, b, "absent", "full")
	harness.PublishNumbers(t, a, "full", 25)
	connect(t, a).Publish("full", "not queued", 0)
	want := map[string]int64{"queue-full": 15, "offline": 1}
	harness.WaitEqual(t, "drops", want, func() map[string]int64 { return a.Session(t, "absent").Drops })
	harness.WaitEqual(t, "drops in events", 15, func() int64 { return countedDrops(t, b, "absent", "queue-full") })
	returned := harness.Resume(t, a, "absent")
	returned.Expect(harness.Numbers(10)...)
	expectNoMore(t, "full", []*harness.Node{a, b}, returned)
}

func TestNodeLimitBoundsAllQueuesTogether(t *testing.T) {
	t.Parallel()
	const limit, count = 100_000, 50
	n := harness.StartNode(t, "--set", fmt.Sprint("max_node_queued_bytes=", limit))
	for i := range 4 {
		harness.LeaveSession(t, n, fmt.Sprint("absent", i), fmt.Sprint("queue/", i))
	}
	harness.PublishAll(t, n, 4*count, func(i int) raw.Packet {
		return raw.Packet{Topic: fmt.Sprint("queue/", i%4), Payload: strings.Repeat("p", 1000)}
	})
	var queuedBytes int64
	for i := range 4 {
		session := n.Session(t, fmt.Sprint("absent", i))
		harness.Equal(t, "messages queued or counted as dropped", int64(session.Queued)+session.Drops["node-full"], count)
		queuedBytes += session.QueuedBytes
	}
	if queuedBytes > limit || queuedBytes < limit/2 {
		t.Errorf("the queues hold %d bytes under a limit of %d", queuedBytes, limit)
	}
}

func TestStuckClientsSlowNobodyAndTakeBoundedMemory(t *testing.T) {
	t.Parallel()
	const size, batch, batches, queueLimit = 16 << 10, 16, 100, 1 << 20
	a, b := harness.StartPlainCluster(t, 2, "--set", fmt.Sprint("max_queued_bytes=", queueLimit)).Two()
	raw.Start(t, b.MQTT, raw.Clean(4, "never-reads")).Subscribe("flood", 0)
	raw.Start(t, b.MQTT, raw.Clean(4, "never-acknowledges")).Subscribe("flood", 1)
	harness.LeaveSession(t, b, "offline", "flood")
	healthy, publisher := raw.Start(t, b.MQTT, raw.Clean(4, "healthy")), raw.Start(t, a.MQTT, raw.Clean(4, "flooder"))
	healthy.Subscribe("flood", 1)

	payload := strings.Repeat("p", size)
	flood := func() (memory int64) {
		for range batches {
			for range batch {
				publisher.Send(raw.Packet{Type: raw.PUBLISH, Topic: "flood", Payload: payload, QoS: 1, ID: publisher.NextID()})
			}
			for range batch {
				publisher.Await(raw.PUBACK)
				healthy.Expect(payload)
			}
		}
		return b.Gauges(t).MemoryBytes
	}
	first := flood()
	flood()
	if growth, sent := flood()-first, int64(2*batches*batch*size); growth > sent/2 {
		t.Errorf("memory grew by %d bytes while %d more were sent", growth, sent)
	}
	for _, id := range []string{"never-reads", "never-acknowledges", "offline"} {
		if session := b.Session(t, id); session.Drops["queue-full"] == 0 || session.QueuedBytes > queueLimit {
			t.Errorf("%s: %+v, want drops and a queue within its limit", id, session)
		}
	}
	harness.Equal(t, "drops of the healthy client", b.Session(t, "healthy").Drops, nil)
	harness.Equal(t, "times the link was suspect", len(a.Events(t, event.Event{Kind: event.LinkSuspect})), 0)
}

func TestAnnouncedPacketTakesNoMemoryUntilItArrives(t *testing.T) {
	t.Parallel()
	const clients, size = 50, 15 << 20
	n := harness.StartPlainCluster(t, 1).Nodes[0]
	before := n.Gauges(t).MemoryBytes
	for range clients {
		raw.Dial(t, n.MQTT, 4).SendBytes(append([]byte{0x10}, raw.Varint(size)...))
		raw.Start(t, n.MQTT, raw.Clean(4, "")).SendBytes(append([]byte{0x30}, raw.Varint(size)...))
	}
	if growth := n.Gauges(t).MemoryBytes - before; growth > 3*size {
		t.Errorf("%d headers took %d bytes", 2*clients, growth)
	}
}

func TestLargestPacketCrossesALink(t *testing.T) {
	t.Parallel()
	a, b := harness.StartPlainCluster(t, 2).Two()
	payload := strings.Repeat("0123456789abcdef", 1<<20)[32:]
	subscriber := subscribe(t, b, "large", 1)
	connect(t, a).Publish("large", payload, 1)
	subscriber.Expect(payload)
}

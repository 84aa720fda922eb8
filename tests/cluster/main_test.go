// Package cluster_test shows that healthy nodes behave as one broker, to
// Eclipse Paho's clients and Mosquitto's, and that their events tell how.
package cluster_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.MainParallel(m, 6) }

func threeNodes(t testing.TB) *harness.Cluster { return harness.StartSteadyCluster(t, 3) }

// Tests that read events share the quiet cluster. Those that make many events share the busy one.
var quiet, busy = harness.Shared(threeNodes), harness.Shared(threeNodes)

func nodes(t *testing.T, cluster func(testing.TB) *harness.Cluster) (a, b, c *harness.Node) {
	t.Parallel()
	return cluster(t).Three()
}

var clientsMade atomic.Int64

// connect connects a clean client with an id of its own, in MQTT 3.1.1 and 5 by turns.
func connect(t *testing.T, n *harness.Node) *harness.Client {
	t.Helper()
	number := clientsMade.Add(1)
	return harness.Connect(t, n.MQTT, harness.Options{ID: fmt.Sprint("client", number), Version: byte(4 + number%2)})
}

func subscribe(t *testing.T, n *harness.Node, filter string, qos byte) *harness.Client {
	t.Helper()
	c := connect(t, n)
	c.Subscribe(filter, qos)
	return c
}

// expectNoMore shows that nothing is on its way to the subscribers of a topic,
// by a marker from each node: links keep their order.
func expectNoMore(t *testing.T, topic string, from []*harness.Node, subscribers ...*harness.Client) {
	t.Helper()
	for _, n := range from {
		connect(t, n).Publish(topic, "marker", 1)
		for _, c := range subscribers {
			c.Expect("marker")
		}
	}
}

// countEvents counts the node's events that are like a pattern, once all that has happened is stored.
func countEvents(t *testing.T, n *harness.Node, like event.Event) int {
	t.Helper()
	n.NextTraffic(t)
	return len(n.Events(t, like))
}

// forwarded returns how many messages on a topic the node has sent to each peer.
func forwarded(t *testing.T, n *harness.Node, topic string) map[string]int64 {
	t.Helper()
	n.NextTraffic(t)
	sent := map[string]int64{}
	for _, e := range n.Events(t, event.Event{Kind: event.TrafficCounted}) {
		for _, group := range e.Traffic.Topics {
			for peer, count := range group.Sent {
				if group.Group == topic {
					sent[peer] += count
				}
			}
		}
	}
	return sent
}

package harness

import (
	"fmt"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

var probesMade atomic.Int64

// ExpectDelivery checks that a message published on each node reaches a subscriber on each node.
func ExpectDelivery(t testing.TB, nodes ...*Node) {
	t.Helper()
	topic := fmt.Sprint("probe/", probesMade.Add(1))
	var clients []*Client
	for _, n := range nodes {
		c := Connect(t, n.MQTT, Options{ID: topic + "/" + n.Name})
		c.Subscribe(topic, 1)
		clients = append(clients, c)
	}
	for i, publisher := range clients {
		publisher.Publish(topic, "from "+nodes[i].Name, 1)
		for _, c := range clients {
			c.Expect("from " + nodes[i].Name)
		}
	}
	for _, c := range clients {
		c.Disconnect()
	}
}

// ExpectWhole waits until the nodes are one healthy cluster with no other member, and checks that it delivers.
func ExpectWhole(t testing.TB, nodes ...*Node) {
	t.Helper()
	WaitMesh(t, nodes...)
	want := map[string]string{}
	for _, n := range nodes {
		want[n.Name] = "up"
	}
	for _, n := range nodes {
		WaitEqual(t, "the members known to "+n.Name, want, func() map[string]string { return n.Members(t) })
	}
	ExpectDelivery(t, nodes...)
}

// Members returns the state of each node, by name, as the node reports it.
func (n *Node) Members(t testing.TB) map[string]string {
	t.Helper()
	states := map[string]string{}
	for _, member := range List[nodeapi.Node](t, n, "/api/v1/nodes") {
		states[member.Name] = string(member.State)
	}
	return states
}

// Routes returns "NODE>PEER", sorted, for each node that forwards a filter to a peer.
func (n *Node) Routes(t testing.TB, filter string) []string {
	t.Helper()
	var routes []string
	for _, r := range List[nodeapi.Route](t, n, "/api/v1/routes?filter="+url.QueryEscape(filter)) {
		routes = append(routes, r.Node+">"+r.Peer)
	}
	slices.Sort(routes)
	return routes
}

// Session describes one client, wherever it is.
func (n *Node) Session(t testing.TB, id string) nodeapi.Session {
	t.Helper()
	return Get[nodeapi.Session](t, n, "/api/v1/clients/"+url.PathEscape(id))
}

// Retained returns the payloads, by topic, that a new subscriber to filter gets on the node.
func (n *Node) Retained(t testing.TB, filter string) map[string]string {
	t.Helper()
	marker := fmt.Sprint("probe/", probesMade.Add(1))
	c := raw.Start(t, n.MQTT, raw.Clean(5, marker))
	defer c.Disconnect()
	c.Subscribe(filter, 0)
	c.Subscribe(marker, 0)
	c.Publish(marker, "", 0)
	found := map[string]string{}
	for p := c.Receive(); p.Topic != marker; p = c.Receive() {
		if _, again := found[p.Topic]; again || !p.Retain {
			t.Fatalf("%s sent %v, want each retained message once", n.Name, p)
		}
		found[p.Topic] = p.Payload
	}
	return found
}

// LeaveSession leaves an offline persistent session that holds a filter at QoS 2.
func LeaveSession(t testing.TB, n *Node, id, filter string) {
	t.Helper()
	c := raw.Start(t, n.MQTT, raw.Persistent(4, id))
	c.Subscribe(filter, 2)
	c.Disconnect()
}

// Resume connects a persistent client and expects its session to be there.
func Resume(t testing.TB, n *Node, id string) *Client {
	t.Helper()
	c := Connect(t, n.MQTT, Options{ID: id, Persistent: true})
	Equal(t, "Session Present for "+id+" on "+n.Name, c.SessionPresent, true)
	return c
}

// Numbers returns "0", "1" and so on, as payloads.
func Numbers(count int) []string {
	numbers := make([]string, count)
	for i := range numbers {
		numbers[i] = fmt.Sprint(i)
	}
	return numbers
}

// PublishAll publishes count messages at QoS 1, many at a time, and waits until all are accepted.
func PublishAll(t testing.TB, n *Node, count int, message func(i int) raw.Packet) {
	t.Helper()
	const batch = 100
	c := raw.Start(t, n.MQTT, raw.Clean(5, ""))
	defer c.Disconnect()
	for first := 0; first < count; first += batch {
		var packets []raw.Packet
		for i := first; i < min(first+batch, count); i++ {
			p := message(i)
			p.Type, p.QoS, p.ID = raw.PUBLISH, 1, c.NextID()
			packets = append(packets, p)
		}
		c.Send(packets...)
		for range packets {
			if puback := c.Await(raw.PUBACK); puback.Reason >= raw.UnspecifiedError {
				t.Fatalf("%s refused a message: %v", n.Name, puback)
			}
		}
	}
}

// PublishNumbers is PublishAll of Numbers on one topic.
func PublishNumbers(t testing.TB, n *Node, topic string, count int) {
	t.Helper()
	PublishAll(t, n, count, func(i int) raw.Packet { return raw.Packet{Topic: topic, Payload: fmt.Sprint(i)} })
}

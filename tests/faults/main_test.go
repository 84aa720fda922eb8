// Package faults_test kills, cuts, wipes and starves real nodes, and checks that
// nothing acknowledged is lost and that the cluster heals unaided.
package faults_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.MainParallel(m, 6) }

// onLoopback starts a parallel test with three nodes of its own.
func onLoopback(t *testing.T) (a, b, c *harness.Node) {
	t.Parallel()
	return harness.StartCluster(t, 3).Three()
}

// onLAN is onLoopback with a network namespace for each node.
func onLAN(t *testing.T) (lan *harness.LAN, a, b, c *harness.Node) {
	t.Parallel()
	cluster := harness.StartLANCluster(t, 3)
	a, b, c = cluster.Three()
	return cluster.LAN, a, b, c
}

func addresses(nodes ...*harness.Node) []string {
	return (&harness.Cluster{Nodes: nodes}).Addresses()
}

var clientsMade atomic.Int64

func connect(t *testing.T, n *harness.Node) *harness.Client {
	t.Helper()
	return harness.Connect(t, n.MQTT, harness.Options{ID: fmt.Sprint("client", clientsMade.Add(1))})
}

func subscribe(t *testing.T, n *harness.Node, filter string) *harness.Client {
	t.Helper()
	c := connect(t, n)
	c.Subscribe(filter, 1)
	return c
}

// payloadsBeforeMarkers publishes a marker on each node, and counts by payload
// what reaches a subscriber of the topic before the last of them.
func payloadsBeforeMarkers(t *testing.T, subscriber *harness.Client, topic string, from ...*harness.Node) map[string]int {
	t.Helper()
	counts := map[string]int{}
	for _, n := range from {
		connect(t, n).Publish(topic, "marker", 1)
		for m := subscriber.Next(); m.Payload != "marker"; m = subscriber.Next() {
			counts[m.Payload]++
		}
	}
	return counts
}

func expectNoMore(t *testing.T, subscriber *harness.Client, topic string, from ...*harness.Node) {
	t.Helper()
	harness.Equal(t, "further messages on "+topic, payloadsBeforeMarkers(t, subscriber, topic, from...), map[string]int{})
}

// waitRetained waits until each node serves the same retained messages.
func waitRetained(t *testing.T, filter string, want map[string]string, nodes ...*harness.Node) {
	t.Helper()
	for _, n := range nodes {
		harness.WaitEqual(t, "retained on "+n.Name, want, func() map[string]string { return n.Retained(t, filter) })
	}
}

// declaredDead does something to a node, and waits until each observer has declared it dead.
func declaredDead(t *testing.T, victim *harness.Node, do func(), observers ...*harness.Node) {
	t.Helper()
	var marks []uint64
	for _, n := range observers {
		marks = append(marks, n.LastSeq(t))
	}
	do()
	for i, n := range observers {
		n.WaitEventAfter(t, marks[i], event.Event{Kind: event.MemberDead, Peer: victim.Name})
	}
}

package harness

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// Cluster is a set of nodes, named node1, node2 and so on, that join by address
// and let anonymous clients in.
type Cluster struct {
	Nodes []*Node
	// LAN is nil for a cluster on loopback.
	LAN *LAN

	t    testing.TB
	args []string
}

// StartCluster starts a cluster on loopback and waits until every link is up. Each node gets args.
func StartCluster(t testing.TB, size int, args ...string) *Cluster {
	t.Helper()
	c := NewCluster(t, nil, size, args...)
	c.Start()
	return c
}

// StartSteadyCluster is StartCluster for tests with no faults. Most promises hold
// for responsive peers, so its nodes do not take a busy machine for a broken link.
func StartSteadyCluster(t testing.TB, size int, args ...string) *Cluster {
	t.Helper()
	return StartCluster(t, size, append([]string{steady}, args...)...)
}

const steady = "--set=cluster_timeout=20s"

// StartPlainCluster is StartSteadyCluster with PlainBinary.
func StartPlainCluster(t testing.TB, size int, args ...string) *Cluster {
	t.Helper()
	if size > 1 { // a lone node would wait that long for peers
		args = append([]string{steady}, args...)
	}
	c := NewCluster(t, nil, size, args...)
	for _, n := range c.Nodes {
		n.Program = PlainBinary(t)
	}
	c.Start()
	return c
}

// StartLANCluster is StartCluster with each node on a host of its own, so that links can be cut.
func StartLANCluster(t testing.TB, size int, args ...string) *Cluster {
	t.Helper()
	c := NewCluster(t, NewLAN(t), size, args...)
	c.Start()
	return c
}

// NewCluster prepares a cluster without starting it. A nil lan is loopback.
func NewCluster(t testing.TB, lan *LAN, size int, args ...string) *Cluster {
	t.Helper()
	c := &Cluster{t: t, LAN: lan, args: args}
	for range size {
		c.place()
	}
	for _, n := range c.Nodes {
		n.Args = c.nodeArgs()
	}
	return c
}

// Add prepares one more node, which knows the others' addresses, without starting it.
func (c *Cluster) Add() *Node {
	c.t.Helper()
	n := c.place()
	n.Args = c.nodeArgs()
	return n
}

func (c *Cluster) place() *Node {
	c.t.Helper()
	n := NewNode(c.t, fmt.Sprint("node", len(c.Nodes)+1))
	if c.LAN != nil {
		n.MoveTo(c.LAN.AddHost())
	}
	c.Nodes = append(c.Nodes, n)
	return n
}

func (c *Cluster) nodeArgs() []string {
	return append([]string{"--allow-anonymous", "--no-mdns", "--join", strings.Join(c.Addresses(), ",")}, c.args...)
}

// Addresses returns each node's MQTT address.
func (c *Cluster) Addresses() []string {
	var addresses []string
	for _, n := range c.Nodes {
		addresses = append(addresses, n.MQTT)
	}
	return addresses
}

// Two returns the first two nodes.
func (c *Cluster) Two() (first, second *Node) { return c.Nodes[0], c.Nodes[1] }

// Three returns the first three nodes.
func (c *Cluster) Three() (first, second, third *Node) {
	return c.Nodes[0], c.Nodes[1], c.Nodes[2]
}

// Start starts all nodes at once and waits until every link is up.
func (c *Cluster) Start() {
	c.t.Helper()
	for _, n := range c.Nodes {
		n.Launch()
	}
	WaitMesh(c.t, c.Nodes...)
}

// WaitMesh waits until the nodes are ready and each has its link to every other one up.
func WaitMesh(t testing.TB, nodes ...*Node) {
	t.Helper()
	for _, n := range nodes {
		n.WaitReady()
	}
	Eventually(t, func() error {
		for _, from := range nodes {
			links := from.Links(t)
			for _, to := range nodes {
				if from != to && !slices.Contains(links, Link{From: from.Name, To: to.Name, State: "up"}) {
					return fmt.Errorf("the link from %s to %s is not up: %v", from.Name, to.Name, links)
				}
			}
		}
		return nil
	})
}

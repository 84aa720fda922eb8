// Package local runs a cluster of child processes on this machine. It starts,
// stops and watches them, and knows nothing of what they do.
package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
)

// MaxNodes is the largest mesh that Midge is meant for.
const MaxNodes = 16

// DefaultNodes is the size of a new cluster.
const DefaultNodes = 3

// ErrNoNode is the error for a name that is not in the cluster.
var ErrNoNode = errors.New("no such node")

// Config describes a local cluster.
type Config struct {
	// Program is the midge executable.
	Program string
	// Dir holds each node's data folder and log.
	Dir    string
	Secret string
	// Nodes is how many to start. Zero means all that Dir has data for, or DefaultNodes.
	Nodes int
}

// Node is the state of one child.
type Node struct {
	Name    string
	MQTT    string
	HTTP    string
	Running bool
	// Failure says why the process ended, unless it was told to.
	Failure string
}

// Cluster is a set of nodes named node1, node2 and so on.
type Cluster struct {
	config Config
	// launching lets one node at a time choose ports, and keeps Close from missing a child.
	launching sync.Mutex

	mu     sync.Mutex
	slots  []*slot
	closed bool
}

// slot is a node's place in the cluster. It outlives the node's processes.
type slot struct {
	name       string
	mqtt, http int
	process    *process
}

// Start starts the nodes and waits until each of them listens. Nodes that have
// data in the folder beyond config.Nodes are listed, but left stopped.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	kept := keptNodes(config.Dir)
	if config.Nodes == 0 {
		config.Nodes = kept
	}
	if config.Nodes == 0 {
		config.Nodes = DefaultNodes
	}
	if config.Nodes < 1 || config.Nodes > MaxNodes {
		return nil, fmt.Errorf("a local cluster has 1 to %d nodes, not %d", MaxNodes, config.Nodes)
	}
	c := &Cluster{config: config}
	for range max(config.Nodes, kept) {
		c.addSlot()
	}
	if err := c.launch(ctx, c.slots[:config.Nodes]...); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func nodeName(index int) string { return "node" + strconv.Itoa(index+1) }

func keptNodes(dir string) int {
	for n := range MaxNodes {
		if _, err := os.Stat(filepath.Join(dir, nodeName(n))); err != nil {
			return n
		}
	}
	return MaxNodes
}

func (c *Cluster) addSlot() *slot {
	index := len(c.slots)
	s := &slot{name: nodeName(index), mqtt: firstMQTTPort + index, http: firstHTTPPort + index}
	c.slots = append(c.slots, s)
	return s
}

// Nodes returns every node, running or not, in order.
func (c *Cluster) Nodes() []Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	nodes := make([]Node, len(c.slots))
	for i, s := range c.slots {
		nodes[i] = s.describe()
	}
	return nodes
}

func (s *slot) describe() Node {
	return Node{
		Name: s.name, MQTT: address(s.mqtt), HTTP: address(s.http),
		Running: s.process.running(), Failure: s.process.failure(),
	}
}

// Add starts one more node.
func (c *Cluster) Add(ctx context.Context) (Node, error) {
	c.mu.Lock()
	if len(c.slots) == MaxNodes {
		c.mu.Unlock()
		return Node{}, fmt.Errorf("a local cluster has at most %d nodes", MaxNodes)
	}
	s := c.addSlot()
	c.mu.Unlock()

	err := c.launch(ctx, s)
	c.mu.Lock()
	defer c.mu.Unlock()
	return s.describe(), err
}

// Start starts a node again, with its data. It does nothing if the node runs.
func (c *Cluster) Start(ctx context.Context, name string) error {
	s, _, err := c.find(name)
	if err != nil {
		return err
	}
	return c.launch(ctx, s)
}

// Stop has a node hand its sessions over and leave, and waits until it has.
func (c *Cluster) Stop(name string) error {
	_, p, err := c.find(name)
	if p.running() {
		p.drain()
	}
	return err
}

// Kill ends a node as a crash would.
func (c *Cluster) Kill(name string) error {
	_, p, err := c.find(name)
	if p.running() {
		p.kill()
	}
	return err
}

func (c *Cluster) find(name string) (*slot, *process, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.slots {
		if s.name == name {
			return s, s.process, nil
		}
	}
	return nil, nil, fmt.Errorf("%w: %q", ErrNoNode, name)
}

// Close stops all nodes at once. None drains, as none would be left to take its sessions.
func (c *Cluster) Close() {
	c.launching.Lock()
	defer c.launching.Unlock()
	var stopping sync.WaitGroup
	c.mu.Lock()
	c.closed = true
	for _, s := range c.slots {
		if s.process.running() {
			stopping.Go(s.process.stop)
		}
	}
	c.mu.Unlock()
	stopping.Wait()
}

//go:build linux

package main

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// startLimit is how long a broker may take until it serves.
const startLimit = 60 * time.Second

type product int

const (
	midge product = iota
	mosquitto
	nats
)

// setup is a product on a number of nodes.
type setup struct {
	name, title string
	product     product
	size        int
}

var (
	midge1     = midgeSetup(1)
	midge3     = midgeSetup(3)
	mosquitto1 = setup{"mosquitto", "Mosquitto", mosquitto, 1}
	nats1      = setup{"nats1", "NATS", nats, 1}
	nats3      = setup{"nats3", "three NATS", nats, 3}
	setups     = []setup{midge1, midge3, mosquitto1, nats1, nats3}
)

func midgeSetup(size int) setup {
	title := fmt.Sprintf("Midge, %d nodes", size)
	if size == 1 {
		title = "Midge, 1 node"
	}
	return setup{"midge" + strconv.Itoa(size), title, midge, size}
}

// cluster is a running setup.
type cluster struct {
	setup
	lab   *lab
	dir   string
	nodes []*node
}

type node struct {
	*process
	name string
	mqtt netip.AddrPort
	side netip.AddrPort // Midge's HTTP routes, or the routes between NATS servers
}

// start returns once every node serves.
func (l *lab) start(ctx context.Context, s setup) (_ *cluster, err error) {
	c := &cluster{setup: s, lab: l}
	if c.dir, err = os.MkdirTemp(l.dir, s.name+"-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			c.stop()
			err = fmt.Errorf("start %s: %w", s.name, err)
		}
	}()
	for i := range s.size {
		c.nodes = append(c.nodes, &node{name: fmt.Sprint("node", i+1), mqtt: l.freeAddress(), side: l.freeAddress()})
	}
	for _, n := range c.nodes {
		if err := c.launch(n); err != nil {
			return nil, err
		}
	}
	for _, n := range c.nodes {
		if err := c.awaitReady(ctx, n); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *cluster) launch(n *node) (err error) {
	base := filepath.Join(c.dir, n.name)
	var cmd *exec.Cmd
	switch c.product {
	case midge:
		cmd = c.lab.midgeCommand("node", "--name", n.name, "--data", base, "--mqtt", n.mqtt.String(), "--http", n.side.String(), "--no-mdns")
		if c.size > 1 {
			cmd.Args = append(cmd.Args, "--join", c.list(func(n *node) string { return n.mqtt.String() }))
		}
	case mosquitto:
		config := fmt.Sprintf("listener %d %s\nallow_anonymous true\nset_tcp_nodelay true\n", n.mqtt.Port(), n.mqtt.Addr())
		cmd, err = exec.Command(c.lab.mosquitto, "-c", base+".conf"), os.WriteFile(base+".conf", []byte(config), 0o644)
	case nats:
		cmd, err = exec.Command(c.lab.nats, "-c", base+".conf"), os.WriteFile(base+".conf", []byte(c.natsConfig(n, base)), 0o644)
	}
	if err != nil {
		return err
	}
	n.process, err = startProcess(cmd, base+".log")
	return err
}

// natsConfig is the least that NATS needs for MQTT, which keeps its sessions in JetStream.
func (c *cluster) natsConfig(n *node, store string) string {
	config := fmt.Sprintf("server_name: %s\nlisten: %q\njetstream { store_dir: %q }\nmqtt { listen: %q }\n", n.name, c.lab.freeAddress(), store, n.mqtt)
	if c.size > 1 {
		routes := c.list(func(n *node) string { return strconv.Quote("nats-route://" + n.side.String()) })
		config += fmt.Sprintf("cluster { name: bench, listen: %q, routes: [%s] }\n", n.side, routes)
	}
	return config
}

func (c *cluster) list(text func(*node) string) string {
	var texts []string
	for _, n := range c.nodes {
		texts = append(texts, text(n))
	}
	return strings.Join(texts, ",")
}

func (c *cluster) awaitReady(ctx context.Context, n *node) error {
	if c.product == nats && c.size > 1 {
		// An MQTT client that comes before JetStream has a leader waits out a long timeout.
		if err := n.awaitOutput(ctx, startLimit, "metadata leader"); err != nil && ctx.Err() != nil {
			return err
		}
	}
	return await(ctx, startLimit, func() error {
		if err := n.checkAlive(); err != nil {
			return err
		}
		if c.product == midge {
			return c.checkMesh(ctx, n)
		}
		_, err := connectOnce(ctx, n.mqtt, "ready-"+n.name)
		return err
	})
}

func (c *cluster) stop() {
	for _, n := range c.nodes {
		if n.process != nil {
			n.end(syscall.SIGKILL)
		}
	}
	os.RemoveAll(c.dir)
}

func (c *cluster) checkAlive() error {
	for _, n := range c.nodes {
		if err := n.checkAlive(); err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) cpu() (total time.Duration) {
	for _, n := range c.nodes {
		total += n.cpu()
	}
	return total
}

func (c *cluster) memory() (total float64) {
	for _, n := range c.nodes {
		total += n.memory()
	}
	return total
}

// settle waits, for a limited time, until the cluster has finished the work that its last load left.
func (c *cluster) settle(ctx context.Context, limit time.Duration) {
	const look = 100 * time.Millisecond
	for began := time.Now(); time.Since(began) < limit; {
		before := c.cpu()
		if pause(ctx, look) != nil || c.cpu()-before < look/10 {
			return
		}
	}
}

// scenario returns a named scenario of the load tester, aimed at the cluster.
func (c *cluster) scenario(name string) (loadtest.Config, error) {
	s, err := loadtest.FindScenario(name)
	cfg := s.Config
	cfg.Brokers, cfg.Placement, cfg.SourceIPs = nil, loadtest.Apart, sourceIPs
	for _, n := range c.nodes {
		cfg.Brokers = append(cfg.Brokers, loadtest.Broker{Host: n.mqtt.Addr().String(), Port: int(n.mqtt.Port())})
	}
	return cfg, err
}

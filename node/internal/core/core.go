// Package core runs a node's broker and cluster in the real world: it gives the
// two state machines their lock, their clock, their sockets and their disk.
package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/pipe"
	"github.com/midge-mqtt/midge/store"
)

// Why Publish fails.
var (
	ErrClosed    = errors.New("the node has stopped")
	ErrNotStored = errors.New("a disk cannot store the message")
	ErrBadTopic  = errors.New("the topic is empty, holds a wildcard or is not UTF-8, or the QoS is above 2")
)

// Config is what a core is made from. See broker.Config and cluster.Config.
type Config struct {
	Name     string
	Boot     uint64
	Limits   broker.Limits
	Access   broker.Access
	Observer broker.Observer
	// State stays open when the core closes.
	State           *store.State
	ClusterTimeout  time.Duration
	RetainDelay     time.Duration
	ClusterSessions bool
	MaxOutboxBytes  int64
	Seeded          bool
	Address         string
	// Dial returns a link on which both sides have proved the cluster's key.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// Core is a running broker and its side of the cluster.
type Core struct {
	config  Config
	hub     *pipe.Hub
	clock   *clock.Clock
	broker  *broker.Broker
	cluster *cluster.Cluster
	disk    *disk

	started time.Time
	pulse   *pulse
	life    context.Context //nolint:containedctx // It ends the core's own goroutines.
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start loads the node's state and starts its clock. Clients and links come through the Serve methods.
func Start(config Config) (*Core, error) {
	config.ClusterTimeout = cmp.Or(config.ClusterTimeout, cluster.DefaultTimeout)
	c := &Core{config: config, clock: clock.New(config.Boot), started: time.Now()}
	c.life, c.stop = context.WithCancel(context.Background())
	var err error
	if c.hub, err = pipe.NewHub(c.enter, c.leave); err != nil {
		return nil, err
	}
	c.disk, c.pulse = newDisk(config.State, c.hub), newPulse(config.ClusterTimeout/4)
	if c.hub.Do(func() { err = c.load() }); err != nil {
		c.halt()
		return nil, fmt.Errorf("load the state database: %w; it is left untouched", err)
	}
	c.workers.Go(c.tick)
	return c, nil
}

func (c *Core) load() error {
	config := c.config
	b, err := broker.New(broker.Config{
		Name: config.Name, Boot: config.Boot, Limits: config.Limits, Access: config.Access, Observer: config.Observer, Clock: c.clock, Disk: c.disk,
	})
	if err != nil {
		return err
	}
	c.enter() // Loading may have taken long.
	c.cluster, err = cluster.New(b, cluster.Config{
		Name: config.Name, Boot: config.Boot, Address: config.Address, Timeout: config.ClusterTimeout, RetainDelay: config.RetainDelay,
		Sessions: config.ClusterSessions, MaxOutboxBytes: config.MaxOutboxBytes, Seeded: config.Seeded,
		Clock: c.clock, Observer: config.Observer, Dial: c.dial,
	})
	if err == nil {
		c.broker = b
	}
	return err
}

func (c *Core) enter() {
	now := time.Now()
	c.clock.Set(now, now.Sub(c.started))
}

func (c *Core) leave() {
	if c.broker != nil {
		c.broker.Flush()
	}
}

func (c *Core) tick() {
	c.every(broker.TickEvery, func() bool {
		return c.hub.Do(func() {
			c.broker.Tick()
			c.cluster.Tick()
			c.pulse.tick()
		})
	})
}

// every calls f at each interval until it returns false or the core closes.
func (c *Core) every(interval time.Duration, f func() bool) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if !f() {
				return
			}
		case <-c.life.Done():
			return
		}
	}
}

// Do runs f under the node's lock. It does nothing once the core has closed.
func (c *Core) Do(f func(*broker.Broker, *cluster.Cluster)) {
	c.hub.Do(func() { f(c.broker, c.cluster) })
}

// Bytes returns the number of bytes read from and written to clients and links.
func (c *Core) Bytes() (read, written uint64) { return c.hub.Bytes() }

// MemberAlive takes gossip's word that a node is up at address.
func (c *Core) MemberAlive(name, address string) {
	c.hub.Do(func() { c.cluster.MemberAlive(name, address) })
}

// SeedsTried says that the first search for members is over, and MemberAlive has named all that it found.
func (c *Core) SeedsTried() { c.hub.Do(c.cluster.SeedsTried) }

// MemberDead takes gossip's word that a node is gone.
func (c *Core) MemberDead(name string) { c.hub.Do(func() { c.cluster.MemberDead(name) }) }

// Publish publishes a message, and returns when a client would have been sent its acknowledgement.
func (c *Core) Publish(ctx context.Context, m broker.Message) error {
	if !topic.ValidName(m.Topic) || m.QoS > 2 {
		return ErrBadTopic
	}
	outcome := make(chan error, 1)
	c.hub.Do(func() {
		safe := c.broker.Publish(&m).Gate
		safe.Then(func() {
			if safe.Failed() {
				outcome <- ErrNotStored
			} else {
				outcome <- nil
			}
		})
	})
	select {
	case err := <-outcome:
		return err
	case <-c.life.Done():
		return ErrClosed
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Drain closes all clients, and returns when the node has handed its sessions to its peers.
func (c *Core) Drain(ctx context.Context) error {
	drained := false
	c.every(broker.TickEvery/2, func() bool {
		c.hub.Do(func() {
			c.cluster.Drain()
			drained = c.cluster.Drained()
		})
		return !drained && ctx.Err() == nil
	})
	if drained {
		return nil
	}
	return fmt.Errorf("hand sessions over: %w; those that are left stay on this node's disk", cmp.Or(ctx.Err(), ErrClosed))
}

// Close commits what it can, closes all connections and stops the core.
func (c *Core) Close() error {
	const patience = 5 * time.Second
	committed := make(chan error, 1)
	running := c.hub.Do(func() {
		c.broker.Tick()
		journal := c.broker.Journal()
		journal.Committed().Then(func() { committed <- journal.Err() })
	})
	if !running {
		return nil
	}
	defer c.halt()
	select {
	case err := <-committed:
		return err
	case <-time.After(patience):
		return errors.New("the disk did not finish the last commit in time")
	}
}

func (c *Core) halt() {
	c.stop()
	c.hub.Stop()
	c.pulse.stop()
	c.disk.stop()
	c.workers.Wait()
}

//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

const (
	// jobLimit bounds each wait of a crowd, so that a stuck broker fails its item.
	jobLimit = 3 * time.Minute
	// filtersInPacket is how many filters a guest puts in one SUBSCRIBE.
	filtersInPacket = 100
)

// crowd is a set of clients that put state into a broker: subscriptions, retained messages, queues.
// The swarm's lock guards it.
type crowd struct {
	swarm      *swarm.Swarm
	waiting    []*guest
	busy       int // guests that have begun their errand and not finished it
	received   int
	failure    error
	finishedAt time.Duration // of the latest errand
}

// errand is what a guest does: connect, subscribe, publish. It then stays, unless told to leave.
type errand struct {
	id         string
	at         netip.AddrPort
	persistent bool
	filters    int
	filter     func(i int) string
	oneByOne   bool // a SUBSCRIBE for each filter
	messages   int
	topic      func(i int) string
	retain     bool
	leave      bool
}

type guest struct {
	errand
	crowd                  *crowd
	client                 *swarm.Client
	subscribed, sent, acks int
	done                   bool
}

func newCrowd() (*crowd, error) {
	s, err := swarm.New(1)
	return &crowd{swarm: s}, err
}

func (c *crowd) close() { c.swarm.Close() }

// send runs n errands, some at a time, and returns how long they took.
func (c *crowd) send(ctx context.Context, n, atOnce int, plan func(i int) errand) (time.Duration, error) {
	var began, ended time.Duration
	c.swarm.Do(func() {
		began = c.swarm.Now()
		for i := range n {
			c.waiting = append(c.waiting, &guest{errand: plan(i), crowd: c})
		}
		for range atOnce {
			c.admit()
		}
	})
	err := c.await(ctx, jobLimit, func() error {
		if ended = c.finishedAt; c.busy > 0 {
			return fmt.Errorf("%d clients have not finished", c.busy+len(c.waiting))
		}
		return nil
	})
	return ended - began, err
}

// awaitMessages waits until the guests have received that many in all.
func (c *crowd) awaitMessages(ctx context.Context, n int) error {
	return c.await(ctx, 30*time.Second, func() error {
		if c.received < n {
			return fmt.Errorf("%d of %d messages arrived", c.received, n)
		}
		return nil
	})
}

func (c *crowd) await(ctx context.Context, limit time.Duration, check func() error) error {
	return await(ctx, limit, func() (err error) {
		c.swarm.Do(func() { err = cmp.Or(c.failure, check()) })
		return err
	})
}

func (c *crowd) admit() {
	if len(c.waiting) == 0 {
		return
	}
	g := c.waiting[0]
	c.waiting = c.waiting[1:]
	c.busy++
	options := swarm.Options{ID: g.id, Level: 4, Persistent: g.persistent, Keepalive: time.Minute, Timeout: time.Minute, Window: 500}
	g.client = c.swarm.NewClient(options, g)
	g.client.Connect(swarm.Target{Address: g.at, Source: netip.MustParseAddr(sourceIPs[len(c.waiting)%len(sourceIPs)])})
}

func (g *guest) Connected()      { g.proceed() }
func (g *guest) Subscribed(byte) { g.proceed() }
func (g *guest) Ready()          { g.proceed() }

func (g *guest) Message(_, _ []byte) { g.crowd.received++ }

func (g *guest) Acknowledged(time.Duration, bool) {
	if g.acks++; g.acks == g.messages {
		g.proceed()
	}
}

// Closed is a failure only during the errand: afterwards the benchmark may kill the guest's node.
func (g *guest) Closed(cause error) {
	if !g.done {
		g.crowd.failure = finalError{fmt.Errorf("client %s: %w", g.id, cause)}
	}
}

var payload = make([]byte, 100)

func (g *guest) proceed() {
	if g.subscribed < g.filters {
		filters := []string{g.filter(g.subscribed)}
		for g.subscribed++; g.subscribed < g.filters && len(filters) < filtersInPacket && !g.oneByOne; g.subscribed++ {
			filters = append(filters, g.filter(g.subscribed))
		}
		g.client.Subscribe(1, filters...)
		return
	}
	for ; g.sent < g.messages && g.client.CanPublish(); g.sent++ {
		g.client.Publish(g.topic(g.sent), payload, 1, g.retain, 0)
	}
	if g.acks < g.messages || g.done {
		return
	}
	g.done = true
	if g.leave {
		g.client.Disconnect()
	}
	c := g.crowd
	c.busy--
	c.finishedAt = c.swarm.Now()
	c.admit()
}

// connectOnce returns how long a broker takes to accept one client.
func connectOnce(ctx context.Context, at netip.AddrPort, id string) (time.Duration, error) {
	c, err := newCrowd()
	if err != nil {
		return 0, err
	}
	defer c.close()
	took, err := c.send(ctx, 1, 1, func(int) errand { return errand{id: id, at: at, leave: true} })
	if err != nil {
		return 0, fmt.Errorf("connect to %s: %v", at, err) //nolint:errorlint // final for this crowd only: the caller may try again
	}
	return took, nil
}

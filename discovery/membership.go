// Package discovery finds nodes on the LAN (mDNS) and knows which members of a
// cluster are alive (memberlist's gossip). It carries no MQTT traffic, and is
// handed the sockets that it uses for gossip.
package discovery

import (
	"context"
	"fmt"
	"log"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

// A crash is noticed after one or two probes and the suspicion time, which is
// suspicionProbes × probeInterval: about 3 s. Shorter times would notice it
// sooner, and take a node that stalls under load for dead.
const (
	probeInterval   = 500 * time.Millisecond
	probeTimeout    = 250 * time.Millisecond
	suspicionProbes = 4
	leaveTimeout    = 500 * time.Millisecond
)

// Member is one run of a node.
type Member struct {
	Name string
	// Address is the IP address and port of its links and gossip.
	Address string
	// MQTT and HTTP are the addresses of its first listener and of its HTTP routes.
	MQTT, HTTP string
	// Boot is random for each start of the node.
	Boot  uint64
	Alive bool
}

// Config describes this node and how it reaches others.
type Config struct {
	Self Member
	// Key encrypts gossip: 32 bytes, the same on every member.
	Key []byte
	// Packets carries probes and gossip. The Membership closes it.
	Packets net.PacketConn
	// Dial opens a stream that the member at address passes to its ServeStream.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Contacts lists HOST:PORT addresses at which members may be. It is called
	// about once a second, and may name this node.
	Contacts func() []string
	// OnChange hears that another member is alive (also after a restart, or at a
	// new address) or dead. Calls come one at a time.
	OnChange func(Member)
	// OnTrouble hears, once for each new cause, what keeps nodes from gossiping,
	// other than a member's death. It may be called from several goroutines.
	OnTrouble func(error)
}

// Membership is this node's view of who is in the cluster.
type Membership struct {
	config    Config
	list      *memberlist.Memberlist
	transport *transport
	roster    *roster

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start begins to gossip, and to join every contact that is not a live member.
func Start(config Config) (*Membership, error) {
	transport, err := newTransport(config)
	if err != nil {
		return nil, err
	}
	m := &Membership{config: config, transport: transport, roster: newRoster(config)}
	if m.list, err = memberlist.Create(m.listConfig()); err != nil {
		_ = transport.Shutdown()
		return nil, fmt.Errorf("start gossip: %w", err)
	}
	m.roster.list = m.list

	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.workers.Go(func() { m.roster.run(ctx) })
	m.workers.Go(func() { m.keepJoining(ctx) })
	return m, nil
}

func (m *Membership) listConfig() *memberlist.Config {
	c := memberlist.DefaultLANConfig()
	c.Name = runName(m.config.Self)
	c.SecretKey = m.config.Key
	c.Transport = m.transport
	c.Delegate = m.roster.self
	c.Events = m.roster
	c.Merge = m.roster
	c.Logger = log.New(newProbeLog(m.config.OnTrouble), "", 0)

	c.ProbeInterval = probeInterval
	c.ProbeTimeout = probeTimeout
	c.SuspicionMult = suspicionProbes
	c.SuspicionMaxTimeoutMult = 2 // a lone survivor has nobody to confirm its suspicion
	c.AwarenessMaxMultiplier = 4
	c.PushPullInterval = 5 * time.Second
	c.TCPTimeout = 2 * time.Second
	c.EnableCompression = false
	return c
}

// ServeStream takes over a stream that another member dialled.
func (m *Membership) ServeStream(conn net.Conn) { m.transport.accept(conn) }

// Members returns this node and every other that it has seen, sorted by name.
func (m *Membership) Members() []Member { return m.roster.members() }

// Join tries some contacts now, and returns when OnChange has heard of every
// member that they know. Failures are left to the tries of Config.Contacts to report.
func (m *Membership) Join(ctx context.Context, contacts []string) {
	var tries sync.WaitGroup
	for _, contact := range contacts {
		tries.Go(func() { _, _ = m.join(ctx, contact) })
	}
	tried := make(chan struct{})
	go func() {
		tries.Wait() // a try that outlives ctx ends with Close, or with its own timeout
		close(tried)
	}()
	select {
	case <-tried:
		m.roster.settleAll()
	case <-ctx.Done():
	}
}

// Displaced yields an error when this node must stop, as an older one runs under its name.
func (m *Membership) Displaced() <-chan error { return m.roster.displaced }

// Close tells the other members that this node leaves, and stops.
func (m *Membership) Close() error {
	m.stop()
	m.transport.stopDialing()
	m.workers.Wait()
	// Members that miss the goodbye notice the silence instead.
	_ = m.list.Leave(leaveTimeout)
	return m.list.Shutdown()
}

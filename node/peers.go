package node

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/discovery"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/listen"
)

const (
	// A node that has peers still asks the LAN now and then, so that two groups that formed apart merge.
	browseAlone     = time.Second
	browseWithPeers = 10 * time.Second
	// maxFound bounds what answers from the LAN, which anyone can send, make a node dial.
	maxFound = 64
	// A node that finds nobody at first looks again for a moment, as its peers may be starting too.
	firstSearchTime  = time.Second
	firstSearchPause = 100 * time.Millisecond
)

func (n *Node) startGossip() (err error) {
	n.membership, err = discovery.Start(discovery.Config{
		Self: discovery.Member{
			Name: n.name, Boot: n.boot, Address: n.addresses.link.String(), MQTT: n.MQTTAddress(), HTTP: n.HTTPAddress(),
		},
		Key:     n.keys.GossipKey(n.settings.Cluster),
		Packets: n.sockets.Gossip,
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return n.peers.Dial(ctx, listen.Gossip, address)
		},
		Contacts:  n.contacts,
		OnChange:  n.memberChanged,
		OnTrouble: func(err error) { n.report.warn("%v", err) },
	})
	if err != nil {
		return err
	}
	n.onClose(n.membership.Close)
	n.spawn(func(ctx context.Context) {
		select {
		case err := <-n.membership.Displaced():
			n.finish(configError{err})
		case <-ctx.Done():
		}
	})
	return nil
}

func (n *Node) contacts() []string {
	contacts := slices.Clone(n.settings.Join)
	if found := n.found.Load(); found != nil {
		contacts = append(contacts, *found...)
	}
	n.core.Do(func(_ *broker.Broker, c *cluster.Cluster) { contacts = append(contacts, c.Addresses()...) })
	return contacts
}

func (n *Node) memberChanged(m discovery.Member) {
	if m.Alive {
		n.core.MemberAlive(m.Name, m.Address)
	} else {
		n.core.MemberDead(m.Name)
	}
}

func (n *Node) members() []nodeapi.Member {
	var members []nodeapi.Member
	for _, m := range n.membership.Members() {
		if m.Name != n.name {
			members = append(members, nodeapi.Member{Name: m.Name, MQTT: m.MQTT, HTTP: m.HTTP, Alive: m.Alive})
		}
	}
	return members
}

func (n *Node) startMDNS() error {
	if !n.settings.MDNS {
		return nil
	}
	self := discovery.Advert{
		Name: n.name, Cluster: n.settings.Cluster, Key: n.keys.Fingerprint().String(),
		MQTT: n.MQTTAddress(), HTTP: n.HTTPAddress(), Link: n.addresses.link.String(),
	}
	n.spawn(func(ctx context.Context) { n.advertise(ctx, self) })
	return nil
}

// startSearch looks for peers, and tells the core when the first search is over:
// until then, a node with no link cannot know whether it is alone or behind.
func (n *Node) startSearch() error {
	n.spawn(func(ctx context.Context) {
		byMDNS := n.settings.MDNS && len(n.settings.Join) == 0
		warned := map[string]bool{}
		search := func() {
			if byMDNS {
				n.browse(ctx, warned)
			}
			n.membership.Join(ctx, n.contacts())
		}
		began := time.Now()
		for search(); !n.hasPeers() && time.Since(began) < firstSearchTime && pause(ctx, firstSearchPause); {
			search()
		}
		n.core.SeedsTried()
		for byMDNS && pause(ctx, n.browseInterval()) {
			search()
		}
	})
	return nil
}

func (n *Node) hasPeers() bool {
	return slices.ContainsFunc(n.members(), func(m nodeapi.Member) bool { return m.Alive })
}

func (n *Node) browseInterval() time.Duration {
	if n.hasPeers() {
		return browseWithPeers
	}
	return browseAlone
}

// advertise keeps trying, as a node may start before its network does.
func (n *Node) advertise(ctx context.Context, self discovery.Advert) {
	for try := 0; ctx.Err() == nil; try++ {
		stop, err := discovery.Advertise(self)
		if err == nil {
			<-ctx.Done()
			stop()
			return
		}
		if try == 0 {
			n.report.warn("consoles and peers need this node's address to find it: %v", err)
		}
		pause(ctx, browseWithPeers)
	}
}

// browse asks the LAN for this cluster's nodes. warned has the warnings given so far.
func (n *Node) browse(ctx context.Context, warned map[string]bool) {
	warnOnce := func(text string) {
		if !warned[text] && len(warned) < maxFound {
			warned[text] = true
			n.report.warn("%s", text)
		}
	}
	adverts, err := discovery.Browse(ctx)
	if err != nil && ctx.Err() == nil {
		warnOnce(err.Error() + "; name the peers with --join")
	}
	var found []string
	for _, a := range adverts {
		switch {
		case a.Cluster != n.settings.Cluster:
		case a.Key != n.keys.Fingerprint().String():
			warnOnce("node " + a.Name + " at " + a.Link + " has this cluster's name but another secret, so it stays apart")
		case len(found) < maxFound:
			found = append(found, a.Link)
		}
	}
	n.found.Store(&found)
}

// pause waits, and says whether ctx is still live.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}

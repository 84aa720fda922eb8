package node

import (
	"context"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/discovery"
	"github.com/midge-mqtt/midge/internal/nodeapi"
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

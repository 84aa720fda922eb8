package node

import (
	"context"
	"net"
	"slices"

	"github.com/midge-mqtt/midge/discovery"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/listen"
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

package node

import (
	"context"
	"math/rand/v2"
	"net"

	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/core"
	"github.com/midge-mqtt/midge/node/internal/listen"
	"github.com/midge-mqtt/midge/store"
)

func (n *Node) deriveKeys(secret string) (err error) {
	if secret == "" {
		if secret, err = trust.LocalSecret(); err != nil {
			return configError{err}
		}
	}
	n.keys, err = trust.Derive(secret)
	return err
}

func (n *Node) takeFolder() (err error) {
	if n.folder, err = openFolder(n.settings); err != nil {
		return err
	}
	n.onClose(n.folder.close)
	n.name, err = n.folder.claimName(n.settings.Name)
	return err
}

func (n *Node) bind(certificates listen.Certificates) (err error) {
	if n.sockets, err = listen.Open(n.settings, certificates); err != nil {
		return err
	}
	n.onClose(func() error {
		n.sockets.Close()
		_ = n.sockets.Gossip.Close() // gossip has, unless it never started
		return nil
	})
	n.peers = &listen.Peers{
		TLS:      n.keys.LinkTLS(n.settings.Cluster),
		WrapLink: core.LinkSocket,
	}
	if bound := tcpAddress(n.sockets.LinkAddr()).Addr(); !bound.IsUnspecified() {
		n.peers.Source = bound
	}
	n.addresses, err = findAddresses(n.settings, n.sockets)
	return err
}

func (n *Node) startCore() error {
	s := n.settings
	state, err := store.OpenState(n.folder.file("state.db"), s.Fsync)
	if err != nil {
		return err
	}
	n.onClose(state.Close)
	n.boot = rand.Uint64() // it must differ, not be secret
	n.core, err = core.Start(core.Config{
		Name: n.name, Boot: n.boot, Address: n.addresses.link.String(), Seeded: len(s.Join) > 0 || s.MDNS,
		Limits: s.Limits, Observer: n.recorder, State: state,
		ClusterTimeout: s.ClusterTimeout, RetainDelay: s.RetainDelay, ClusterSessions: s.ClusterSessions, MaxOutboxBytes: s.MaxOutboxBytes,
		Access: func(listener, user, client string) broker.Permissions {
			return n.policies.Load().Permissions(listener, user, client)
		},
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return n.peers.Dial(ctx, listen.Link, address)
		},
	})
	if err != nil {
		return err
	}
	n.onClose(func() error {
		defer n.sockets.Wait() // for handshakes that the core was judging
		return n.core.Close()
	})
	return nil
}

func (n *Node) serveMQTT() error {
	n.sockets.Serve(n.peers, listen.Handlers{
		Client:        n.serveClient,
		Peer:          n.servePeer,
		ClientRefused: n.report.clientRefused,
		PeerRefused:   n.report.peerRefused,
		Trouble:       n.report.acceptFailed,
	})
	n.onClose(func() error {
		n.sockets.Close()
		return nil
	})
	for i, l := range n.settings.Listeners {
		n.report.notice("%s", describeListener(l, n.sockets.ClientAddr(i).String()))
	}
	n.report.notice("%s", describePeers(n.settings, n.addresses.link.String()))
	return nil
}

func (n *Node) serveClient(c listen.Client) {
	rules, certified := &c.Listener.Rules, c.Certified
	n.core.ServeClient(c.Conn, core.Client{
		Listener: rules, Address: c.Address, Prefix: c.Prefix, OnClose: c.Release,
		Authenticate: func(clientID string, user *string, password []byte) (string, bool) {
			return (*n.policies.Load())[rules.Name].Authenticate(clientID, certified, user, password)
		},
	})
}

func (n *Node) servePeer(stream listen.Stream, conn net.Conn) {
	if stream == listen.Gossip {
		n.membership.ServeStream(conn)
	} else {
		n.core.ServeLink(conn)
	}
}

// Package listen owns a node's sockets. It accepts connections, tells clients
// from peers by their first bytes, undoes PROXY, TLS and WebSocket framing, and
// hands on plain streams. It knows no MQTT.
package listen

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/midge-mqtt/midge/internal/openfiles"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

// Client is a connection whose next bytes, after Prefix, are MQTT.
type Client struct {
	// Conn is a bare *net.TCPConn unless TLS or WebSockets lie on it.
	Conn     net.Conn
	Listener *conf.Listener
	// Address is the client's own, also behind a proxy.
	Address string
	Prefix  []byte
	// Certified is the user that the client's certificate names, where the listener asks for that.
	Certified string
	// Release must be called once, when the connection has ended.
	Release func()
}

// Handlers take what the listeners accept. They are called from many goroutines.
type Handlers struct {
	// Client owns the connection, and returns when its CONNECT has been judged.
	Client func(Client)
	// Peer owns a connection whose other end has proved the cluster's key.
	Peer func(stream Stream, conn net.Conn)
	// ClientRefused and PeerRefused hear of connections that got no further.
	ClientRefused, PeerRefused func(address string, reason error)
	// Trouble hears that a listener cannot accept for the time being.
	Trouble func(err error)
}

// Server is the sockets of one node.
type Server struct {
	// Gossip is the UDP socket that has the port number of the links. Its user closes it.
	Gossip net.PacketConn

	settings *conf.Settings
	ports    []*port
	links    *port
	web      *webListener

	handlers     Handlers
	peers        *Peers
	certificates atomic.Pointer[Certificates]
	handshakes   *handshakes
	clients      atomic.Int64
	maxClients   int64

	closed    chan struct{}
	closeOnce sync.Once
	running   sync.WaitGroup
}

// port is one listening socket for clients, peers or both.
type port struct {
	socket net.Listener
	// rules is nil where only peers may connect.
	rules   *conf.Listener
	index   int // of rules, in the settings and the certificates
	clients atomic.Int64
	release func()
}

// Open binds every socket, so that a busy port is found before anything else is started.
func Open(settings *conf.Settings, certificates Certificates) (*Server, error) {
	openfiles.GrowTable()
	maxClients, maxHandshakes := budget(settings, openfiles.Limit())
	s := &Server{
		settings:   settings,
		handshakes: newHandshakes(maxHandshakes),
		maxClients: int64(maxClients),
		closed:     make(chan struct{}),
	}
	s.SetCertificates(certificates)
	if err := s.bindAll(); err != nil {
		s.Close()
		if s.Gossip != nil {
			_ = s.Gossip.Close()
		}
		return nil, err
	}
	return s, nil
}

// budget keeps some descriptors from clients, for the databases, the links and the HTTP routes.
func budget(settings *conf.Settings, openFiles int) (clients, handshakes int) {
	reserve := min(openFiles/4, 1024)
	clients = openFiles - reserve
	if settings.MaxConnections > 0 {
		clients = min(clients, settings.MaxConnections)
	}
	return clients, min(settings.MaxHandshakes, max(openFiles/2, 1))
}

func (s *Server) bindAll() error {
	for i, l := range s.settings.Listeners {
		p, err := s.bind(l)
		if err != nil {
			return fmt.Errorf("listen for MQTT (--mqtt names another port): %w", err)
		}
		p.rules, p.index = l, i
	}
	if s.links == nil {
		if _, err := s.bind(s.settings.Links); err != nil {
			return fmt.Errorf("listen for peers: %w", err)
		}
	}
	socket, err := listenStream(networkOf("tcp", s.settings.HTTP.Host), s.settings.HTTP.String())
	if err != nil {
		return fmt.Errorf("listen for HTTP (--http names another port): %w", err)
	}
	s.web = newWebListener(socket)
	return nil
}

func (s *Server) bind(l *conf.Listener) (p *port, err error) {
	p = &port{}
	p.release = func() {
		p.clients.Add(-1)
		s.clients.Add(-1)
	}
	network := networkOf(l.Network, l.Host)
	if network == "tcp" && slices.ContainsFunc(s.settings.Listeners, func(other *conf.Listener) bool {
		return other.Port == l.Port && other.Host == "0.0.0.0" && l.Host == "::"
	}) {
		network = "tcp6" // "::" would take IPv4 as well
	}
	if l == s.settings.Links {
		p.socket, s.Gossip, err = listenBoth(network, l.Endpoint)
		s.links = p
	} else {
		p.socket, err = listenStream(network, l.Address())
	}
	if err == nil {
		s.ports = append(s.ports, p)
	}
	return p, err
}

// Serve starts to accept.
func (s *Server) Serve(peers *Peers, handlers Handlers) {
	s.peers, s.handlers = peers, handlers
	for _, p := range s.ports {
		s.running.Go(func() {
			s.accept(p.socket, s.handshakes, func(h *handshake) { s.greet(p, h) })
		})
	}
}

// SetCertificates changes what later TLS handshakes use.
func (s *Server) SetCertificates(certificates Certificates) { s.certificates.Store(&certificates) }

// Web starts to accept for the HTTP routes, and returns their listener.
func (s *Server) Web(config *tls.Config) net.Listener {
	s.running.Go(func() {
		s.accept(s.web.Listener, s.web.handshakes, func(h *handshake) { s.web.greet(h.conn, config) })
	})
	return s.web
}

// ClientAddr returns the bound address of the listener at an index of the settings.
func (s *Server) ClientAddr(index int) net.Addr { return s.ports[index].socket.Addr() }

// LinkAddr returns the bound address that peers connect to.
func (s *Server) LinkAddr() net.Addr { return s.links.socket.Addr() }

// WebAddr returns the bound address of the HTTP routes.
func (s *Server) WebAddr() net.Addr { return s.web.Addr() }

// Handshakes returns the number of connections that have not yet been judged.
func (s *Server) Handshakes() int { return s.handshakes.count() }

// Close closes the listeners and ends the handshakes in progress. Connections
// that were handed on stay open.
func (s *Server) Close() {
	s.closeOnce.Do(func() { close(s.closed) })
	for _, p := range s.ports {
		_ = p.socket.Close()
	}
	s.handshakes.close()
	if s.web != nil {
		_ = s.web.Close()
	}
}

// Wait returns when every goroutine has ended, after Close. That may take until
// the Client handlers return.
func (s *Server) Wait() { s.running.Wait() }

func isClosed(err error) bool { return errors.Is(err, net.ErrClosed) }

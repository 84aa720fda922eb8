package listen

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

const (
	// firstRead holds most CONNECT packets whole, so telling a client from a peer costs no extra system call.
	firstRead = 256

	minAcceptPause = 5 * time.Millisecond
	maxAcceptPause = 200 * time.Millisecond

	connectPacket = 0x10
	tlsRecord     = 0x16
)

var (
	errTooMany       = errors.New("too many connections")
	errSlow          = errors.New("the handshake took too long")
	errNotForClients = errors.New("this port is for peers only")
	errNotForPeers   = errors.New("peers connect to another port of this node")
)

// accept serves a socket until it is closed. No error ends it: running out of descriptors passes.
func (s *Server) accept(socket net.Listener, table *handshakes, greet func(*handshake)) {
	pause := minAcceptPause
	for {
		conn, err := socket.Accept()
		if isClosed(err) {
			return
		}
		if err != nil {
			s.handlers.Trouble(err)
			s.handshakes.makeRoom()
			select {
			case <-s.closed:
			case <-time.After(pause):
			}
			pause = min(2*pause, maxAcceptPause)
			continue
		}
		pause = minAcceptPause
		h := table.admit(conn)
		if h == nil {
			_ = conn.Close()
			return
		}
		s.running.Go(func() {
			greet(h)
			table.finish(h)
		})
	}
}

// greet reads a connection's first bytes, and sends it on its way.
func (s *Server) greet(p *port, h *handshake) {
	conn := h.conn
	_ = conn.SetReadDeadline(h.since.Add(s.settings.Limits.ConnectTimeout))
	first, err := readMore(conn, make([]byte, 0, firstRead))
	if err == nil && first[0] == preambleMagic[0] {
		if err := s.greetPeer(p, conn, first); err != nil {
			refuse(conn, conn.RemoteAddr().String(), err, s.handlers.PeerRefused)
		}
		return
	}
	client := Client{Conn: conn, Listener: p.rules, Address: addressOf(conn), Prefix: first, Release: p.release}
	if err == nil {
		err = s.greetClient(p, &client)
	}
	if err != nil {
		refuse(conn, client.Address, err, s.handlers.ClientRefused)
		return
	}
	s.handlers.Client(client)
}

func (s *Server) greetClient(p *port, client *Client) error {
	if p.rules == nil {
		return errNotForClients
	}
	if p.rules.Proxy.Enabled {
		if err := readProxyHeader(client); err != nil {
			return err
		}
	}
	if err := expectProtocol(client); err != nil {
		return err
	}
	if !s.reserve(p) {
		return errTooMany
	}
	err := s.unwrap(p, client)
	if err != nil {
		p.release()
	}
	return err
}

// reserve counts a client against its listener's limit and the node's.
func (s *Server) reserve(p *port) bool {
	here, everywhere := p.clients.Add(1), s.clients.Add(1)
	if limit := int64(p.rules.MaxConnections); everywhere > s.maxClients || (limit > 0 && here > limit) {
		p.release()
		return false
	}
	return true
}

func (s *Server) unwrap(p *port, client *Client) error {
	if config := (*s.certificates.Load())[p.index]; config != nil {
		if err := startTLS(client, config); err != nil {
			return fmt.Errorf("TLS: %w", err)
		}
	}
	if p.rules.WebSockets {
		if err := startWebSocket(client); err != nil {
			return fmt.Errorf("WebSocket: %w", err)
		}
	}
	return nil
}

// expectProtocol names the common mistake of a client or a proxy that is set up for another kind of listener.
func expectProtocol(client *Client) error {
	const (
		mqtt = "plain MQTT"
		web  = "HTTP"
		safe = "TLS"
	)
	want := mqtt
	if client.Listener.TLS.CertFile != "" {
		want = safe
	} else if client.Listener.WebSockets {
		want = web
	}
	got := want
	switch client.Prefix[0] {
	case connectPacket:
		got = mqtt
	case tlsRecord:
		got = safe
	case 'G':
		got = web
	case 'P', '\r':
		if hasProxySignature(client.Prefix) {
			got = "the PROXY protocol (see enable_proxy_protocol)"
		}
	}
	if got != want {
		return fmt.Errorf("the client speaks %s, and this listener expects %s", got, want)
	}
	return nil
}

// refuse keeps quiet about a connection that just went away, as health checks do all day.
func refuse(conn net.Conn, address string, err error, report func(string, error)) {
	_ = conn.Close()
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
	case errors.Is(err, os.ErrDeadlineExceeded):
		report(address, errSlow)
	default:
		report(address, err)
	}
}

// readMore appends at least one byte from conn to seen.
func readMore(conn net.Conn, seen []byte) ([]byte, error) {
	if len(seen) == cap(seen) {
		seen = append(seen, make([]byte, max(len(seen), firstRead))...)[:len(seen)]
	}
	n, err := io.ReadAtLeast(conn, seen[len(seen):cap(seen)], 1)
	return seen[:len(seen)+n], err
}

func addressOf(conn net.Conn) string {
	if _, unix := conn.(*net.UnixConn); unix {
		return conn.LocalAddr().String() // the client's end has no name
	}
	return conn.RemoteAddr().String()
}

// replayed is a connection whose first bytes have been read already.
type replayed struct {
	net.Conn
	prefix []byte
}

func (r *replayed) Read(p []byte) (int, error) {
	if len(r.prefix) == 0 {
		return r.Conn.Read(p)
	}
	n := copy(p, r.prefix)
	if r.prefix = r.prefix[n:]; len(r.prefix) == 0 {
		r.prefix = nil
	}
	return n, nil
}

// stream returns the client's connection with its prefix put back.
func (c *Client) stream() net.Conn {
	if len(c.Prefix) == 0 {
		return c.Conn
	}
	return &replayed{Conn: c.Conn, prefix: c.Prefix}
}

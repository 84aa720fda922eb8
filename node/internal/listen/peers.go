package listen

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/midge-mqtt/midge/internal/trust"
)

// Stream is what a connection between two nodes carries.
type Stream byte

// The streams.
const (
	Link   Stream = 'L'
	Gossip Stream = 'G'
)

// A peer opens with preambleMagic, its version and a Stream, and is answered
// with preambleMagic and the listener's version; TLS follows. No MQTT, TLS, HTTP
// or PROXY client starts with a zero byte, so peers can share any listener.
const (
	preambleMagic   = "\x00MIDGE"
	preambleVersion = 1
	preambleSize    = len(preambleMagic) + 2
)

var (
	errOtherCluster = errors.New("it has another cluster secret or cluster name")
	errOnLoopback   = errors.New("this node listens on loopback, where that peer cannot reach it; see --bind")
	errNoNode       = errors.New("what listens there is not a Midge node's port for peers")
)

// Peers makes and checks the connections between nodes.
type Peers struct {
	// TLS is the configuration of both ends.
	TLS *tls.Config
	// WrapLink, if set, is put between a link's socket and its TLS.
	WrapLink func(net.Conn) net.Conn
	// Source, if set, is the address that the node listens on, and dials from.
	Source netip.Addr
}

// Dial returns a stream to the node at address, once each has proved the cluster's key to the other.
func (p *Peers) Dial(ctx context.Context, stream Stream, address string) (net.Conn, error) {
	dialer := net.Dialer{KeepAlive: -1}
	if target, err := netip.ParseAddrPort(address); err == nil && p.Source.IsValid() {
		if p.Source.IsLoopback() && !target.Addr().IsLoopback() {
			return nil, errOnLoopback
		}
		if p.Source.Is4() == target.Addr().Is4() {
			dialer.LocalAddr = &net.TCPAddr{IP: p.Source.AsSlice()}
		}
	}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Unix(1, 0)) })
	secured, err := p.introduce(stream, conn)
	if !stop() {
		err = fmt.Errorf("it does not answer: %w", ctx.Err())
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secured, nil
}

func (p *Peers) introduce(stream Stream, conn net.Conn) (net.Conn, error) {
	if _, err := conn.Write(append([]byte(preambleMagic), preambleVersion, byte(stream))); err != nil {
		return nil, err
	}
	answer := make([]byte, len(preambleMagic)+1)
	_, err := io.ReadFull(conn, answer)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET):
		return nil, errors.New("it hung up: it is stopping, or is not a Midge node's port for peers")
	case err != nil:
		return nil, err
	case string(answer[:len(preambleMagic)]) != preambleMagic:
		return nil, errNoNode
	}
	if err := checkVersion(answer[len(preambleMagic)]); err != nil {
		return nil, err
	}
	return secure(tls.Client(p.wrap(stream, conn), p.TLS))
}

func (s *Server) greetPeer(p *port, conn net.Conn, first []byte) (err error) {
	for len(first) < preambleSize && err == nil {
		first, err = readMore(conn, first)
	}
	if err != nil {
		return err
	}
	version, stream := first[len(preambleMagic)], Stream(first[len(preambleMagic)+1])
	switch {
	case string(first[:len(preambleMagic)]) != preambleMagic:
		return errors.New("it speaks neither MQTT nor Midge's link protocol")
	case p != s.links:
		return errNotForPeers
	}
	if _, err := conn.Write(append([]byte(preambleMagic), preambleVersion)); err != nil {
		return err
	}
	if err := checkVersion(version); err != nil {
		return err
	}
	if len(first) > preambleSize || (stream != Link && stream != Gossip) {
		return errors.New("its preamble is malformed")
	}
	secured, err := secure(tls.Server(s.peers.wrap(stream, conn), s.peers.TLS))
	if err != nil {
		return err
	}
	_ = conn.SetDeadline(time.Time{})
	// The handler may keep the connection for its whole life, which is no handshake.
	s.running.Go(func() { s.handlers.Peer(stream, secured) })
	return nil
}

func checkVersion(version byte) error {
	if version != preambleVersion {
		return fmt.Errorf("it opens links in format %d, and this Midge in format %d; upgrade the older one", version, preambleVersion)
	}
	return nil
}

func (p *Peers) wrap(stream Stream, conn net.Conn) net.Conn {
	if stream == Link && p.WrapLink != nil {
		return p.WrapLink(conn)
	}
	return conn
}

func secure(conn *tls.Conn) (net.Conn, error) {
	err := conn.Handshake() // the socket's deadline bounds it
	// The dialler checks first, so the listener usually learns of a wrong key from its alert.
	alert, _ := errors.AsType[*net.OpError](err)
	if errors.Is(err, trust.ErrWrongKey) || (alert != nil && alert.Op == "remote error") {
		return nil, errOtherCluster
	}
	if err != nil {
		return nil, err
	}
	return conn, nil
}

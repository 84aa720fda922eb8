package swarm

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"time"
)

const (
	// A stream's read buffer doubles between these sizes while reads fill it.
	firstReadSize = 2 << 10
	lastReadSize  = 128 << 10
	// farewellTimeout is how long a closed stream may take over its last bytes.
	farewellTimeout = time.Second
)

// stream is a socket on a net.Conn, with one goroutine that reads and one that writes.
// The swarm's lock guards its fields.
type stream struct {
	client *Client
	cancel context.CancelFunc
	conn   net.Conn // nil until connected
	queued []byte
	wake   chan struct{} // closed with the stream
}

func dialStream(c *Client, to Target) socket {
	ctx, cancel := context.WithCancel(c.swarm.ctx)
	s := &stream{client: c, cancel: cancel, wake: make(chan struct{}, 1)}
	c.swarm.running.Go(func() { s.run(ctx, to) })
	return s
}

func (s *stream) write(p []byte, _ bool) (int, error) {
	if len(p) == 0 || len(s.queued) >= outputLimit {
		return 0, nil
	}
	s.queued = append(s.queued, p...)
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return len(p), nil
}

func (s *stream) close() {
	s.cancel()
	close(s.wake)
	if s.conn != nil {
		_ = s.conn.SetWriteDeadline(time.Now().Add(farewellTimeout))
	}
}

// tell runs f under the lock, unless the client has left this stream.
func (s *stream) tell(f func(*Client)) {
	s.client.swarm.Do(func() {
		if s.client.socket == s {
			f(s.client)
		}
	})
}

func (s *stream) run(ctx context.Context, to Target) {
	conn, err := dialConn(ctx, to)
	if err != nil {
		s.tell(func(c *Client) { c.fail(err) })
		return
	}
	s.client.swarm.Do(func() { s.conn = conn })
	s.client.swarm.running.Go(func() { s.readFrom(conn) })
	s.writeTo(conn)
	_ = conn.Close()
}

func dialConn(ctx context.Context, to Target) (net.Conn, error) {
	dialer := &net.Dialer{KeepAlive: -1}
	if to.Source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(to.Source, 0))
	}
	if to.TLS != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: to.TLS}).DialContext(ctx, "tcp", to.Address.String())
	}
	return dialer.DialContext(ctx, "tcp", to.Address.String())
}

func (s *stream) readFrom(conn net.Conn) {
	buffer := make([]byte, firstReadSize)
	for {
		n, err := conn.Read(buffer)
		s.tell(func(c *Client) {
			c.receive(buffer[:n])
			if err != nil && c.socket == s {
				c.fail(err)
			}
		})
		if err != nil {
			return
		}
		if n == len(buffer) && n < lastReadSize {
			buffer = make([]byte, 2*n)
		}
	}
}

func (s *stream) writeTo(conn net.Conn) {
	var batch []byte
	for range s.wake {
		s.client.swarm.Do(func() {
			batch, s.queued = s.queued, batch[:0]
			if s.client.socket == s {
				s.client.writable()
			}
		})
		// The reader meets a broken connection too, and reports it: it may first read the broker's reason.
		_, _ = conn.Write(batch)
	}
}

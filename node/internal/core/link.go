package core

import (
	"context"
	"errors"
	"net"
	"syscall"
	"time"

	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/pipe"
)

const dialTimeout = 2 * time.Second

// LinkSocket wraps a TCP connection on which a link's TLS is about to be built, so that the link can join the fast path.
func LinkSocket(conn net.Conn) net.Conn { return &pipe.Socket{Conn: conn} }

// ServeLink takes a link on which the other side has proved the cluster's key.
func (c *Core) ServeLink(conn net.Conn) {
	address := conn.RemoteAddr().String()
	c.openLink(conn, func(s *pipe.Stream) *cluster.Link { return c.cluster.Accept(s, address) })
}

func (c *Core) dial(name, address string) {
	c.workers.Go(func() {
		ctx, cancel := context.WithTimeout(c.life, dialTimeout)
		defer cancel()
		conn, err := c.config.Dial(ctx, address)
		if err == nil {
			c.openLink(conn, func(s *pipe.Stream) *cluster.Link { return c.cluster.Dialed(name, s) })
			return
		}
		if errors.Is(err, syscall.ECONNREFUSED) {
			c.hub.Do(func() { c.cluster.DialRefused(name) })
			return
		}
		if failed, ok := errors.AsType[*net.OpError](err); ok {
			err = failed.Err
		}
		c.hub.Do(func() { c.cluster.DialFailed(name, err.Error()) })
	})
}

func (c *Core) openLink(conn net.Conn, attach func(*pipe.Stream) *cluster.Link) {
	_ = conn.SetDeadline(time.Time{})
	c.hub.Open(conn, nil, func(s *pipe.Stream) pipe.Handler {
		c.pulse.add(s)
		return attach(s)
	})
}

package core

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/pipe"
)

// Client is what a listener knows of a new connection.
type Client struct {
	Listener *broker.Listener
	Address  string
	// Prefix holds the bytes that were already read, under a read deadline that still stands.
	Prefix []byte
	// Authenticate returns the user that the client is, or false. It runs outside the node's lock. Nil allows all.
	Authenticate func(clientID string, user *string, password []byte) (identity string, ok bool)
	// OnClose, which may be nil, runs once when the connection is closed.
	OnClose func()
}

// ServeClient reads and judges a connection's CONNECT, and leaves the rest to the core, which closes it.
func (c *Core) ServeClient(conn net.Conn, client Client) {
	request, rest, err := c.readConnect(conn, client.Prefix)
	who := broker.Client{Listener: client.Listener, Address: client.Address}
	if request.User != nil {
		who.User = *request.User
	}
	if err == nil && client.Authenticate != nil {
		if identity, ok := client.Authenticate(request.ClientID, request.User, request.Password); ok {
			who.User = identity
		} else {
			err = &wire.Error{Code: wire.NotAuthorized, Reason: "not authorized"}
		}
	}
	if err != nil {
		c.refuse(conn, &request, who, err)
		if client.OnClose != nil {
			client.OnClose()
		}
		return
	}
	c.hub.Open(conn, client.OnClose, func(s *pipe.Stream) pipe.Handler {
		accepted := c.broker.Connect(s, &request, who)
		if accepted != nil && len(rest) > 0 {
			accepted.Receive(rest)
		}
		return accepted
	})
}

// readConnect takes memory only as bytes arrive. It returns what came after CONNECT too.
func (c *Core) readConnect(conn net.Conn, data []byte) (request wire.Connect, rest []byte, err error) {
	const firstRead = 256
	for waited := false; ; waited = true {
		if len(data) > 0 && data[0]>>4 != wire.TypeConnect {
			return request, nil, wire.Violation("the first packet is not CONNECT")
		}
		packet, size, err := wire.Split(data, c.config.Limits.MaxPacketSize)
		if err != nil {
			return request, nil, err
		}
		if size > 0 {
			request, err = wire.ParseConnect(packet)
			_ = conn.SetReadDeadline(time.Time{})
			return request, data[size:], err
		}
		if !waited {
			if len(data) == 0 { // Whoever read the first bytes has set the deadline.
				_ = conn.SetReadDeadline(time.Now().Add(c.config.Limits.ConnectTimeout))
			}
			defer context.AfterFunc(c.life, func() { _ = conn.SetReadDeadline(time.Now()) })()
		}
		data = slices.Grow(data, firstRead)
		n, err := conn.Read(data[len(data):cap(data)])
		if data = data[:len(data)+n]; n == 0 && err != nil {
			return request, nil, connectFailure(err, len(data))
		}
	}
}

// errSilent marks a connection that ended without a byte, as a load balancer's check does.
var errSilent = errors.New("closed without a byte")

func connectFailure(err error, received int) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errors.New("no CONNECT in time")
	case received == 0:
		return errSilent
	case errors.Is(err, io.EOF):
		return errors.New("closed in the middle of CONNECT")
	}
	return err
}

func (c *Core) refuse(conn net.Conn, request *wire.Connect, who broker.Client, err error) {
	if !errors.Is(err, errSilent) {
		c.hub.Do(func() {
			c.config.Observer.Event(event.Event{Kind: event.ClientRefused, Address: who.Address, Client: request.ClientID, User: who.User, Reason: err.Error()})
		})
	}
	if answer := wire.AppendRefusal(nil, wire.CodeOf(err), request.Version); len(answer) > 0 {
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write(answer)
	}
	_ = conn.Close()
}

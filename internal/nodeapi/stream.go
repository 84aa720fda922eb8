package nodeapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/event"
)

const (
	// PingInterval is how often a node pings the reader of a WebSocket.
	PingInterval = 2 * time.Second
	silenceLimit = 5 * PingInterval
	frameLimit   = 256 << 20
	redialPause  = 250 * time.Millisecond
)

// Position is a place in a node's events. The zero value is before the oldest.
type Position struct {
	// Log is the event log that Seq counts in. If the node now has another, as
	// after a wipe, the stream starts at that log's oldest event.
	Log string `json:"log"`
	Seq uint64 `json:"seq"`
	// Since, while Seq is 0, starts the stream at the latest snapshot that was
	// whole by then: the least that a fold needs for the state from Since on.
	Since time.Time `json:"since,omitzero"`
}

func (p Position) values() url.Values {
	v := values("log", p.Log, "after", strconv.FormatUint(p.Seq, 10))
	if p.Seq == 0 && !p.Since.IsZero() {
		v.Set("snapshot", p.Since.Format(time.RFC3339Nano))
	}
	return v
}

// Socket reads frames of type T from a node.
type Socket[T any] struct {
	conn *websocket.Conn
	stop func() bool
}

func openSocket[T any](ctx context.Context, c *Client, path string, query url.Values) (*Socket[T], http.Header, error) {
	base := c.base
	base.Scheme = "wss"
	dialer := websocket.Dialer{TLSClientConfig: c.tls, HandshakeTimeout: dialTimeout, ReadBufferSize: 32 << 10}
	conn, response, err := dialer.DialContext(ctx, base.String()+withQuery(Prefix+path, query), c.header())
	if response == nil {
		return nil, nil, c.unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	if err != nil {
		return nil, nil, refusal(response)
	}
	conn.SetReadLimit(frameLimit)
	conn.SetPingHandler(func(string) error { return conn.SetReadDeadline(time.Now().Add(silenceLimit)) })
	return &Socket[T]{conn: conn, stop: context.AfterFunc(ctx, func() { _ = conn.Close() })}, response.Header, nil
}

// Next waits for a frame. It fails when the node falls silent or the socket's context ends.
func (s *Socket[T]) Next() (T, error) {
	var frame T
	_ = s.conn.SetReadDeadline(time.Now().Add(silenceLimit)) // a closed socket fails the read too
	_, data, err := s.conn.ReadMessage()
	if err == nil {
		err = json.Unmarshal(data, &frame)
	}
	if err != nil {
		return frame, fmt.Errorf("read from the node at %s: %w", s.conn.RemoteAddr(), err)
	}
	return frame, nil
}

// Close closes the socket.
func (s *Socket[T]) Close() {
	s.stop()
	_ = s.conn.Close()
}

// Watch samples the messages that match filter and enter the cluster on this
// node. To see the whole cluster, watch every node.
func (c *Client) Watch(ctx context.Context, filter string) (*Socket[WatchFrame], error) {
	socket, _, err := openSocket[WatchFrame](ctx, c, "/watch", values("filter", filter))
	return socket, err
}

// Stream opens the node's events after from, and says which log they come from.
func (c *Client) Stream(ctx context.Context, from Position) (socket *Socket[[]event.Event], log string, err error) {
	return c.stream(ctx, from, nil)
}

func (c *Client) stream(ctx context.Context, from Position, filter url.Values) (socket *Socket[[]event.Event], log string, err error) {
	query := from.values()
	maps.Copy(query, filter)
	socket, header, err := openSocket[[]event.Event](ctx, c, "/events/stream", query)
	return socket, header.Get(HeaderLog), err
}

// Follower receives a node's events across reconnects.
type Follower struct {
	// Events gets each batch, and the position after it. An error ends Follow.
	Events func(events []event.Event, at Position) error
	// Status, if set, gets nil when the stream opens, and the cause when it fails.
	Status func(err error)
	// Filter, if set, chooses among the events, as the parameters of /api/v1/events do.
	Filter url.Values
}

// Follow streams the node's events after from, with no gap or repeat, and
// reconnects until ctx ends, the node refuses the token, or f.Events fails.
func (c *Client) Follow(ctx context.Context, from Position, f Follower) error {
	if f.Status == nil {
		f.Status = func(error) {}
	}
	for {
		final, err := c.followOnce(ctx, &from, f)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if final {
			return err
		}
		f.Status(err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(redialPause):
		}
	}
}

func (c *Client) followOnce(ctx context.Context, at *Position, f Follower) (final bool, err error) {
	socket, log, err := c.stream(ctx, *at, f.Filter)
	if err != nil {
		refused, ok := errors.AsType[*Error](err)
		return ok && refused.Status < http.StatusInternalServerError && refused.Status != http.StatusMisdirectedRequest, err
	}
	defer socket.Close()
	f.Status(nil)
	for {
		events, err := socket.Next()
		if err != nil {
			return false, err
		}
		if len(events) == 0 {
			continue
		}
		*at = Position{Log: log, Seq: events[len(events)-1].Seq}
		if err := f.Events(events, *at); err != nil {
			return true, err
		}
	}
}

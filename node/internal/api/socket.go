package api

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/internal/nodeapi"
)

const (
	// socketWriteLimit is how long a reader may leave a frame untaken. It loses nothing: it can resume.
	socketWriteLimit = time.Minute
	watchInterval    = 200 * time.Millisecond
)

// serveSocket turns the request into a WebSocket, and sends what next returns as
// JSON frames, until the reader leaves, its token expires or the node stops.
func (s *Server) serveSocket(c *call, next func(context.Context) (any, error)) error {
	if !s.enter() {
		return refuse(http.StatusServiceUnavailable, "the node is stopping")
	}
	defer s.workers.Done()
	var refusal error
	upgrader := websocket.Upgrader{WriteBufferSize: 32 << 10, Error: func(_ http.ResponseWriter, _ *http.Request, status int, reason error) {
		refusal = refuse(status, "this route is a WebSocket: %v", reason)
	}}
	conn, err := upgrader.Upgrade(c.w, c.Request, http.Header{nodeapi.HeaderLog: {s.recorder.LogID()}})
	if err != nil {
		return refusal
	}
	ctx, cancel := context.WithCancel(s.ctx)
	if !c.token.Expires.IsZero() {
		defer time.AfterFunc(time.Until(c.token.Expires), cancel).Stop()
	}
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer cancel()
	helpers.Go(func() { discardInput(conn); cancel() })
	helpers.Go(func() { pingUntilDone(ctx, conn) })
	for {
		frame, err := next(ctx)
		if err != nil || conn.SetWriteDeadline(time.Now().Add(socketWriteLimit)) != nil || conn.WriteJSON(frame) != nil {
			return nil
		}
	}
}

// discardInput lets the library answer pings and notice a close.
func discardInput(conn *websocket.Conn) {
	conn.SetReadLimit(4 << 10)
	for {
		if _, _, err := conn.NextReader(); err != nil {
			return
		}
	}
}

// pingUntilDone closes the connection at the end, which frees a blocked reader or writer.
func pingUntilDone(ctx context.Context, conn *websocket.Conn) {
	defer func() { _ = conn.Close() }()
	ticker := time.NewTicker(nodeapi.PingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			// A ping that timed out half written would spoil the connection, so it waits as long as a frame may.
			stop := context.AfterFunc(ctx, func() { _ = conn.NetConn().Close() })
			_ = conn.WriteControl(websocket.PingMessage, nil, time.Now().Add(socketWriteLimit)) // the next frame fails too
			stop()
		case <-ctx.Done():
			goodbye := websocket.FormatCloseMessage(websocket.CloseGoingAway, "")
			_ = conn.WriteControl(websocket.CloseMessage, goodbye, time.Now().Add(100*time.Millisecond))
			return
		}
	}
}

func (s *Server) watch(c *call) error {
	watch, err := s.recorder.Watch(c.query.Get(matchParam.name))
	if err != nil {
		return refuse(http.StatusTooManyRequests, "%v", err)
	}
	defer watch.Close()
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	return s.serveSocket(c, func(ctx context.Context) (any, error) {
		for {
			select {
			case <-ctx.Done():
				return nil, ctx.Err()
			case <-ticker.C:
			}
			if frame := watch.Take(); frame.Matched > 0 {
				return frame, nil
			}
		}
	})
}

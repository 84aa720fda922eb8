package web

import (
	"context"
	"net/http"
	"time"

	"github.com/gorilla/websocket"
)

const sendTimeout = 10 * time.Second

// Stream turns the request into a WebSocket and calls serve, whose context ends when the page goes away.
func Stream(w http.ResponseWriter, r *http.Request, serve func(ctx context.Context, send func(any) error)) {
	var upgrader websocket.Upgrader
	socket, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return // Upgrade has answered
	}
	ctx, cancel := context.WithCancel(r.Context())
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		defer cancel()
		for {
			if _, _, err := socket.NextReader(); err != nil {
				return
			}
		}
	}()
	serve(ctx, func(value any) error {
		frame, err := Marshal(value)
		if err != nil {
			return err
		}
		_ = socket.SetWriteDeadline(time.Now().Add(sendTimeout))
		return socket.WriteMessage(websocket.TextMessage, frame)
	})
	_ = socket.Close()
	<-gone
}

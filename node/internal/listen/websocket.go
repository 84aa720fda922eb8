package listen

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/node/internal/conf"
)

const (
	maxUpgradeSize = 32 << 10
	// frameReadBuffer is small because every idle connection keeps one; larger reads bypass it.
	frameReadBuffer  = 512
	frameWriteBuffer = 16 << 10
)

// upgrader takes write buffers from a pool, so that idle connections hold none.
var upgrader = websocket.Upgrader{
	ReadBufferSize:  frameReadBuffer,
	WriteBufferSize: frameWriteBuffer,
	WriteBufferPool: &sync.Pool{},
	Subprotocols:    []string{"mqtt", "mqttv3.1"},
	CheckOrigin:     func(*http.Request) bool { return true }, // checkOrigin has, and says why not
}

// startWebSocket answers the HTTP upgrade on any path. It needs no http.Server,
// so the connection stays under the one limit and deadline of all handshakes.
func startWebSocket(client *Client) error {
	conn := client.stream()
	reader := bufio.NewReader(io.LimitReader(conn, maxUpgradeSize))
	request, err := http.ReadRequest(reader)
	if err != nil {
		return err
	}
	response := &upgradeResponse{conn: conn, reader: reader, header: http.Header{}}
	if err := checkOrigin(client.Listener, request.Header.Get("Origin")); err != nil {
		http.Error(response, http.StatusText(http.StatusForbidden), http.StatusForbidden)
		return err
	}
	socket, err := upgrader.Upgrade(response, request, nil)
	if err != nil {
		return err
	}
	client.Conn, client.Prefix = &webSocket{Conn: conn, frames: socket}, nil
	return nil
}

// checkOrigin lets any page try a password, as Mosquitto does. But where being on
// this machine is the only credential, a page from elsewhere must not borrow the browser's.
func checkOrigin(l *conf.Listener, origin string) error {
	switch {
	case origin == "":
		return nil
	case len(l.Origins) > 0:
		if slices.ContainsFunc(l.Origins, func(allowed string) bool {
			return allowed == "*" || strings.EqualFold(strings.TrimSuffix(allowed, "/"), origin)
		}) {
			return nil
		}
	case !l.Local() || !l.Security.AllowAnonymous || l.Proxy.Enabled:
		return nil
	default:
		if page, err := url.Parse(origin); err == nil && (conf.Endpoint{Host: page.Hostname()}).Loopback() {
			return nil
		}
	}
	return fmt.Errorf("the page at %.100q is not in websockets_origin", origin)
}

// upgradeResponse is the least http.ResponseWriter that the upgrader can use.
type upgradeResponse struct {
	conn   net.Conn
	reader *bufio.Reader
	header http.Header
}

func (r *upgradeResponse) Header() http.Header         { return r.header }
func (r *upgradeResponse) Write(p []byte) (int, error) { return r.conn.Write(p) }

func (r *upgradeResponse) WriteHeader(status int) {
	var head strings.Builder
	fmt.Fprintf(&head, "HTTP/1.1 %d %s\r\nConnection: close\r\n", status, http.StatusText(status))
	_ = r.header.Write(&head)
	_, _ = io.WriteString(r.conn, head.String()+"\r\n") // the connection is closed next in any case
}

func (r *upgradeResponse) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return r.conn, bufio.NewReadWriter(r.reader, bufio.NewWriterSize(r.conn, 1)), nil
}

var errTextFrame = errors.New("a WebSocket text frame cannot carry MQTT") // MQTT-6.0.0-1

// webSocket is the byte stream inside binary messages. A packet may span
// messages, and a message may hold many packets (MQTT-6.0.0-2).
type webSocket struct {
	net.Conn
	frames  *websocket.Conn
	message io.Reader // what is left of the message being read

	mu            sync.Mutex
	writeDeadline time.Time
}

func (w *webSocket) Read(p []byte) (int, error) {
	for {
		if w.message == nil {
			kind, message, err := w.frames.NextReader()
			if _, closed := errors.AsType[*websocket.CloseError](err); closed {
				return 0, io.EOF
			}
			if err != nil {
				return 0, err
			}
			if kind != websocket.BinaryMessage {
				return 0, errTextFrame
			}
			w.message = message
		}
		n, err := w.message.Read(p)
		if errors.Is(err, io.EOF) {
			w.message, err = nil, nil
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
}

func (w *webSocket) Write(p []byte) (int, error) {
	w.mu.Lock()
	_ = w.frames.SetWriteDeadline(w.writeDeadline)
	w.mu.Unlock()
	if err := w.frames.WriteMessage(websocket.BinaryMessage, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

// SetWriteDeadline reaches both the socket, for a write that is blocked now, and
// the library, which sets the socket's deadline anew before every frame.
func (w *webSocket) SetWriteDeadline(deadline time.Time) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writeDeadline = deadline
	return w.Conn.SetWriteDeadline(deadline)
}

func (w *webSocket) SetDeadline(deadline time.Time) error {
	return errors.Join(w.SetReadDeadline(deadline), w.SetWriteDeadline(deadline))
}

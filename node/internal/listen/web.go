package listen

import (
	"crypto/tls"
	"net"
	"sync"
	"time"
)

const (
	webHandshakes = 256
	webFirstByte  = 10 * time.Second
)

// webListener yields the connections of the HTTP routes: TLS from anywhere, and
// plain HTTP over loopback too. Midge's own clients always choose TLS, which
// proves the node's key before they send a token.
type webListener struct {
	net.Listener
	handshakes *handshakes
	ready      chan net.Conn
	closed     chan struct{}
	closeOnce  sync.Once
}

func newWebListener(socket net.Listener) *webListener {
	return &webListener{Listener: socket, handshakes: newHandshakes(webHandshakes), ready: make(chan net.Conn), closed: make(chan struct{})}
}

func (w *webListener) greet(socket net.Conn, config *tls.Config) {
	_ = socket.SetReadDeadline(time.Now().Add(webFirstByte))
	first, err := readMore(socket, nil)
	if err != nil {
		_ = socket.Close()
		return
	}
	_ = socket.SetReadDeadline(time.Time{})
	var conn net.Conn = &replayed{Conn: socket, prefix: first}
	// The HTTP server answers a plain request on a TLS connection with an explanation.
	if local, ok := socket.LocalAddr().(*net.TCPAddr); first[0] == tlsRecord || !ok || !local.IP.IsLoopback() {
		conn = tls.Server(conn, config)
	}
	select {
	case w.ready <- conn:
	case <-w.closed:
		_ = socket.Close()
	}
}

func (w *webListener) Accept() (net.Conn, error) {
	select {
	case conn := <-w.ready:
		return conn, nil
	case <-w.closed:
		return nil, net.ErrClosed
	}
}

func (w *webListener) Close() (err error) {
	w.closeOnce.Do(func() {
		close(w.closed)
		err = w.Listener.Close()
		w.handshakes.close()
	})
	return err
}

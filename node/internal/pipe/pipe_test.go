package pipe

import (
	"bytes"
	"crypto/tls"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/trust"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echo sends back what it gets, and stops reading while the other side is behind.
type echo struct {
	stream *Stream
	pauses int
	closed chan error
}

func (e *echo) Receive(data []byte) {
	out := e.stream.Buffer()
	if *out = append(*out, data...); e.stream.Backlog() > 100 {
		e.pauses++
		e.stream.Pause(true)
		e.stream.AwaitDrain()
	}
}

func (e *echo) Drained() { e.stream.Pause(false) }

func (e *echo) Closed(err error) {
	e.stream.Close()
	e.closed <- err
}

func tcpPair(t *testing.T) (client, server net.Conn) {
	t.Helper()
	listener := check.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	client = check.Must(net.Dial("tcp", listener.Addr().String()))
	_ = client.SetDeadline(time.Now().Add(time.Minute))
	return client, check.Must(listener.Accept())
}

func tlsPair(t *testing.T) (client, server net.Conn) {
	t.Helper()
	config := check.Must(trust.Derive(strings.Repeat("s", 32))).LinkTLS("test")
	client, server = tcpPair(t)
	dialled, accepted := tls.Client(client, config), tls.Server(&Socket{Conn: server}, config)
	done := make(chan error)
	go func() { done <- dialled.Handshake() }()
	if err, other := accepted.Handshake(), <-done; err != nil || other != nil {
		t.Fatal(err, other)
	}
	return dialled, accepted
}

func wrappedPair(t *testing.T) (client, server net.Conn) {
	t.Helper()
	client, server = tcpPair(t)
	return client, struct{ net.Conn }{server}
}

func eachTransport(t *testing.T, test func(t *testing.T, hub *Hub, client, server net.Conn)) {
	t.Helper()
	for name, pair := range map[string]func(*testing.T) (net.Conn, net.Conn){"tcp": tcpPair, "tls": tlsPair, "wrapped": wrappedPair} {
		t.Run(name, func(t *testing.T) {
			hub := check.Must(NewHub(func() {}, func() {}))
			defer hub.Stop()
			client, server := pair(t)
			defer client.Close()
			test(t, hub, client, server)
		})
	}
}

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestBytesPassWholeThroughPausesAndDrains(t *testing.T) {
	eachTransport(t, func(t *testing.T, hub *Hub, client, server net.Conn) {
		e, released := &echo{closed: make(chan error, 1)}, make(chan struct{})
		hub.Open(server, func() { close(released) }, func(s *Stream) Handler { e.stream = s; return e })
		sent, got := noise(4<<20), make([]byte, 4<<20)
		go func() { _, _ = client.Write(sent) }()
		if _, err := io.ReadFull(client, got); err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("the echo differs: %v", err)
		}
		_ = client.Close()
		if err := <-e.closed; err != nil || e.pauses == 0 {
			t.Errorf("closed with %v after %d pauses", err, e.pauses)
		}
		<-released
	})
}

func TestCloseComesAfterABacklogLargerThanTheNetworkHolds(t *testing.T) {
	eachTransport(t, func(t *testing.T, hub *Hub, client, server net.Conn) {
		sent := noise(12 << 20)
		var stream *Stream
		hub.Open(server, nil, func(s *Stream) Handler {
			stream, *s.Buffer() = s, bytes.Clone(sent)
			return &echo{stream: s, closed: make(chan error, 1)}
		})
		got := make([]byte, len(sent)-1000)
		_, err := io.ReadFull(client, got)
		hub.Do(stream.Close)
		rest, _ := io.ReadAll(client)
		if err != nil || !bytes.Equal(slices.Concat(got, rest), sent) {
			t.Errorf("got %d of %d bytes: %v", len(got)+len(rest), len(sent), err)
		}
	})
}

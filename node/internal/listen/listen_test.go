package listen

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/pires/go-proxyproto"
	"github.com/pires/go-proxyproto/tlvparse"

	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

const (
	hello    = "\x10hello"
	testWait = 30 * time.Second
)

// rig is a Server whose handlers report to channels.
type rig struct {
	*Server
	t        *testing.T
	clients  chan Client
	streams  chan net.Conn
	refusals chan string
}

func peersOf(t *testing.T, secret string) *Peers {
	t.Helper()
	keys, err := trust.Derive(strings.Repeat(secret, 32))
	check.OK(t, err)
	return &Peers{TLS: keys.LinkTLS("midge")}
}

// openRig binds free loopback ports, with further settings written KEY=VALUE.
func openRig(t *testing.T, lines ...string) *rig {
	t.Helper()
	var source conf.Source
	for _, line := range append([]string{"mqtt=0", "http=0"}, lines...) {
		key, value, _ := strings.Cut(line, "=")
		source.Flags = append(source.Flags, conf.Setting{Key: key, Value: value})
	}
	settings, err := conf.Load(source)
	check.OK(t, err)
	server, err := Open(settings, make(Certificates, len(settings.Listeners)))
	check.OK(t, err)
	t.Cleanup(func() {
		server.Close()
		server.Wait()
		_ = server.Gossip.Close()
	})
	return &rig{Server: server, t: t, clients: make(chan Client, 16), streams: make(chan net.Conn, 16), refusals: make(chan string, 16)}
}

func (r *rig) serve() *rig {
	refused := func(_ string, reason error) { r.refusals <- reason.Error() }
	r.Serve(peersOf(r.t, "a"), Handlers{
		Client:        func(c Client) { r.clients <- c },
		Peer:          func(_ Stream, conn net.Conn) { r.streams <- conn },
		ClientRefused: refused,
		PeerRefused:   refused,
		Trouble:       func(err error) { refused("", err) },
	})
	return r
}

func (r *rig) dial(pieces ...string) net.Conn {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.ClientAddr(0).String())
	check.OK(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	for _, piece := range pieces {
		_, _ = io.WriteString(conn, piece) // a refusal may come first
	}
	return conn
}

// accepted returns the next client, once it has sent hello.
func (r *rig) accepted() Client {
	r.t.Helper()
	client := next(r.t, r.clients)
	r.t.Cleanup(func() { _ = client.Conn.Close() })
	got := make([]byte, len(hello))
	if _, err := io.ReadFull(client.stream(), got); err != nil || string(got) != hello {
		r.t.Fatalf("read %q, %v", got, err)
	}
	return client
}

func (r *rig) refused(want string) {
	r.t.Helper()
	if got := next(r.t, r.refusals); !strings.Contains(got, want) {
		r.t.Fatalf("refused with %q, want %q", got, want)
	}
}

func next[T any](t *testing.T, from chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(testWait):
		t.Fatalf("no %T came", value)
	}
	return value
}

func TestPeersShareAFullProxyListenerWithClients(t *testing.T) {
	r := openRig(t, "enable_proxy_protocol=true", "max_connections=1").serve()
	const header = "PROXY UNKNOWN\r\n"
	r.dial(header + hello)
	first := r.accepted()
	r.dial(header + hello)
	r.refused("too many connections")

	link, err := peersOf(t, "a").Dial(t.Context(), Link, r.LinkAddr().String())
	check.OK(t, err)
	check.OK(t, errors.Join(link.Close(), next(t, r.streams).Close()))

	first.Release()
	r.dial(header + hello)
	r.accepted()
}

func TestOnlyTheKeyMakesAPeer(t *testing.T) {
	r := openRig(t).serve()
	if _, err := peersOf(t, "b").Dial(t.Context(), Gossip, r.LinkAddr().String()); !errors.Is(err, errOtherCluster) {
		t.Fatalf("got %v", err)
	}
	r.refused("another cluster secret")
	r.dial(preambleMagic + "\x02L")
	r.refused("format 2")
	r.dial("\x00something else")
	r.refused("neither MQTT nor")
	if len(r.streams) > 0 {
		t.Fatal("a stream was handed on")
	}
}

func TestAListenerForPeersIsTheOnlyOneForThem(t *testing.T) {
	r := openRig(t, "cluster_listener=0 127.0.0.1").serve()
	if _, err := peersOf(t, "a").Dial(t.Context(), Link, r.ClientAddr(0).String()); err == nil {
		t.Fatal("a peer came in through the clients' port")
	}
	r.refused(errNotForPeers.Error())
	conn, err := net.Dial("tcp", r.LinkAddr().String())
	check.OK(t, err)
	_, err = io.WriteString(conn, hello)
	check.OK(t, errors.Join(err, conn.Close()))
	r.refused(errNotForClients.Error())
}

func TestDialEndsWithItsContext(t *testing.T) {
	silent := openRig(t)
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := peersOf(t, "a").Dial(ctx, Link, silent.LinkAddr().String()); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v", err)
	}
}

func proxyHeader(t *testing.T, version byte, fields ...proxyproto.TLV) string {
	t.Helper()
	header := proxyproto.HeaderProxyFromAddrs(version, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 7), Port: 70}, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1})
	check.OK(t, header.SetTLVs(fields))
	encoded, err := header.Format()
	check.OK(t, err)
	return string(encoded)
}

func TestProxyHeadersWholeAndInPieces(t *testing.T) {
	r := openRig(t, "enable_proxy_protocol=2").serve()
	padding := proxyproto.TLV{Type: proxyproto.PP2_TYPE_NOOP, Value: make([]byte, 1000)}
	for _, header := range []string{proxyHeader(t, 1), proxyHeader(t, 2), proxyHeader(t, 2, padding)} {
		r.dial(header + hello)
		client := r.accepted()
		if _, bare := client.Conn.(*net.TCPConn); !bare || client.Address != "192.0.2.7:70" {
			t.Errorf("got a %T from %s", client.Conn, client.Address)
		}

		near, far := net.Pipe() // which keeps the pieces apart, as TCP need not
		go func() {
			for i := range len(header + hello) {
				_, _ = near.Write([]byte{(header + hello)[i]})
			}
		}()
		client = Client{Conn: far, Listener: client.Listener}
		check.OK(t, readProxyHeader(&client))
		r.clients <- client
		if got := r.accepted().Address; got != "192.0.2.7:70" {
			t.Errorf("in pieces: got %s", got)
		}
	}
}

func TestProxyVouchesForACertificate(t *testing.T) {
	r := openRig(t, "enable_proxy_protocol=2", "require_certificate=true", "use_identity_as_username=true").serve()
	header := func(verify uint32) string {
		field, err := tlvparse.PP2SSL{
			Client: tlvparse.PP2_BITFIELD_CLIENT_SSL | tlvparse.PP2_BITFIELD_CLIENT_CERT_CONN, Verify: verify,
			TLV: []proxyproto.TLV{{Type: proxyproto.PP2_SUBTYPE_SSL_VERSION, Value: []byte("TLSv1.3")}, {Type: proxyproto.PP2_SUBTYPE_SSL_CN, Value: []byte("lamp")}},
		}.Marshal()
		check.OK(t, err)
		return proxyHeader(t, 2, field)
	}
	r.dial(header(0) + hello)
	if got := r.accepted().Certified; got != "lamp" {
		t.Errorf("the user is %q", got)
	}
	r.dial(header(1) + hello)
	r.refused("no verified client certificate")
	r.dial(proxyHeader(t, 1) + hello)
	r.refused("does not say that the client used TLS")
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct{ settings, sent, want string }{
		{"", "\x16\x03\x01", "speaks TLS, and this listener expects plain MQTT"},
		{"", "GET / HTTP/1.1\r\n", "speaks HTTP"},
		{"", proxyHeader(t, 2), "enable_proxy_protocol"},
		{"protocol=websockets", hello, "speaks plain MQTT, and this listener expects HTTP"},
		{"protocol=websockets", "GET / HTTP/1.1\r\nHost: x\r\n\r\n", "not using the websocket protocol"},
		{"enable_proxy_protocol=1", hello, "expects a PROXY header"},
		{"enable_proxy_protocol=1", "PROXY " + strings.Repeat("x", 200), "does not end"},
		{"enable_proxy_protocol=1 proxy_protocol_from=192.0.2.0/24", proxyHeader(t, 1) + hello, "not in proxy_protocol_from"},
		{"connect_timeout=100ms", "", "took too long"},
	} {
		r := openRig(t, strings.Fields(c.settings)...).serve()
		r.dial(c.sent)
		r.refused(c.want)
		if n := r.Server.clients.Load(); n != 0 {
			t.Errorf("%q: %d clients are counted", c.want, n)
		}
	}
}

func TestWebSocketCarriesAStream(t *testing.T) {
	r := openRig(t, "protocol=websockets").serve()
	dialer := websocket.Dialer{Subprotocols: []string{"mqtt"}}
	socket, response, err := dialer.Dial("ws://"+r.ClientAddr(0).String()+"/any", http.Header{"Origin": {"http://localhost:3000"}})
	check.OK(t, err)
	defer func() { _ = errors.Join(response.Body.Close(), socket.Close()) }()
	for _, piece := range []string{hello[:2], "", hello[2:]} {
		check.OK(t, socket.WriteMessage(websocket.BinaryMessage, []byte(piece)))
	}
	conn, large := r.accepted().Conn, bytes.Repeat([]byte("x"), 3*frameWriteBuffer)
	_, err = conn.Write(large)
	check.OK(t, err)
	if _, got, err := socket.ReadMessage(); err != nil || !bytes.Equal(got, large) || socket.Subprotocol() != "mqtt" {
		t.Fatalf("got %d bytes as %q, %v", len(got), socket.Subprotocol(), err)
	}
	check.OK(t, socket.WriteMessage(websocket.TextMessage, []byte(hello)))
	if _, err := conn.Read(large); !errors.Is(err, errTextFrame) {
		t.Fatalf("a text frame gave %v", err)
	}
}

func TestWhichPagesMayOpenAWebSocket(t *testing.T) {
	const page = "https://app.example.com"
	for settings, want := range map[string]bool{
		"":                          false,
		"password_file=p":           true,
		"websockets_origin=" + page: true,
		"websockets_origin=*":       true,
		"password_file=p websockets_origin=https://other.example.com": false,
	} {
		if err := checkOrigin(openRig(t, strings.Fields(settings)...).settings.Listeners[0], page); (err == nil) != want {
			t.Errorf("%q: %v", settings, err)
		}
	}
}

func TestSilentConnectionsCannotKeepAClientOut(t *testing.T) {
	t.Parallel()
	r := openRig(t, "max_handshakes=2", "connect_timeout=1h").serve()
	// The kernel may keep a silent connection to itself for a while, so each is awaited.
	silent := func(place int) net.Conn {
		conn := r.dial()
		for poll, end := time.Tick(10*time.Millisecond), time.Now().Add(testWait); r.Handshakes() < place; {
			if (<-poll).After(end) {
				t.Fatalf("silent connection %d was never accepted", place)
			}
		}
		return conn
	}
	oldest := silent(1)
	silent(2)
	r.dial(hello)
	r.accepted()
	check.OK(t, oldest.SetDeadline(time.Now().Add(testWait)))
	if _, err := oldest.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the oldest silent connection read %v", err)
	}
}

// exhausted fails as a process without descriptors does, a few times.
type exhausted struct {
	net.Listener
	calls atomic.Int32
}

func (e *exhausted) Accept() (net.Conn, error) {
	if e.calls.Add(1) <= 3 {
		return nil, os.NewSyscallError("accept4", syscall.EMFILE)
	}
	return e.Listener.Accept()
}

func TestListenerOutlivesALackOfDescriptors(t *testing.T) {
	r := openRig(t)
	r.ports[0].socket = &exhausted{Listener: r.ports[0].socket}
	r.serve().dial(hello)
	r.refused("too many open files")
	r.accepted()
}

func FuzzProxyHeader(f *testing.F) {
	f.Add([]byte("PROXY TCP4 192.0.2.7 192.0.2.1 70 1\r\n" + hello))
	f.Add(fmt.Appendf(nil, "%s\x21\x11\x00\x0c%012d%s", proxyproto.SIGV2, 0, hello))
	f.Fuzz(func(t *testing.T, sent []byte) {
		near, far := net.Pipe()
		_ = near.Close()
		client := Client{Conn: far, Listener: &conf.Listener{}, Prefix: bytes.Clone(sent)}
		if readProxyHeader(&client) == nil && (len(client.Prefix) == 0 || !bytes.HasSuffix(sent, client.Prefix)) {
			t.Fatalf("%q left %q", sent, client.Prefix)
		}
	})
}

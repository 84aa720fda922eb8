package production

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// certificates makes a CA, a server certificate under an intermediate, two clients and a list that revokes one.
const certificates = `
new() { name=$1 subject=$2; shift 2
	openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout $name.key -out $name.crt -subj "$subject" "$@"; }
new ca /CN=ca
new middle /CN=middle -CA ca.crt -CAkey ca.key
for n in server renewed; do new $n /CN=$n -CA middle.crt -CAkey middle.key -addext subjectAltName=IP:127.0.0.1; done
new alice /O=Home/CN=alice/emailAddress=alice@example.com -CA ca.crt -CAkey ca.key
new lost /CN=root -CA ca.crt -CAkey ca.key
cat ca.crt middle.crt > chain.crt
printf '[ca]\ndefault_ca=d\n[d]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=2\n' > ca.cnf; : > index
openssl ca -config ca.cnf -cert ca.crt -keyfile ca.key -revoke lost.crt
openssl ca -config ca.cnf -cert ca.crt -keyfile ca.key -gencrl -out revoked.crl
mosquitto_passwd -c -b passwords alice pw
mosquitto_passwd -b passwords root pw
`

// secured is a node with one listener of each kind.
type secured struct {
	site
	*harness.Node
	address map[string]string
}

var securedNode = harness.Shared(startSecured)

func startSecured(t testing.TB) secured {
	harness.Need(t, "openssl", "mosquitto_passwd", "mosquitto_pub")
	s := secured{site: newSite(t), address: map[string]string{}}
	s.run(certificates)
	s.write("acl", houseACL)
	s.Node = harness.NewNode(t, "node1", "-c", s.path("conf"))
	const (
		secure  = "cafile chain.crt\ncertfile server.crt\nkeyfile server.key\n"
		web     = "protocol websockets\n"
		proxied = "enable_proxy_protocol 2\n"
		mutual  = secure + "require_certificate true\ncrlfile revoked.crl\n"
	)
	conf := "password_file passwords\nacl_file acl\n" + listenerLine(s.MQTT)
	for kind, settings := range map[string]string{
		"ssl": secure, "ws": web, "wss": web + secure,
		"identity": mutual + "use_identity_as_username true\n", "subject": mutual + "use_subject_as_username true\n",
		"proxied tcp": proxied, "proxied ssl": proxied + secure, "proxied ws": proxied + web, "proxied wss": proxied + web + secure,
	} {
		s.address[kind] = harness.FreeAddress(t)
		conf += listenerLine(s.address[kind]) + settings
	}
	s.write("conf", conf+"listener 0 "+s.path("socket")+"\n")
	s.Start()
	return s
}

// mosquitto returns a command for one of Mosquitto's clients over TLS.
func (s secured) mosquitto(program, kind, args string) *exec.Cmd {
	_, port, _ := net.SplitHostPort(s.address[kind])
	cmd := exec.Command(program, strings.Fields("-h 127.0.0.1 --cafile ca.crt -q 1 -p "+port+" "+args)...)
	cmd.Dir = s.dir
	return cmd
}

func (s secured) clientTLS(t testing.TB) *tls.Config {
	authority, err := os.ReadFile(s.path("ca.crt"))
	harness.Must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	return &tls.Config{RootCAs: roots}
}

func TestMosquittosClientsOverTLS(t *testing.T) {
	t.Parallel()
	s := securedNode(t)
	subscriber := harness.Start(t, s.mosquitto("mosquitto_sub", "ssl", "-u alice -P pw -i tls-sub -t house/+/tls -C 2"))
	s.WaitEvent(t, event.Event{Kind: event.Subscribed, Client: "tls-sub"})
	publishes := func(kind, args string) bool {
		return harness.RunCommand(t, s.mosquitto("mosquitto_pub", kind, args)).Status == 0
	}
	const hall = " -t house/hall/tls -m "
	harness.Equal(t, "a wrong password", publishes("ssl", "-u alice -P no"+hall+"wrong"), false)
	harness.Equal(t, "no certificate", publishes("identity", "-u alice -P pw"+hall+"bare"), false)
	harness.Equal(t, "a revoked certificate", publishes("identity", "--cert lost.crt --key lost.key"+hall+"revoked"), false)
	harness.Equal(t, "a topic that alice may not read", publishes("ssl", "-u root -P pw -t house/safe/tls -m secret"), true)
	harness.Equal(t, "a password", publishes("ssl", "-u alice -P pw"+hall+"first"), true)
	harness.Equal(t, "a certificate", publishes("identity", "--cert alice.crt --key alice.key -u root"+hall+"second"), true)
	harness.Equal(t, "the subscriber's exit status", subscriber.Wait(), 0)
	harness.Equal(t, "received", subscriber.Stdout(), "first\nsecond\n")

	harness.Equal(t, "a subject", publishes("subject", "--cert alice.crt --key alice.key -i by-subject -t x -m x"), true)
	connected := s.WaitEvent(t, event.Event{Kind: event.ClientConnected, Client: "by-subject"})
	harness.Equal(t, "user", connected.User, "emailAddress=alice@example.com,CN=alice,O=Home")
}

// echo checks that Eclipse Paho gets its own large message back through a URL.
func (s secured) echo(t *testing.T, id, url string) {
	t.Helper()
	client := paho.NewClient(paho.NewClientOptions().AddBroker(url).SetClientID(id).SetUsername("alice").SetPassword("pw").
		SetTLSConfig(s.clientTLS(t)).SetAutoReconnect(false))
	defer client.Disconnect(0)
	done := func(token paho.Token) {
		t.Helper()
		if !token.WaitTimeout(harness.Patience) || token.Error() != nil {
			t.Fatalf("%s: %v", url, token.Error())
		}
	}
	payload, received := strings.Repeat("0123456789", 20_000), make(chan bool, 1)
	done(client.Connect())
	done(client.Subscribe("house/"+id, 2, func(_ paho.Client, m paho.Message) { received <- string(m.Payload()) == payload }))
	done(client.Publish("house/"+id, 2, false, payload))
	harness.WaitEqual(t, "messages through "+url, 1, func() int { return len(received) })
	harness.Equal(t, "the payload is whole", <-received, true)
}

func TestPahoOverWebSocketsAndAUnixSocket(t *testing.T) {
	t.Parallel()
	s := securedNode(t)
	s.echo(t, "ws", "ws://"+s.address["ws"]+"/mqtt")
	s.echo(t, "wss", "wss://"+s.address["wss"])
	s.echo(t, "unix", "unix://"+s.path("socket"))
}

func TestHAProxyPassesTheClientsAddressOnEveryKindOfListener(t *testing.T) {
	t.Parallel()
	harness.Need(t, "haproxy")
	s := securedNode(t)
	conf, front := "defaults\n mode tcp\n timeout connect 30s\n timeout client 1m\n timeout server 1m\n", map[string]string{}
	for _, scheme := range []string{"tcp", "ssl", "ws", "wss"} {
		for _, header := range []string{"send-proxy", "send-proxy-v2"} {
			id, address := scheme+"-"+header, harness.FreeAddress(t)
			front[id] = scheme + "://" + address
			conf += fmt.Sprintf("listen %s\n bind %s\n tcp-request connection set-src ipv4(192.0.2.7)\n server node %s %s\n",
				id, address, s.address["proxied "+scheme], header)
		}
	}
	last := harness.FreeAddress(t)
	harness.Start(t, exec.Command("haproxy", "-db", "-n", "100", "-f", harness.WriteFile(t, "haproxy.cfg", conf+"listen last\n bind "+last+"\n")))
	harness.Eventually(t, func() error {
		conn, err := net.Dial("tcp", last)
		if err == nil {
			conn.Close()
		}
		return err
	})
	for id, url := range front {
		s.echo(t, id, url)
		contains(t, s.WaitEvent(t, event.Event{Kind: event.ClientConnected, Client: id}).Address, "192.0.2.7:")
	}
}

func TestReloadRenewsTheCertificateAndKeepsConnections(t *testing.T) {
	t.Parallel()
	s := startSecured(t)
	dial := func() *tls.Conn {
		conn, err := tls.Dial("tcp", s.address["ssl"], s.clientTLS(t))
		harness.Must(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	before := raw.NewClient(t, raw.Over(dial(), 5))
	harness.Equal(t, "CONNACK", before.Connect(as("alice", "pw", raw.Clean(5, "before"))).Reason, 0)
	s.run("cp renewed.crt server.crt; cp renewed.key server.key")
	s.Signal(syscall.SIGHUP)
	s.WaitOutput("reloaded")
	harness.Equal(t, "certificate", dial().ConnectionState().PeerCertificates[0].Subject.CommonName, "renewed")
	before.Ping()
}

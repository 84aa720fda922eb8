//go:build deploy

package deploy

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

// balanced is three nodes on hosts of their own, behind the example's HAProxy on 127.0.0.1:8883.
type balanced struct {
	*harness.Cluster
	haproxy *harness.Process
	trust   *tls.Config
}

func startBalanced(t *testing.T) *balanced {
	harness.Need(t, "haproxy", "openssl")
	b := &balanced{Cluster: harness.StartLANCluster(t, 3, "--set", "enable_proxy_protocol=true")}
	pem := output(t, exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=mqtt", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "-"))
	b.trust = &tls.Config{RootCAs: x509.NewCertPool()}
	b.trust.RootCAs.AppendCertsFromPEM([]byte(pem))
	config := example(t, "haproxy/haproxy.cfg", append(nodeAddresses(b.Cluster),
		"/etc/haproxy/mqtt.pem", harness.WriteFile(t, "mqtt.pem", pem),
		"/etc/haproxy/midge-ca.pem", harness.WriteFile(t, "ca.pem", output(t, harness.Command(t, "token", "--ca"))))...)
	b.haproxy = harness.Start(t, exec.Command("haproxy", "-db", "-f", harness.WriteFile(t, "haproxy.cfg", config)))
	harness.Eventually(t, func() error {
		conn, err := tls.Dial("tcp", "127.0.0.1:8883", b.trust)
		if err == nil {
			conn.Close()
		}
		return err
	})
	return b
}

// connect returns a client with a persistent session, which reconnects by itself.
func (b *balanced) connect(t *testing.T, id string, receive mqtt.MessageHandler) mqtt.Client {
	client := mqtt.NewClient(mqtt.NewClientOptions().AddBroker("ssl://127.0.0.1:8883").SetTLSConfig(b.trust).SetClientID(id).
		SetCleanSession(false).SetProtocolVersion(4).SetMaxReconnectInterval(time.Second).SetDefaultPublishHandler(receive))
	harness.Must(t, wait(client.Connect()))
	t.Cleanup(func() { client.Disconnect(0) })
	return client
}

func wait(token mqtt.Token) error {
	if !token.WaitTimeout(harness.Patience) {
		return fmt.Errorf("no answer within %s", harness.Patience)
	}
	return token.Error()
}

// inbox is the numbers that one subscriber got.
type inbox struct {
	mu      sync.Mutex
	numbers map[string]bool
}

func (in *inbox) receive(_ mqtt.Client, m mqtt.Message) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.numbers[string(m.Payload())] = true
}

func (in *inbox) missing(upTo int64) (missing []int64) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for n := range upTo {
		if !in.numbers[fmt.Sprint(n)] {
			missing = append(missing, n)
		}
	}
	return missing
}

func TestARollingRestartBehindHAProxyLosesNothing(t *testing.T) {
	b := startBalanced(t)
	inboxes := make([]*inbox, 6)
	for i := range inboxes {
		inboxes[i] = &inbox{numbers: map[string]bool{}}
		harness.Must(t, wait(b.connect(t, fmt.Sprint("meter", i), inboxes[i].receive).Subscribe("stream", 1, nil)))
	}
	owners := map[string]bool{}
	for _, s := range harness.List[nodeapi.Session](t, b.Nodes[0], "/api/v1/clients") {
		owners[s.Node] = true
		harness.Equal(t, "the address that the PROXY header gave", strings.HasPrefix(s.Address, "127.0.0.1:"), true)
	}
	harness.Equal(t, "nodes with subscribers", len(owners), 3)

	var acknowledged atomic.Int64
	var done atomic.Bool
	var stream sync.WaitGroup
	publisher := b.connect(t, "source", nil)
	stream.Go(func() {
		for !done.Load() && t.Context().Err() == nil {
			if wait(publisher.Publish("stream", 1, false, fmt.Sprint(acknowledged.Load()))) == nil {
				acknowledged.Add(1)
			}
		}
	})
	flow := func() {
		goal := acknowledged.Load() + 1000
		harness.WaitEqual(t, "the stream flows", true, func() bool { return acknowledged.Load() >= goal })
	}
	for _, node := range b.Nodes {
		flow()
		node.Stop()
		b.haproxy.WaitOutput("midge/" + node.Name + " is DOWN")
		node.Start()
		b.haproxy.WaitOutput("midge/" + node.Name + " is UP")
	}
	flow()
	done.Store(true)
	stream.Wait()
	for i, in := range inboxes {
		harness.WaitEqual(t, fmt.Sprint("the numbers that meter", i, " lacks"), nil, func() []int64 { return in.missing(acknowledged.Load()) })
	}
	t.Logf("%d messages reached each of %d subscribers", acknowledged.Load(), len(inboxes))
}

func TestTsungPlaysTheSmartHomeThroughHAProxy(t *testing.T) {
	harness.Need(t, "tsung", "epmd")
	b, home := startBalanced(t), t.TempDir()
	// Erlang would otherwise start this as a daemon, which outlives the test.
	harness.Start(t, exec.Command("epmd"))
	cmd := exec.Command("tsung", "-n", "-l", home, "-f", "testdata/smart-home.xml", "start")
	cmd.Env = append(os.Environ(), "HOME="+home)
	tsung := harness.Start(t, cmd)
	harness.Within(t, 5*time.Minute, func() error {
		if tsung.Running() {
			return fmt.Errorf("tsung still runs: %s", tsung.Stdout())
		}
		return nil
	})

	totals := tsungTotals(t, home)
	t.Log(totals)
	for name, count := range totals {
		if strings.HasPrefix(name, "error") {
			t.Errorf("%s: %d", name, count)
		}
	}
	for name, want := range map[string]int{
		"finish_users_count": 3000, "mqtt_connected": 3000, "mqtt_disconnected": 3000, "mqtt_published": 1000, "mqtt_server_pubacked": 1000,
	} {
		harness.Equal(t, name, totals[name], want)
	}
	var delivered, dropped int
	for _, node := range b.Nodes {
		metrics := string(node.Call(t, "GET", "/metrics", nil).Body)
		delivered, dropped = delivered+sum(metrics, "midge_messages_delivered_total"), dropped+sum(metrics, "midge_messages_dropped_total")
	}
	harness.Equal(t, "messages dropped", dropped, 0)
	harness.Equal(t, "commands that appliances got", totals["mqtt_server_published"], delivered)
	harness.Equal(t, "most commands have an appliance", delivered > 500, true)
}

// tsungTotals reads the last value of each counter.
func tsungTotals(t *testing.T, home string) map[string]int {
	logs, err := filepath.Glob(filepath.Join(home, "*", "tsung.log"))
	if err != nil || len(logs) != 1 {
		t.Fatalf("tsung left the logs %v: %v", logs, err)
	}
	log, err := os.ReadFile(logs[0])
	harness.Must(t, err)
	totals := map[string]int{}
	for _, m := range regexp.MustCompile(`(?m)^stats: (\w+) \d+ (\d+)$`).FindAllStringSubmatch(string(log), -1) {
		totals[m[1]], _ = strconv.Atoi(m[2])
	}
	return totals
}

func sum(metrics, name string) (total int) {
	for _, m := range regexp.MustCompile(`(?m)^`+name+`(?:\{.*\})? (\d+)$`).FindAllStringSubmatch(metrics, -1) {
		n, _ := strconv.Atoi(m[1])
		total += n
	}
	return total
}

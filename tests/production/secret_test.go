package production

import (
	"crypto/tls"
	"io"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

const otherSecret = "another-secret-that-only-the-tests-use"

func expectAlone(t testing.TB, n *harness.Node) {
	t.Helper()
	harness.Equal(t, "members that joined "+n.Name, len(n.Events(t, event.Event{Kind: event.MemberJoined})), 0)
	harness.Equal(t, "links of "+n.Name, len(n.Links(t)), 0)
}

func TestANodeWithAnotherSecretOrClusterNameCannotJoin(t *testing.T) {
	t.Parallel()
	n := harness.StartNode(t)
	wrongSecret := harness.NewNode(t, "secret", "--join", n.MQTT)
	wrongSecret.Env = []string{"MIDGE_SECRET=" + otherSecret}
	for _, stranger := range []*harness.Node{wrongSecret, harness.NewNode(t, "name", "--join", n.MQTT, "--cluster", "other")} {
		stranger.Launch()
		stranger.WaitOutput("cannot join .*another cluster secret or cluster name")
	}
	contains(t, n.WaitEvent(t, event.Event{Kind: event.LinkRefused}).Reason, "another cluster secret")
	expectAlone(t, n)
}

func TestAClientCannotPassAsAPeer(t *testing.T) {
	t.Parallel()
	n := harness.StartNode(t)
	keys, err := trust.Derive(otherSecret)
	harness.Must(t, err)
	for _, certificates := range [][]tls.Certificate{nil, keys.LinkTLS("midge").Certificates} {
		socket := raw.Dial(t, n.MQTT, 4).Socket
		_, err := socket.Write([]byte("\x00MIDGE\x01L"))
		harness.Must(t, err)
		_, err = io.ReadFull(socket, make([]byte, len("\x00MIDGE\x01")))
		harness.Must(t, err)
		link := tls.Client(socket, &tls.Config{InsecureSkipVerify: true, Certificates: certificates})
		_, err = link.Read(make([]byte, 1))
		if err == nil {
			t.Fatal("the node spoke to a stranger")
		}
		contains(t, err.Error(), "certificate")
	}

	// mosquitto-cluster's peers say who they are with a bit of the protocol level.
	connect := raw.Clean(4, "node2").Encode()
	connect[8] |= 0x40
	client := raw.Dial(t, n.MQTT, 4)
	client.SendBytes(connect)
	for _, packet := range client.UntilClosed() {
		if packet.Type != raw.CONNACK || packet.Reason == 0 {
			t.Fatalf("the node answered %v", packet)
		}
	}
	expectAlone(t, n)
}

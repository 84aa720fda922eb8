package production

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

// office is a LAN with three nodes that were given no address, and a stranger with another secret.
type office struct {
	nodes    []*harness.Node
	stranger *harness.Node
	desk     *harness.Host
}

var sharedOffice = harness.Shared(func(t testing.TB) office {
	lan := harness.NewLAN(t)
	start := func(secret string) *harness.Node {
		n := harness.NewNode(t, "")
		n.MoveTo(lan.AddHost())
		cmd := harness.Command(t, "node", "--bind", "0.0.0.0", "--allow-anonymous", "--data", n.Dir, "--print-addresses")
		cmd.Env = append(cmd.Env, "MIDGE_SECRET="+secret)
		process, addresses := startPrinting(t, n.Host.Enter(cmd))
		n.Process, n.Name = process, addresses.Name
		harness.Equal(t, "the address that the node chose", addresses.MQTT, n.MQTT)
		return n
	}
	o := office{stranger: start(otherSecret), desk: lan.AddHost()}
	for range 3 {
		o.nodes = append(o.nodes, start(harness.Secret))
	}
	harness.WaitMesh(t, o.nodes...)
	return o
})

func TestNodesGivenOnlyASecretFindEachOtherAndKeepToThemselves(t *testing.T) {
	t.Parallel()
	o := sharedOffice(t)
	o.stranger.WaitOutput(o.nodes[0].Name + " .*another secret, so it stays apart")
	subscriber := harness.Connect(t, o.nodes[0].MQTT, harness.Options{ID: "subscriber"})
	subscriber.Subscribe("office/#", 1)
	for _, n := range []*harness.Node{o.stranger, o.nodes[1], o.nodes[2]} {
		harness.Connect(t, n.MQTT, harness.Options{ID: "publisher"}).Publish("office/news", n.Name, 1)
	}
	subscriber.Expect(o.nodes[1].Name, o.nodes[2].Name)
	harness.Equal(t, "links", len(o.nodes[0].Links(t)), 6)
}

func TestDiscoverListsEveryNode(t *testing.T) {
	t.Parallel()
	o := sharedOffice(t)
	type entry struct{ Name, Cluster, MQTT, HTTP string }
	want := map[entry]bool{}
	for _, n := range append([]*harness.Node{o.stranger}, o.nodes...) {
		want[entry{n.Name, "midge", n.MQTT, n.HTTP}] = true
	}
	harness.WaitEqual(t, "nodes", want, func() map[entry]bool {
		var entries []entry
		harness.Must(t, json.Unmarshal([]byte(harness.RunCommand(t, o.desk.Enter(harness.Command(t, "discover", "--json"))).Stdout), &entries))
		got := map[entry]bool{}
		for _, e := range entries {
			got[e] = true
		}
		return got
	})
}

func TestOffLoopbackTheRoutesAreHTTPSUnderTheClustersCA(t *testing.T) {
	t.Parallel()
	harness.Need(t, "curl")
	o := sharedOffice(t)
	authority := harness.WriteFile(t, "ca.pem", harness.Run(t, "token", "--ca").Stdout)
	get := func(url string) bool {
		return harness.RunCommand(t, o.desk.Enter(exec.Command("curl", "-fsS", "--noproxy", "*", "--cacert", authority, url+"/healthz"))).Status == 0
	}
	harness.Equal(t, "HTTPS", get("https://"+o.nodes[0].HTTP), true)
	harness.Equal(t, "plain HTTP", get("http://"+o.nodes[0].HTTP), false)
	harness.Equal(t, "another cluster", get("https://"+o.stranger.HTTP), false)
}

func TestAConsoleOnAnotherHostDiscoversAndAttaches(t *testing.T) {
	t.Parallel()
	harness.Need(t, "curl")
	o := sharedOffice(t)
	console := harness.Start(t, o.desk.Enter(harness.Command(t, "console", "--no-open", "--listen", "127.0.0.1:0")))
	url := console.WaitOutput(`(http://\S+)/\?token=([\w.-]+)`)
	call := func(method, path string, body, answer any) bool {
		encoded, err := json.Marshal(body)
		harness.Must(t, err)
		result := harness.RunCommand(t, o.desk.Enter(exec.Command("curl", "-fsS", "--noproxy", "*", "-X", method, url[1]+path,
			"-H", "Authorization: Bearer "+url[2], "-H", "Content-Type: application/json", "-d", string(encoded))))
		return result.Status == 0 && json.Unmarshal([]byte(result.Stdout), answer) == nil
	}
	var found view.Discovery
	addresses := map[int]string{} // by the cluster's size
	harness.WaitEqual(t, "both clusters, apart", true, func() bool {
		call(http.MethodGet, "/api/discover", nil, &found)
		clear(addresses)
		for _, cluster := range found.Clusters {
			addresses[len(cluster.Nodes)] = cluster.Address
		}
		return addresses[1] != "" && addresses[3] != ""
	})
	var source view.Source
	token := harness.Token(t, "viewer")
	harness.Equal(t, "attached to the stranger", call(http.MethodPost, "/api/attach", view.Attach{Address: addresses[1], Token: token}, &source), false)
	harness.Equal(t, "attached", call(http.MethodPost, "/api/attach", view.Attach{Address: addresses[3], Token: token}, &source), true)
	harness.WaitEqual(t, "status", view.StatusLive, func() view.SourceStatus {
		call(http.MethodGet, "/api/sources/"+source.ID, nil, &source)
		return source.Status
	})
}

// avahi runs a message bus and a daemon of the test's own, which end with the shell, and browses.
const avahi = `
mount -t tmpfs tmpfs /run
export DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/bus
dbus-daemon --config-file=bus.conf --nofork &
until test -S /run/bus; do sleep 0.05; done
# The daemon wants its folder to belong to its user, who may not exist here.
echo "avahi:x:0:0::/:/bin/false" > passwd; echo "avahi:x:0:" > group
mount --bind passwd /etc/passwd; mount --bind group /etc/group
avahi-daemon --file=avahi.conf --no-drop-root --no-chroot --no-rlimits &
avahi-browse --no-fail --resolve --parsable _mqtt._tcp | grep --line-buffered ^= &
avahi-browse --no-fail --resolve --parsable _midge._tcp | grep --line-buffered ^=
`

func TestAvahiSeesTheNodes(t *testing.T) {
	t.Parallel()
	harness.Need(t, "avahi-daemon", "avahi-browse", "dbus-daemon")
	o, s := sharedOffice(t), newSite(t)
	s.write("bus.conf", `<busconfig><listen>unix:path=/run/bus</listen><policy context="default">
		<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>`)
	s.write("avahi.conf", "[server]\nuse-ipv6=no\n[wide-area]\nenable-wide-area=no\n[publish]\ndisable-publishing=yes\n")
	cmd := exec.Command("unshare", "--mount", "--pid", "--kill-child", "sh", "-ec", avahi)
	cmd.Dir = s.dir
	browser := harness.Start(t, o.desk.Enter(cmd))
	for _, n := range o.nodes {
		for _, service := range []string{"(_midge._tcp)", "(_mqtt._tcp|MQTT.*)"} {
			line := browser.WaitOutput(fmt.Sprintf(`=;eth0;IPv4;[^;]*;%s;local;[^;]*;%s;.*`, service, strings.Replace(n.MQTT, ":", ";", 1)))[0]
			contains(t, line, `"name=`+n.Name+`"`, `"http=`+n.HTTP+`"`)
		}
	}
}

func TestAFirewallThatPassesOnlyTCPIsNamedAndSurvived(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, harness.NewLAN(t), 2)
	a, b := cluster.Nodes[0], cluster.Nodes[1]
	a.Host.Filter(b.Host, "udp dport 1883 drop")
	cluster.Start()
	a.WaitOutput(b.Name + " answers by TCP but not by UDP")
	harness.Equal(t, "deaths", len(a.Events(t, event.Event{Kind: event.MemberDead})), 0)
}

func TestWithoutMulticastMidgeSaysSo(t *testing.T) {
	t.Parallel()
	host := harness.NewLAN(t).AddHost()
	harness.Equal(t, "ip", harness.RunCommand(t, host.Enter(exec.Command("ip", "link", "set", "eth0", "multicast", "off"))).Status, 0)
	result := harness.RunCommand(t, host.Enter(harness.Command(t, "discover")))
	harness.Equal(t, "exit status", result.Status, 1)
	contains(t, result.Stderr, "multicast does not work", "--attach")

	n := harness.NewNode(t, "node1", "--allow-anonymous")
	n.MoveTo(host)
	n.Start()
	n.WaitOutput("multicast does not work.*--join")
}

package replay

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
)

// household leaves a persistent session offline, one client online, and some that have come and gone.
func household(t *testing.T, address string) {
	lamp := harness.Connect(t, address, harness.Options{ID: "hall lamp", Persistent: true, Will: &harness.Message{Topic: "gone", Payload: "x"}})
	lamp.Subscribe("home/+/light", 1)
	lamp.Subscribe("home/door", 1)
	lamp.Unsubscribe("home/door")
	thrownOut := harness.Connect(t, address, harness.Options{ID: "panel"})
	thrownOut.Subscribe("old", 0)
	panel := harness.Connect(t, address, harness.Options{ID: "panel", Version: 5})
	panel.Subscribe("home/+/light", 1)
	panel.Subscribe("gone", 0)
	panel.Publish("home/hall/light", "on", 2)
	lamp.Expect("on")
	lamp.Drop()
	panel.Expect("on", "x")
}

func householdFacts(node string) facts {
	return facts{
		"client " + node + " hall lamp online=false", "client " + node + " panel online=true",
		"topic " + node + " gone 1", "topic " + node + " home/+/light 2",
	}
}

func TestTheLogOfARealMosquitto(t *testing.T) {
	t.Parallel()
	log := harness.WriteFile(t, "broker.log", "")
	household(t, harness.StartMosquitto(t, "log_dest stderr", "log_dest file "+log, "log_type all"))
	s := summary(t, log)
	harness.Equal(t, "the state", factsOf(s), householdFacts("broker"))
	harness.Equal(t, "unparsed lines", s.Unparsed, 0)
}

func TestANodesOwnLogs(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"text", "json"} {
		node := harness.StartNode(t, "--log-format", format)
		household(t, node.MQTT)
		node.WaitEvent(t, event.Event{Kind: event.WillPublished})
		node.WaitOutput(`(?s)hall lamp[^\n]*disconnected|client-disconnected[^\n]*hall lamp`)
		s := summary(t, harness.WriteFile(t, "stderr", node.Stderr()))
		harness.Equal(t, "the state in the "+format+" log", factsOf(s), householdFacts(node.Name))
		harness.Equal(t, "unparsed lines in the "+format+" log", s.Unparsed, 0)
	}
}

func TestAStoppedNodesFolderIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	node := harness.StartNode(t)
	household(t, node.MQTT)
	before := node.WaitEvent(t, event.Event{Kind: event.ClientDisconnected, Client: "hall lamp"}).Time
	node.Stop()
	files := func() []string {
		names, err := filepath.Glob(filepath.Join(node.Dir, "*"))
		harness.Must(t, err)
		return names
	}
	want := files()
	s := summary(t, node.Dir, "--at", before.Format(time.RFC3339Nano))
	harness.Equal(t, "the state", factsOf(s), householdFacts(node.Name))
	harness.Equal(t, "events read from FOLDER/*", summary(t, want...).Events, s.Events)
	harness.Equal(t, "events read from the folder and the log", summary(t, node.Dir, harness.WriteFile(t, "stderr", node.Stderr())).Events, s.Events)
	harness.Equal(t, "the folder", files(), want)
}

func TestABundleHoldsNoSecretAndSaysWhoIsMissing(t *testing.T) {
	t.Parallel()
	nodes := harness.StartCluster(t, 2).Nodes
	harness.Connect(t, nodes[0].MQTT, harness.Options{ID: "safe", User: "ada", Password: "hunter2"}).Retain("safe/code", "open sesame")
	nodes[0].WaitEvent(t, event.Event{Kind: event.RetainSent})
	nodes[1].Kill()

	result := harness.Run(t, "export", "--attach", nodes[0].HTTP, "-o", "-")
	unzipped, err := gzip.NewReader(strings.NewReader(result.Stdout))
	harness.Must(t, err)
	bundle, err := io.ReadAll(unzipped)
	harness.Must(t, err)
	for text, want := range map[string]bool{
		"safe/code": true, "Events of node2 are missing": true, "hunter2": false, "open sesame": false, "b3BlbiBzZXNhbWU": false, harness.Secret: false,
	} {
		harness.Equal(t, "the bundle has "+text, strings.Contains(string(bundle), text), want)
	}
	harness.Equal(t, "the command names the missing node", strings.Contains(result.Stderr, "Events of node2 are missing"), true)
}

func TestMistakesGetAStatusAndACause(t *testing.T) {
	t.Parallel()
	log := harness.WriteFile(t, "m.log", "1700000000: mosquitto version 2.0.11 starting\n")
	for _, c := range []struct {
		status int
		cause  string
		args   []string
	}{
		{1, "no such file", []string{"replay", "--json", log + ".missing"}},
		{1, "not a log", []string{"replay", "--json", harness.WriteFile(t, "list.txt", "eggs\nmilk\n")}},
		{2, "name a data folder", []string{"replay"}},
		{2, `"noon" is not a time`, []string{"replay", "--json", log, "--at", "noon"}},
		{2, `no log of "other"`, []string{"replay", "--json", log, "--offset", "other=1s"}},
		{2, "is no bundle, so it is not replaced", []string{"export", log, "-o", log}},
		{1, "nothing was recorded in that range", []string{"export", log, "--since", "1h", "-o", log + ".midge"}},
	} {
		if result := harness.Run(t, c.args...); result.Status != c.status || !strings.Contains(result.Stderr, c.cause) {
			t.Errorf("midge %s: status %d, %s", strings.Join(c.args, " "), result.Status, result.Stderr)
		}
	}
	left, err := os.ReadDir(filepath.Dir(log))
	harness.Must(t, err)
	harness.Equal(t, "files beside the log", len(left), 1)
}

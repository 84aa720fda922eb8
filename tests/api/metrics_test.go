package api_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

func expectValues[N comparable](t *testing.T, got func() map[string]N, want map[string]N) {
	t.Helper()
	harness.Eventually(t, func() error {
		values := got()
		for name, value := range want {
			if have, present := values[name]; !present || have != value {
				return fmt.Errorf("%s is %v, want %v, in %v", name, have, value, values)
			}
		}
		return nil
	})
}

func TestStatisticsCountWhatHappened(t *testing.T) {
	t.Parallel()
	cluster := harness.StartSteadyCluster(t, 2, "--set", "sys_interval=1")
	a, b := cluster.Nodes[0], cluster.Nodes[1]
	brief := []*harness.Client{subscriber(t, a, harness.Options{}), subscriber(t, a, harness.Options{}), subscriber(t, a, harness.Options{})}
	for _, client := range brief {
		client.Disconnect()
	}
	subscriber(t, b, harness.Options{ID: "away", Persistent: true}, "quiet").Disconnect()
	expectValues(t, func() map[string]float64 { return harness.Get[nodeapi.StatsSum](t, a, "/api/v1/stats/sum").Stats }, map[string]float64{"connections.count": 0})

	publisher := subscriber(t, a, harness.Options{})
	publisher.Retain("s/kept", "12345")
	publisher.Publish("quiet", "lost", 0)
	listener := subscriber(t, b, harness.Options{}, "s/#", "$share/g/other")
	publisher.Publish("s/1", "one", 1)
	must(admin(t, a).Publish(patient(t), nodeapi.Publish{Topic: "s/2", Payload: "two", QoS: 1}))(t)
	listener.Expect("12345", "one", "two")

	t.Run("rmqtt", func(t *testing.T) {
		stats := harness.Get[[]nodeapi.NodeStats](t, b, "/api/v1/stats")
		harness.Equal(t, "first node", []any{len(stats), stats[0].Node, stats[0].Stats["connections.max"], len(stats[0].Stats)},
			[]any{2, nodeapi.StatsNode{ID: 1, Name: "node1", Status: "Running"}, 3.0, 23})
		expectValues(t, func() map[string]float64 { return harness.Get[nodeapi.StatsSum](t, a, "/api/v1/stats/sum").Stats }, map[string]float64{
			"connections.count": 2, "sessions.count": 3, "subscriptions.count": 3, "subscriptions_shared.count": 1,
			"retained.count": 1, "routes.count": 3, "topics.count": 3, "inflights.count": 0, "message_queues.count": 0,
		})
		expectValues(t, func() map[string]int64 { return harness.Get[map[string]int64](t, b, "/api/v1/metrics/sum") }, map[string]int64{
			"messages.publish": 4, "messages.publish.custom": 3, "messages.publish.admin": 1, "messages.publish.lastwill": 0,
			"messages.nonsubscribed": 1, "messages.dropped": 1, "messages.delivered": 3, "messages.delivered.admin": 1,
			"messages.delivered.retain": 1, "messages.acked": 3, "messages.acked.retain": 1,
		})
	})
	t.Run("prometheus", func(t *testing.T) {
		text := b.Call(t, http.MethodGet, "/metrics", nil).Body
		expectText(t, string(text), "\nmidge_connections 1\n", "\nmidge_ready 1\n", `midge_link_up{peer="node1"} 1`+"\n",
			`midge_messages_dropped_total{reason="offline"} 1`+"\n", `midge_messages_dropped_total{reason="queue-full"} 0`+"\n", "\ngo_goroutines ")
		expectText(t, string(a.Call(t, http.MethodGet, "/metrics", nil).Body), "\nmidge_standby_sessions 1\n")
		harness.Need(t, "promtool")
		check := exec.Command("promtool", "check", "metrics")
		check.Stdin = bytes.NewReader(text)
		harness.Equal(t, "promtool", harness.RunCommand(t, check), harness.Result{})
	})
	t.Run("$SYS", func(t *testing.T) {
		watcher, values := subscriber(t, a, harness.Options{}, "$SYS/broker/#"), map[string]string{}
		for values["clients/connected"] != "2" || values["publish/messages/received"] != "3" || values["version"] == "" {
			m := watcher.Next()
			values[strings.TrimPrefix(m.Topic, "$SYS/broker/")] = m.Payload
		}
		expectText(t, values["uptime"], " seconds")
		for _, name := range []string{"bytes/received", "bytes/sent", "messages/received", "messages/sent", "load/publish/received/1min", "heap/current"} {
			if strings.Trim(values[name], "0.") == "" {
				t.Errorf("%s is %q", name, values[name])
			}
		}
		harness.Equal(t, "routes for $SYS", len(harness.List[nodeapi.Route](t, a, "/api/v1/routes?q=SYS")), 0)
	})
}

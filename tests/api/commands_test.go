package api_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

// command runs a command against a node, checks its exit status and returns all its output.
func command(t *testing.T, n *harness.Node, status int, args ...string) string {
	t.Helper()
	result := harness.Run(t, append(args, "--attach", n.HTTP)...)
	if result.Status != status {
		t.Fatalf("midge %s: exit status %d, want %d\n%s%s", strings.Join(args, " "), result.Status, status, result.Stdout, result.Stderr)
	}
	return result.Stdout + result.Stderr
}

func TestOperatorLosesForgetsAndDrainsNodes(t *testing.T) {
	t.Parallel()
	a, b, c := harness.StartCluster(t, 3).Three()
	expectText(t, command(t, a, 0, "status", "--check"), "node3  up", "2/2", "is healthy")
	expectText(t, command(t, a, 1, "forget", c.Name), c.Name)

	c.Kill()
	response := a.Call(t, http.MethodGet, "/api/v1/clients", nil)
	harness.Equal(t, "unanswered", response.Header.Get(nodeapi.HeaderUnanswered), c.Name)
	a.WaitEvent(t, event.Event{Kind: event.MemberDead, Peer: c.Name})
	b.WaitEvent(t, event.Event{Kind: event.MemberDead, Peer: c.Name})
	expectText(t, command(t, a, 1, "status", "--check"), "node3  down", "node3 did not answer", "link from node2 to node3")
	expectText(t, command(t, a, 0, "logs", "--grep", "declared dead"), "node1 [CLUSTER] Node node3", "node2 [CLUSTER] Node node3", "events of node3 are missing")
	expectText(t, command(t, a, 1, "drain", c.Name), "node3 did not answer")
	expectText(t, command(t, c, 1, "status"), c.HTTP, "Is the node running?")

	expectText(t, command(t, a, 0, "forget", c.Name), "node3 is forgotten")
	var status struct {
		Healthy bool
		Nodes   []nodeapi.Node
		Links   []event.Link
	}
	harness.Must(t, json.Unmarshal([]byte(command(t, b, 0, "status", "--json")), &status))
	harness.Equal(t, "status", []any{status.Healthy, len(status.Nodes), len(status.Links)}, []any{true, 2, 2})

	subscriber(t, b, harness.Options{ID: "moved", Persistent: true}, "t")
	expectText(t, command(t, a, 0, "drain", b.Name), "node2 is drained")
	harness.Equal(t, "exit status of the drained node", b.Wait(), 0)
	harness.Equal(t, "the session's node", must(admin(t, a).Session(patient(t), "moved"))(t).Node, a.Name)
	expectText(t, command(t, a, 0, "status", "--check"), "node2  stopped")
}

func TestLogsFollowEveryNode(t *testing.T) {
	a, b, c := shared(t).Three()
	subscriber(t, b, harness.Options{ID: "logged"}, "logged/1", "logged/2", "logged/3")
	follower := harness.Start(t, harness.Command(t, "logs", "-f", "-n", "2", "--client", "logged", "--tag", "topic_table", "--json", "--attach", a.HTTP))
	follower.WaitOutput("logged/3")
	subscriber(t, c, harness.Options{ID: "logged"}, "logged/4")
	follower.WaitOutput(`"node":"node3".*logged/4`)
	follower.Stop()
	var subscribed []string
	for line := range strings.Lines(follower.Stdout()) {
		var e event.Event
		if harness.Must(t, json.Unmarshal([]byte(line), &e)); e.Kind == event.Subscribed {
			subscribed = append(subscribed, e.Filter)
		}
	}
	harness.Equal(t, "lines", subscribed, []string{"logged/2", "logged/3", "logged/4"})

	expectText(t, command(t, a, 2, "logs", "--node", "node9"), "node9")
	expectText(t, command(t, a, 2, "logs", "--since", "soon"), "10m")
	viewer := harness.WriteFile(t, "token", harness.Token(t, "viewer"))
	expectText(t, command(t, a, 1, "drain", "--token-file", viewer), "viewer token")
}

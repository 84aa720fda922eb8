package up

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/tests/harness"
)

func onlySource(t *testing.T, console *harness.Console) source {
	t.Helper()
	sources := harness.View[view.Console](t, console, "/api/console").Sources
	harness.Equal(t, "sources", len(sources), 1)
	return source{console, "/api/sources/" + sources[0].ID}
}

func (s source) waitStatus(t *testing.T, want view.SourceStatus) {
	t.Helper()
	harness.WaitEqual(t, "status", want, func() view.SourceStatus { return get[view.Source](t, s, "").Status })
}

// waitConnects waits until the log shows these clients connecting, each once and in this order.
func (s source) waitConnects(t *testing.T, want string) {
	t.Helper()
	harness.WaitEqual(t, "connects", want, func() string {
		rows := get[view.Events](t, s, "/events?kind=client-connected").Rows
		slices.Reverse(rows)
		return each(rows, func(e view.Event) string { return e.Client })
	})
}

func TestAnAttachedClusterIsRememberedAndResumed(t *testing.T) {
	cluster, dir := harness.StartCluster(t, 2), t.TempDir()
	a, b := cluster.Nodes[0], cluster.Nodes[1]
	harness.Connect(t, b.MQTT, harness.Options{ID: "before"}).Disconnect()

	command := harness.Command(t, "console", "--attach", a.HTTP, "--no-open", "--data", dir, "--listen", "0")
	command.Env = append(command.Env, "MIDGE_TOKEN="+harness.Token(t, "viewer"))
	s := onlySource(t, harness.StartConsole(t, command))
	s.waitTrouble(t, "")
	s.waitConnects(t, "before")
	harness.Equal(t, "admin", get[view.Source](t, s, "").Admin, false)
	for _, action := range []string{"/publish", "/trace", "/client/disconnect?id=x", "/loadtests", "/nodes/node1/kill"} {
		refused(t, s.Console, http.MethodPost, s.path+action, struct{}{}, http.StatusForbidden, "viewer")
	}
	s.Stop()

	// The only address that the console was given is gone, and it has no secret.
	harness.Connect(t, b.MQTT, harness.Options{ID: "while-away"}).Disconnect()
	a.Kill()
	command = harness.Command(t, "--no-open", "--data", dir, "--listen", "0")
	command.Env = append(command.Env, "MIDGE_SECRET=")
	s = onlySource(t, harness.StartConsole(t, command))
	s.waitStatus(t, view.StatusPartial)
	s.waitConnects(t, "before; while-away")

	b.Kill()
	s.waitStatus(t, view.StatusDisconnected)
	b.Wipe()
	cluster.Start()
	harness.Connect(t, b.MQTT, harness.Options{ID: "after-wipe"}).Disconnect()
	s.waitStatus(t, view.StatusLive)
	s.waitTrouble(t, "")
	s.waitConnects(t, "before; while-away; after-wipe")

	s.Do(t, http.MethodPost, "/api/attach", view.Attach{Address: b.HTTP, Token: harness.Token(t, "admin")})
	s.waitStatus(t, view.StatusLive)
	start := view.StartRun{Scenario: "fanout-latency", Settings: map[string]string{"subs": "2", "publishers": "1", "window-sec": "60"}}
	refused(t, s.Console, http.MethodPost, s.path+"/loadtests", start, http.StatusPreconditionRequired, "Run it?")
	refused(t, s.Console, http.MethodPost, s.path+"/nodes/node1/kill", nil, http.StatusForbidden, "only to its local cluster")
	start.Confirmed = true
	run := harness.Decode[view.Run](t, s.do(t, http.MethodPost, "/loadtests", start))
	harness.WaitEqual(t, "clients of the load test", 3, func() int { return get[view.Clients](t, s, "/clients?q=loadtest").Total })
	harness.Equal(t, "state", harness.Decode[view.Run](t, s.Do(t, http.MethodPost, "/api/loadtests/"+run.ID+"/stop", nil)).State, view.RunStopped)

	s.do(t, http.MethodDelete, "", nil)
	s.Stop()
	harness.Equal(t, "sources once forgotten", len(harness.View[view.Console](t, startConsole(t, dir, "--listen", "0"), "/api/console").Sources), 0)
}

func TestNoTokenGoesToANodeWithTheWrongKey(t *testing.T) {
	var requests atomic.Int64
	count := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) })
	keys, err := trust.Derive("the-secret-of-quite-another-cluster")
	harness.Must(t, err)
	stranger, plain := httptest.NewUnstartedServer(count), httptest.NewServer(count)
	stranger.TLS = keys.ServerTLS()
	stranger.StartTLS()
	defer stranger.Close()
	defer plain.Close()

	console := startConsole(t, t.TempDir(), "console", "--listen", "0")
	token := harness.Token(t, "admin")
	refused(t, console, http.MethodPost, "/api/attach", view.Attach{Address: stranger.URL, Token: token}, http.StatusForbidden, "was not sent")
	refused(t, console, http.MethodPost, "/api/attach", view.Attach{Address: plain.URL, Token: token}, http.StatusBadGateway, plain.Listener.Addr().String())
	refused(t, console, http.MethodPost, "/api/attach", view.Attach{Address: plain.URL, Token: token[:20]}, http.StatusBadRequest, "not a whole one")
	result := harness.Run(t, "console", "--no-open", "--listen", "0", "--attach", stranger.URL)
	if result.Status != 1 || !strings.Contains(result.Stderr, "needs a token") {
		t.Errorf("%+v", result)
	}
	harness.Equal(t, "requests that arrived", requests.Load(), 0)
}

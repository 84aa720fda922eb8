// Package api_test calls the HTTP routes and the commands of real nodes.
package api_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// shared is the cluster of the tests that stop no node and cut no link. Each keeps to topics of its own.
var shared = harness.Shared(func(t testing.TB) *harness.Cluster { return harness.StartSteadyCluster(t, 3) })

func admin(t *testing.T, n *harness.Node) *nodeapi.Client {
	t.Helper()
	client, err := nodeapi.NewClient(n.HTTP, harness.Token(t, "admin"))
	harness.Must(t, err)
	t.Cleanup(client.Close)
	return client
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	t.Cleanup(cancel)
	return ctx
}

// must unwraps a result: must(call())(t).
func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		harness.Must(t, err)
		return value
	}
}

func subscriber(t *testing.T, n *harness.Node, options harness.Options, filters ...string) *harness.Client {
	t.Helper()
	client := harness.Connect(t, n.MQTT, options)
	for _, filter := range filters {
		client.Subscribe(filter, 1)
	}
	return client
}

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// expectRefusal checks the status of a failed request, and that its JSON message names the cause.
func expectRefusal(t *testing.T, response harness.Response, status int, cause string) {
	t.Helper()
	var refusal nodeapi.Error
	if err := json.Unmarshal(response.Body, &refusal); err != nil || response.Status != status || !strings.Contains(refusal.Message, cause) {
		t.Errorf("got %d %s, want %d and a message with %q", response.Status, response.Body, status, cause)
	}
}

// send makes a request with a raw body. Headers are names and values in turn.
func send(t *testing.T, n *harness.Node, method, path, body string, headers ...string) harness.Response {
	t.Helper()
	request := must(http.NewRequestWithContext(patient(t), method, n.URL(path), strings.NewReader(body)))(t)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	if host := request.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response := must(http.DefaultClient.Do(request))(t)
	defer response.Body.Close()
	return harness.Response{Status: response.StatusCode, Header: response.Header, Body: must(io.ReadAll(response.Body))(t)}
}

func bearer(t *testing.T, role string) string { return "Bearer " + harness.Token(t, role) }

func storedEvents(t *testing.T, n *harness.Node, query string) []event.Event {
	t.Helper()
	return harness.List[event.Event](t, n, "/api/v1/events?"+query)
}

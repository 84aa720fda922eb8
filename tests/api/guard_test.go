package api_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestEveryRouteIsGuarded(t *testing.T) {
	node := shared(t).Nodes[0]
	foreign := "Bearer " + must(trust.Derive(trust.NewSecret()))(t).NewToken(trust.Admin, time.Time{})
	expired := "Bearer " + must(trust.Derive(harness.Secret))(t).NewToken(trust.Admin, time.Now().Add(-time.Hour))
	before := len(node.Events(t, event.Event{Kind: event.AdminAction}))
	for path, methods := range describe(t, node).Paths {
		for method, op := range methods {
			try := func(headers ...string) harness.Response {
				return send(t, node, strings.ToUpper(method), example.Replace(path), `{"topic":"guarded","filter":"#"}`, headers...)
			}
			if open := path == "/healthz" || path == "/readyz"; open || op.Security != nil {
				harness.Equal(t, path+" is open, and described so", open && op.Security != nil && try().Status == http.StatusOK, true)
				continue
			}
			expectRefusal(t, try(), http.StatusUnauthorized, "Authorization: Bearer")
			expectRefusal(t, try("Authorization", foreign), http.StatusUnauthorized, "not made from this cluster's secret")
			expectRefusal(t, try("Authorization", expired), http.StatusUnauthorized, "expired")
			for _, origin := range []string{"https://example.org", "null", "http://127.0.0.1:1"} {
				expectRefusal(t, try("Authorization", bearer(t, "admin"), "Origin", origin), http.StatusForbidden, origin)
			}
			expectRefusal(t, try("Authorization", bearer(t, "admin"), "Host", "rebound.example.org"), http.StatusForbidden, "http_hosts")
			if method != "get" || strings.HasPrefix(path, "/debug") {
				expectRefusal(t, try("Authorization", bearer(t, "viewer")), http.StatusForbidden, "viewer")
			}
		}
	}
	harness.Equal(t, "admin actions", len(node.Events(t, event.Event{Kind: event.AdminAction})), before)

	own := send(t, node, http.MethodGet, "/api/v1/nodes", "", "Authorization", bearer(t, "viewer"), "Origin", "http://"+node.HTTP)
	harness.Equal(t, "a viewer's request from the node's own origin", own.Status, http.StatusOK)
	harness.Equal(t, "nodes that a viewer's request did not reach", own.Header.Get(nodeapi.HeaderUnanswered), "")
}

func TestClientRefusesANodeWithAnotherKey(t *testing.T) {
	token := must(trust.Derive(trust.NewSecret()))(t).NewToken(trust.Admin, time.Time{})
	client := must(nodeapi.NewClient(shared(t).Nodes[0].HTTP, token))(t)
	_, err := client.Info(patient(t))
	_, _, streamErr := client.Stream(patient(t), nodeapi.Position{})
	if !errors.Is(err, trust.ErrWrongKey) || !errors.Is(streamErr, trust.ErrWrongKey) {
		t.Errorf("got %v and %v", err, streamErr)
	}
}

func TestStreamEndsWithItsToken(t *testing.T) {
	t.Parallel()
	node := shared(t).Nodes[0] // first, or the token could expire while the cluster starts
	token := must(trust.Derive(harness.Secret))(t).NewToken(trust.Viewer, time.Now().Add(2*time.Second))
	client := must(nodeapi.NewClient(node.HTTP, token))(t)
	err := client.Follow(patient(t), nodeapi.Position{}, nodeapi.Follower{Events: func([]event.Event, nodeapi.Position) error { return nil }})
	expectText(t, err.Error(), "expired")
}

func TestBadRequestsNameTheCause(t *testing.T) {
	node := shared(t).Nodes[0]
	for _, c := range []struct {
		request, body string
		status        int
		cause         string
	}{
		{"GET /nothing", "", 404, "openapi.json"},
		{"PUT /clients/x", "", 405, "GET or DELETE"},
		{"GET /clients?_limit=0", "", 400, "_limit must be a number from 1"},
		{"GET /clients?_cursor=zzz", "", 400, "_cursor"},
		{"GET /clients?q=%zz", "", 400, "malformed"},
		{"GET /clients?node=node9", "", 404, "node1, node2, node3"},
		{"GET /clients/nobody", "", 404, `no client "nobody"`},
		{"GET /topics?filter=a/%23/b", "", 400, "topic filter"},
		{"GET /events?after=-1", "", 400, "sequence number"},
		{"GET /events?tag=OTHER", "", 400, "TOPIC_TABLE"},
		{"GET /events?kind=link-up,link-dwon", "", 400, "link-dwon"},
		{"GET /events?since=yesterday", "", 400, "RFC 3339"},
		{"GET /events/stream", "", 400, "WebSocket"},
		{"GET /explain?topic=a/%2B", "", 400, "without + or #"},
		{"GET /retains?filter=$share/g/a", "", 400, "$share"},
		{"DELETE /retains", "", 400, "filter is missing"},
		{"DELETE /retains?filter=%23&q=few", "", 400, `no parameter "q"`},
		{"POST /mqtt/publish?retain=true", `{"topic":"a"}`, 400, `no parameter "retain"`},
		{"DELETE /clients/nobody", "", 404, "nobody"},
		{"DELETE /nodes/node2", "", 409, "node2"},
		{"POST /nodes/node9/drain", "", 404, "node9"},
		{"POST /links/node1/node1/cut", "", 400, "two different nodes"},
		{"POST /mqtt/publish", "", 400, "empty"},
		{"POST /mqtt/publish", `{"topic":"a"`, 400, "JSON"},
		{"POST /mqtt/publish", `{"topic":"a","retian":true}`, 400, "retian"},
		{"POST /mqtt/publish", `{"topic":"a","qos":"1"}`, 400, `"qos"`},
		{"POST /mqtt/publish", `{"topic":"a","qos":3}`, 400, "0, 1 or 2"},
		{"POST /mqtt/publish", `{"topic":"a/#"}`, 400, "topic name"},
		{"POST /mqtt/publish", `{"topic":"$SYS/x"}`, 400, "$SYS"},
		{"POST /mqtt/publish", `{"topic":"a","payload":"!","encoding":"base64"}`, 400, "base64"},
		{"POST /traces", `{}`, 400, "a filter, a client or both"},
		{"POST /traces", `{"filter":"#","seconds":99999}`, 400, "3600"},
	} {
		t.Run(c.request, func(t *testing.T) {
			method, path, _ := strings.Cut(c.request, " ")
			expectRefusal(t, send(t, node, method, nodeapi.Prefix+path, c.body, "Authorization", bearer(t, "admin")), c.status, c.cause)
		})
	}
	expectRefusal(t, send(t, node, http.MethodGet, "/debug/pprof/haep", "", "Authorization", bearer(t, "admin")), http.StatusNotFound, "haep")
}

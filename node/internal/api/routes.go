package api

import (
	"net/http"
	"slices"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// route is one method on one path. The table of them drives the router, the
// checks of tokens and parameters, and the OpenAPI description.
type route struct {
	method, path string
	role         trust.Role
	serve        func(*Server, *call) error
	summary      string
	params       []param
	// body and result are values of the JSON types that go in and come out.
	// A result of type media is not JSON.
	body, result any
	// socket marks a WebSocket, whose frames have the type of result.
	socket bool
}

// media is the content type of an answer that is not JSON.
type media string

func get(path string, serve func(*Server, *call) error, result any, summary string, params ...param) route {
	return route{method: http.MethodGet, path: path, role: trust.Viewer, serve: serve, result: result, summary: summary, params: params}
}

func action(method, path string, serve func(*Server, *call) error, summary string, params ...param) route {
	return route{method: method, path: path, role: trust.Admin, serve: serve, result: nodeapi.Done{}, summary: summary, params: params}
}

func (rt route) isAction() bool {
	return rt.method == http.MethodPost || rt.method == http.MethodDelete
}

func (rt route) openTo(role trust.Role) route {
	rt.role = role
	return rt
}

func (rt route) taking(body, result any) route {
	rt.body, rt.result = body, result
	return rt
}

func (rt route) asSocket() route {
	rt.socket = true
	return rt
}

func routes() []route {
	return slices.Concat(nodeRoutes(), listRoutes(), eventRoutes(), actionRoutes())
}

const v1 = nodeapi.Prefix

func nodeRoutes() []route {
	return []route{
		get("/healthz", (*Server).health, nodeapi.Health{}, "The process is alive.").openTo(anyone),
		get("/readyz", (*Server).readiness, nodeapi.Health{}, "The node has joined and caught up; 503 if not.").openTo(anyone),
		get("/metrics", (*Server).prometheus, media("text/plain"), "This node's Prometheus metrics."),
		get("/debug/pprof/{profile}", (*Server).profile, media("application/octet-stream"),
			"A Go profile of this node: profile, heap, goroutine, trace and the like.").openTo(trust.Admin),
		get(v1+"/openapi.json", (*Server).openAPI, map[string]any{}, "This description."),
		get(v1+"/info", (*Server).info, nodeapi.Info{}, "This node, its peers' addresses, and the token's role."),
		get(v1+"/stats", (*Server).stats, []nodeapi.NodeStats{}, "Each node's gauges and their peaks, in rmqtt's shape.", localParam),
		get(v1+"/stats/sum", (*Server).statsSum, nodeapi.StatsSum{}, "The gauges of the whole cluster, in rmqtt's shape."),
		get(v1+"/metrics", (*Server).counters, []nodeapi.NodeMetrics{}, "Each node's counters, in rmqtt's shape.", localParam),
		get(v1+"/metrics/sum", (*Server).countersSum, map[string]int64{}, "The counters of the whole cluster, in rmqtt's shape."),
	}
}

func listRoutes() []route {
	paged := func(more ...param) []param { return append([]param{limitParam, cursorParam, localParam}, more...) }
	byFilter := func(more ...param) []param {
		return append(paged(nodeParam, searchParam, filterParam, topicParam), more...)
	}
	explained := []param{
		{name: "topic", kind: topicName, about: "The topic of the message.", required: true},
		{name: "client", kind: anyText, about: "Answer for this subscriber only."},
	}
	return []route{
		get(v1+"/nodes", (*Server).nodes, []nodeapi.Node{}, "The nodes, also those that are down.", paged()...),
		get(v1+"/links", (*Server).links, []event.Link{}, "Each node's view of each of its links.", paged()...),
		get(v1+"/topics", (*Server).topics, []nodeapi.Topic{}, "Refcounts by filter and node.",
			byFilter(param{name: "standby", kind: boolean, about: "Also filters that a node holds only in standby copies."})...),
		get(v1+"/routes", (*Server).routeTable, []nodeapi.Route{}, "Which filters each node forwards to which peer.", byFilter()...),
		get(v1+"/subscriptions", (*Server).subscriptions, []nodeapi.Subscription{}, "Subscriptions by filter and client.", byFilter(clientParam)...),
		get(v1+"/clients", (*Server).sessions, []nodeapi.Session{}, "Clients, online or not.", paged(nodeParam, searchParam, clientParam,
			param{name: "user", kind: anyText, about: "Only this user's."}, param{name: "online", kind: boolean, about: "Only those that are online, or offline."})...),
		get(v1+"/clients/{id}", (*Server).session, nodeapi.Session{}, "One client with its subscriptions.", localParam),
		get(v1+"/retains", (*Server).retained, []nodeapi.Message{}, "Retained messages, with the first 4 KiB of each payload.",
			limitParam, cursorParam, searchParam, matchParam, param{name: "topic", kind: topicName, about: "The message on this topic, with its whole payload."}),
		get(v1+"/explain", (*Server).explain, nodeapi.Explanation{}, "Who would receive a message and by which route, or why not.",
			append(explained, param{name: "from", kind: anyText, about: "The node that the message enters; this one by default."})...),
		get(v1+"/explain/facts", (*Server).explainFacts, facts{}, "This node's part of an explanation.", explained...),
		get(v1+"/traces", (*Server).traces, []nodeapi.Trace{}, "The running traces.", paged()...),
	}
}

func eventRoutes() []route {
	return []route{
		get(v1+"/events", (*Server).events, []event.Event{}, "This node's stored events, oldest first.", slices.Concat(eventParams, []param{
			limitParam,
			{name: "until", kind: moment, about: "Only events up to this time."},
			{name: "tail", kind: pageSize, about: "Only the last so many."},
		})...),
		get(v1+"/events/extent", (*Server).extent, nodeapi.LogExtent{}, "What this node's event log holds."),
		get(v1+"/events/stream", (*Server).stream, []event.Event{}, "This node's stored events, then live ones, with no gap or repeat.", slices.Concat(eventParams, []param{
			{name: "log", kind: anyText, about: "The log that after counts in, from the Midge-Log header. If the node has another, the stream starts at its oldest event."},
			{name: "snapshot", kind: moment, about: "Start at the latest snapshot that was whole at this time."},
		})...).asSocket(),
		get(v1+"/watch", (*Server).watch, nodeapi.WatchFrame{}, "A count and a sample of the messages that enter the cluster on this node.", matchParam.needed()).asSocket(),
	}
}

func actionRoutes() []route {
	return []route{
		action(http.MethodPost, v1+"/mqtt/publish", (*Server).publish, "Publish a message.").taking(nodeapi.Publish{}, nodeapi.Done{}),
		action(http.MethodDelete, v1+"/clients/{id}", (*Server).disconnect, "Close a client's connection. A persistent session stays.", localParam),
		action(http.MethodDelete, v1+"/sessions/{id}", (*Server).endSession, "Close a client's connection and discard its session.", localParam),
		action(http.MethodDelete, v1+"/retains", (*Server).deleteRetained, "Delete retained messages on every node.", matchParam.needed()),
		action(http.MethodPost, v1+"/traces", (*Server).startTrace, "Record each hop of some messages as events, on every node.", localParam).taking(nodeapi.Trace{}, nodeapi.Trace{}),
		action(http.MethodDelete, v1+"/traces/{id}", (*Server).stopTrace, "End a trace early.", localParam),
		action(http.MethodPost, v1+"/links/{from}/{to}/cut", cutLink(true), "Cut a link until it is healed or both nodes restart.", localParam),
		action(http.MethodPost, v1+"/links/{from}/{to}/heal", cutLink(false), "Heal a link that was cut.", localParam),
		action(http.MethodPost, v1+"/nodes/{name}/drain", (*Server).drain, "Make a node hand its sessions over and stop.", localParam),
		action(http.MethodDelete, v1+"/nodes/{name}", (*Server).forget, "Make every node forget a node that is gone for good."),
	}
}

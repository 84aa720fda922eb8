package nodeapi

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/midge-mqtt/midge/event"
)

// Prefix starts the path of every route but the health checks and /metrics.
const Prefix = "/api/v1"

// Query narrows a list. A route ignores the fields that do not apply to it.
type Query struct {
	// Search keeps entries whose id, user, address, filter or topic contains it, in any case.
	Search string
	Node   string
	Client string
	// Filter keeps the entries with exactly this filter, or the retained messages that it matches.
	Filter string
	// Topic keeps the entries whose filter matches it, or the one retained message on it, whole.
	Topic  string
	Limit  int
	Cursor string
}

func (q Query) values() url.Values {
	return values("q", q.Search, "node", q.Node, "client", q.Client, "filter", q.Filter, "topic", q.Topic,
		"_limit", positive(q.Limit), "_cursor", q.Cursor)
}

// values builds a query from names and values in turn, leaving out empty values.
func values(pairs ...string) url.Values {
	v := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			v.Set(pairs[i], pairs[i+1])
		}
	}
	return v
}

func positive(n int) string {
	if n <= 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// Page is one page of a list.
type Page[T any] struct {
	Items []T `json:"items"`
	// Total counts the matching entries on all pages.
	Total int `json:"total"`
	// Next is the cursor of the next page, if there is one.
	Next string `json:"next,omitempty"`
	// Unanswered names the nodes whose entries are missing.
	Unanswered []string `json:"unanswered,omitempty"`
}

// List fetches one page of the list at path.
func List[T any](ctx context.Context, c *Client, path string, query url.Values) (Page[T], error) {
	var page Page[T]
	header, err := c.Call(ctx, http.MethodGet, path, query, nil, &page.Items)
	if err != nil {
		return page, err
	}
	page.Total, _ = strconv.Atoi(header.Get(HeaderTotal))
	if names := header.Get(HeaderUnanswered); names != "" {
		page.Unanswered = strings.Split(names, ", ")
	}
	target, _, _ := strings.Cut(strings.TrimPrefix(header.Get("Link"), "<"), ">")
	if next, err := url.Parse(target); err == nil {
		page.Next = next.Query().Get("_cursor")
	}
	return page, nil
}

func call[T any](ctx context.Context, c *Client, method, path string, query url.Values, body any) (T, error) {
	var result T
	_, err := c.Call(ctx, method, Prefix+path, query, body, &result)
	return result, err
}

// segment escapes s for a path. Dots are escaped too, or "." and ".." would be steps.
func segment(s string) string { return "/" + strings.ReplaceAll(url.PathEscape(s), ".", "%2E") }

// Info says which node answers, where its peers listen, and the token's role.
func (c *Client) Info(ctx context.Context) (Info, error) {
	return call[Info](ctx, c, http.MethodGet, "/info", nil, nil)
}

// Nodes lists the cluster's nodes.
func (c *Client) Nodes(ctx context.Context) (Page[Node], error) {
	return List[Node](ctx, c, Prefix+"/nodes", nil)
}

// Links lists both directions of every link.
func (c *Client) Links(ctx context.Context) (Page[event.Link], error) {
	return List[event.Link](ctx, c, Prefix+"/links", nil)
}

// Topics lists refcounts by filter and node.
func (c *Client) Topics(ctx context.Context, q Query) (Page[Topic], error) {
	return List[Topic](ctx, c, Prefix+"/topics", q.values())
}

// Routes lists what each node forwards to which peer.
func (c *Client) Routes(ctx context.Context, q Query) (Page[Route], error) {
	return List[Route](ctx, c, Prefix+"/routes", q.values())
}

// Sessions lists clients, online or not.
func (c *Client) Sessions(ctx context.Context, q Query) (Page[Session], error) {
	return List[Session](ctx, c, Prefix+"/clients", q.values())
}

// Session describes one client, wherever it is.
func (c *Client) Session(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodGet, "/clients"+segment(id), nil, nil)
}

// LocalSession is Session for the clients of this node alone.
func (c *Client) LocalSession(ctx context.Context, id string) (Session, error) {
	return call[Session](ctx, c, http.MethodGet, "/clients"+segment(id), values("local", "true"), nil)
}

// Subscriptions lists subscriptions by filter and client.
func (c *Client) Subscriptions(ctx context.Context, q Query) (Page[Subscription], error) {
	return List[Subscription](ctx, c, Prefix+"/subscriptions", q.values())
}

// Retained lists retained messages. With q.Filter it previews DeleteRetained.
func (c *Client) Retained(ctx context.Context, q Query) (Page[Message], error) {
	return List[Message](ctx, c, Prefix+"/retains", q.values())
}

// Explain says who would receive a message on topic that entered at the node
// from. Client narrows the answer to one subscriber. Both may be empty.
func (c *Client) Explain(ctx context.Context, topic, client, from string) (Explanation, error) {
	return call[Explanation](ctx, c, http.MethodGet, "/explain", values("topic", topic, "client", client, "from", from), nil)
}

// Extent says what the node's event log holds.
func (c *Client) Extent(ctx context.Context) (LogExtent, error) {
	return call[LogExtent](ctx, c, http.MethodGet, "/events/extent", nil, nil)
}

// Events lists the node's stored events; query is that of /api/v1/events.
func (c *Client) Events(ctx context.Context, query url.Values) (Page[event.Event], error) {
	return List[event.Event](ctx, c, Prefix+"/events", query)
}

// Traces lists the running traces.
func (c *Client) Traces(ctx context.Context) ([]Trace, error) {
	return call[[]Trace](ctx, c, http.MethodGet, "/traces", nil, nil)
}

// StartTrace starts a trace on every node.
func (c *Client) StartTrace(ctx context.Context, t Trace) (Trace, error) {
	return call[Trace](ctx, c, http.MethodPost, "/traces", nil, t)
}

// StopTrace ends a trace early.
func (c *Client) StopTrace(ctx context.Context, id string) (Done, error) {
	return call[Done](ctx, c, http.MethodDelete, "/traces"+segment(id), nil, nil)
}

// Publish publishes a message on the node.
func (c *Client) Publish(ctx context.Context, p Publish) (Done, error) {
	return call[Done](ctx, c, http.MethodPost, "/mqtt/publish", nil, p)
}

// Disconnect closes a client's connection, and leaves a persistent session in place.
func (c *Client) Disconnect(ctx context.Context, id string) (Done, error) {
	return call[Done](ctx, c, http.MethodDelete, "/clients"+segment(id), nil, nil)
}

// EndSession closes a client's connection and discards its session.
func (c *Client) EndSession(ctx context.Context, id string) (Done, error) {
	return call[Done](ctx, c, http.MethodDelete, "/sessions"+segment(id), nil, nil)
}

// DeleteRetained deletes the retained messages that filter matches, on every node.
func (c *Client) DeleteRetained(ctx context.Context, filter string) (Done, error) {
	return call[Done](ctx, c, http.MethodDelete, "/retains", values("filter", filter), nil)
}

// CutLink cuts the link between two nodes, or heals it.
func (c *Client) CutLink(ctx context.Context, from, to string, cut bool) (Done, error) {
	action := "/heal"
	if cut {
		action = "/cut"
	}
	return call[Done](ctx, c, http.MethodPost, "/links"+segment(from)+segment(to)+action, nil, nil)
}

// Drain makes a node hand its sessions over and stop. It returns when they are handed over.
func (c *Client) Drain(ctx context.Context, node string) (Done, error) {
	return call[Done](ctx, c, http.MethodPost, "/nodes"+segment(node)+"/drain", nil, nil)
}

// Forget makes every node forget a node that is gone for good.
func (c *Client) Forget(ctx context.Context, node string) (Done, error) {
	return call[Done](ctx, c, http.MethodDelete, "/nodes"+segment(node), nil, nil)
}

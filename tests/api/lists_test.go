package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestListsPageThroughTheWholeCluster(t *testing.T) {
	cluster := shared(t)
	var want []nodeapi.Topic
	for i, n := range cluster.Nodes {
		client := subscriber(t, n, harness.Options{ID: "paged" + n.Name})
		for j := range 5 + 10*i {
			filter := fmt.Sprintf("paged/%02d/+", j)
			client.Subscribe(filter, 0)
			want = append(want, nodeapi.Topic{Node: n.Name, Filter: filter, Refcount: 1})
		}
	}
	slices.SortStableFunc(want, func(a, b nodeapi.Topic) int { return strings.Compare(a.Filter, b.Filter) })
	asked := cluster.Nodes[0]
	for _, limit := range []int{1, 4, len(want) - 1, len(want)} {
		harness.Equal(t, "topics", harness.List[nodeapi.Topic](t, asked, fmt.Sprintf("/api/v1/topics?q=PAGED/&_limit=%d", limit)), want)
	}

	client := admin(t, asked)
	page := must(client.Subscriptions(patient(t), nodeapi.Query{Search: "paged/", Limit: 2}))(t)
	harness.Equal(t, "page", []any{len(page.Items), page.Total, page.Next != ""}, []any{2, len(want), true})
	harness.Equal(t, "one node's total", must(client.Topics(patient(t), nodeapi.Query{Search: "paged/", Node: "node2"}))(t).Total, 15)
	harness.Equal(t, "routes", must(client.Routes(patient(t), nodeapi.Query{Topic: "paged/20/x"}))(t).Items, []nodeapi.Route{
		{Node: "node1", Filter: "paged/20/+", Peer: "node3"}, {Node: "node2", Filter: "paged/20/+", Peer: "node3"},
	})
}

func TestStandbyCopiesAreCountedApart(t *testing.T) {
	a, b, _ := shared(t).Three()
	subscriber(t, b, harness.Options{ID: "copied", Persistent: true}, "copied", "$share/g/copied")
	standby := must(admin(t, a).Session(patient(t), "copied"))(t).Standby
	for _, filter := range []string{"copied", "$share/g/copied"} {
		owned := nodeapi.Topic{Node: b.Name, Filter: filter, Refcount: 1}
		harness.Equal(t, "topics", harness.List[nodeapi.Topic](t, a, "/api/v1/topics?filter="+filter), []nodeapi.Topic{owned})
		all := harness.List[nodeapi.Topic](t, a, "/api/v1/topics?standby=true&filter="+filter)
		if len(all) != 2 || !slices.Contains(all, nodeapi.Topic{Node: standby, Filter: filter, Standby: 1}) {
			t.Errorf("the copy on %q is not among %+v", standby, all)
		}
	}
}

func TestClientIsFoundDisconnectedAndEndedFromAnyNode(t *testing.T) {
	a, b, _ := shared(t).Three()
	api, publisher := admin(t, a), harness.Connect(t, a.MQTT, harness.Options{})
	for i, id := range []string{"a/b c?#%é<b>", "..", "/"} {
		topic := fmt.Sprint("managed/", i)
		client := subscriber(t, b, harness.Options{ID: id, Version: 5, Persistent: true, Will: &harness.Message{Topic: "managed/will", Payload: "gone"}}, topic)
		s := must(api.Session(patient(t), id))(t)
		harness.Equal(t, "session", []any{s.ID, s.Node, s.Online, s.Persistent, s.Protocol, s.Will, s.Subscriptions},
			[]any{id, b.Name, true, true, byte(5), &nodeapi.Will{Topic: "managed/will", Size: 4}, []nodeapi.Subscription{{Node: b.Name, Client: id, Filter: topic, QoS: 1}}})

		must(api.Disconnect(patient(t), id))(t)
		client.WaitClosed()
		publisher.Publish(topic, "lost", 0)
		publisher.Publish(topic, "kept", 1)
		s = must(api.Session(patient(t), id))(t)
		harness.Equal(t, "offline session", []any{s.Online, s.Queued, s.Drops}, []any{false, 1, map[string]int64{"offline": 1}})

		must(api.EndSession(patient(t), id))(t)
		harness.Equal(t, "session present", harness.Connect(t, a.MQTT, harness.Options{ID: id, Persistent: true}).SessionPresent, false)
		for _, action := range []string{"disconnect", "end-session"} {
			if e := a.WaitEvent(t, event.Event{Kind: event.AdminAction, Reason: action, Client: id}); e.User == "" || e.Address == "" {
				t.Errorf("%q does not say who did it", e.Text)
			}
		}
	}
}

func TestRetainedMessagesArePublishedPreviewedAndDeleted(t *testing.T) {
	a, b, c := shared(t).Three()
	long := "x" + strings.Repeat("é", nodeapi.PreviewBytes)
	defer a.Call(t, http.MethodDelete, "/api/v1/retains?filter=kept/b", nil)
	listener := subscriber(t, c, harness.Options{}, "kept/#")
	for _, p := range []nodeapi.Publish{
		{Topic: "kept/a/binary", Payload: "/wA=", Encoding: nodeapi.Base64}, {Topic: "kept/a/long", Payload: long}, {Topic: "kept/b", Payload: "<b>"},
	} {
		p.QoS, p.Retain = 1, true
		must(admin(t, a).Publish(patient(t), p))(t)
	}
	listener.Expect("\xff\x00", long, "<b>")

	api := admin(t, b)
	preview := must(api.Retained(patient(t), nodeapi.Query{Filter: "kept/a/#"}))(t)
	binary, cut := preview.Items[0], preview.Items[1]
	harness.Equal(t, "preview", []any{preview.Total, binary.Payload, binary.Encoding, cut.Payload, cut.Truncated, cut.Size},
		[]any{2, "/wA=", nodeapi.Base64, long[:nodeapi.PreviewBytes-1], true, len(long)})
	harness.Equal(t, "whole payload", must(api.Retained(patient(t), nodeapi.Query{Topic: "kept/a/long"}))(t).Items[0].Payload, long)

	harness.Equal(t, "deleted", must(api.DeleteRetained(patient(t), "kept/a/#"))(t).Count, 2)
	for _, n := range []*harness.Node{a, b, c} {
		left := harness.List[nodeapi.Message](t, n, "/api/v1/retains?q=kept/&_limit=1")
		harness.Equal(t, "left on "+n.Name, []any{len(left), left[0].Topic}, []any{1, "kept/b"})
	}
	b.WaitEvent(t, event.Event{Kind: event.AdminAction, Reason: "delete-retained", Filter: "kept/a/#", Count: 2})

	marked := send(t, a, http.MethodPost, "/api/v1/mqtt/publish", "\ufeff{\"topic\":\"kept/c\",\r\n\"payload\":\"bom\"}", "Authorization", bearer(t, "admin"))
	harness.Equal(t, "status of a body with a byte-order mark", marked.Status, http.StatusOK)
	listener.Expect("bom")
}

// Lists and deletions are done some entries at a time, so it takes thousands to cross a seam.
func TestLargeListsAreWhole(t *testing.T) {
	t.Parallel()
	node, count := harness.StartNode(t), 2500
	client := subscriber(t, node, harness.Options{ID: "many"})
	for i := range count {
		harness.Must(t, client.TryPublish(harness.Message{Topic: fmt.Sprintf("many/%04d", i), Payload: "x", Retain: true}))
	}
	client.Publish("done", "", 1)
	listed := harness.List[nodeapi.Message](t, node, "/api/v1/retains?_limit=1100")
	harness.Equal(t, "listed", len(listed), count)
	for i, m := range listed {
		harness.Equal(t, "topic", m.Topic, fmt.Sprintf("many/%04d", i))
	}
	api := admin(t, node)
	harness.Equal(t, "total", must(api.Retained(patient(t), nodeapi.Query{Limit: 1}))(t).Total, count)
	harness.Equal(t, "deleted", must(api.DeleteRetained(patient(t), "#"))(t).Count, count)
	harness.Equal(t, "left", must(api.Retained(patient(t), nodeapi.Query{}))(t).Total, 0)
}

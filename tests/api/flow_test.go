package api_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestTrafficIsCountedByLinkAndTopic(t *testing.T) {
	a, b, _ := shared(t).Three()
	subscriber(t, b, harness.Options{}, "counted/#")
	publisher := subscriber(t, a, harness.Options{})
	start := a.LastSeq(t)
	for range 25 {
		publisher.Publish("counted/x", "1234", 1)
	}
	harness.WaitEqual(t, "messages, bytes, and those sent to node2 and node3", [4]int64{25, 100, 25, 0}, func() (sum [4]int64) {
		for _, e := range storedEvents(t, a, fmt.Sprint("kind=traffic&after=", start)) {
			for _, g := range e.Traffic.Topics {
				if g.Group == "counted/x" {
					sum = [4]int64{sum[0] + g.Published, sum[1] + g.Bytes, sum[2] + g.Sent["node2"], sum[3] + g.Sent["node3"]}
				}
			}
		}
		return sum
	})
	harness.WaitEqual(t, "round trips measured", 6, func() int {
		return len(slices.DeleteFunc(must(admin(t, a).Links(patient(t)))(t).Items, func(l event.Link) bool { return l.RoundTripMicros == 0 }))
	})
}

func TestTraceShowsAMessagesPath(t *testing.T) {
	a, b, c := shared(t).Three()
	listener, publisher := subscriber(t, b, harness.Options{ID: "listener"}, "traced/#"), subscriber(t, a, harness.Options{ID: "speaker"})
	api := admin(t, c)
	for _, request := range []nodeapi.Trace{{Filter: "traced/+", Payloads: true}, {Client: "listener"}} {
		trace := must(api.StartTrace(patient(t), request))(t)
		publisher.Publish("untraced", "no", 1)
		publisher.Publish("traced/x", "yes", 1)
		listener.Expect("yes")
		harness.Equal(t, "nodes that traced", must(api.StopTrace(patient(t), trace.ID))(t).Count, 3)

		var path, ids []string
		for _, e := range slices.Concat(storedEvents(t, a, "q=trace="+trace.ID), storedEvents(t, b, "q=trace="+trace.ID)) {
			path, ids = append(path, fmt.Sprintf("%s %s %s%s %s", e.Node, e.Kind, e.Client, e.Peer, e.Message.Payload)), append(ids, e.Message.ID)
		}
		harness.Equal(t, "path", path, []string{
			"node1 message-published speaker " + map[bool]string{true: "yes"}[request.Payloads],
			"node1 message-forwarded node2 ", "node2 message-arrived node1 ", "node2 message-delivered listener ",
		})
		harness.Equal(t, "distinct ids", len(slices.Compact(ids)), 1)
	}
}

func TestWatchSamplesAndSaysHowMany(t *testing.T) {
	node := shared(t).Nodes[0]
	watch := must(admin(t, node).Watch(patient(t), "watched/#"))(t)
	defer watch.Close()
	publisher := subscriber(t, node, harness.Options{ID: "watched"})
	for i := range 500 {
		publisher.Publish("unwatched", "x", 0)
		publisher.Publish("watched/x", fmt.Sprint(i), 0)
	}
	var all nodeapi.WatchFrame
	for all.Matched < 500 {
		frame := must(watch.Next())(t)
		all.Matched, all.Messages = all.Matched+frame.Matched, append(all.Messages, frame.Messages...)
	}
	first := all.Messages[0]
	harness.Equal(t, "watch", []any{all.Matched, first.Topic, first.Payload, first.Publisher}, []any{int64(500), "watched/x", "0", "watched"})
	harness.Equal(t, "routes made by a watch", len(harness.List[nodeapi.Route](t, node, "/api/v1/routes?q=watched")), 0)
}

func TestExplainGivesEachReason(t *testing.T) {
	t.Parallel()
	acl := harness.WriteFile(t, "acl", "topic readwrite #\npattern deny private/%c\n")
	a, b, c := harness.StartSteadyCluster(t, 3, "--set", "acl_file="+acl, "--set", "max_queued_messages=1").Three()
	const topic = "private/barred"
	subscriber(t, a, harness.Options{ID: "near"}, "private/#")
	subscriber(t, b, harness.Options{ID: "barred"}, "private/+")
	subscriber(t, b, harness.Options{ID: "member"}, "$share/g/private/#")
	subscriber(t, b, harness.Options{ID: "typo"}, "/Private/barred")
	subscriber(t, c, harness.Options{ID: "far"}, topic)
	subscriber(t, b, harness.Options{ID: "away", Persistent: true}, topic).Disconnect()
	subscriber(t, b, harness.Options{ID: "full", Persistent: true}, topic, "filler").Disconnect()
	api := admin(t, b)
	harness.WaitEqual(t, "offline clients", 2, func() int { return len(harness.List[nodeapi.Session](t, b, "/api/v1/clients?online=false")) })
	must(api.Publish(patient(t), nodeapi.Publish{Topic: "filler", QoS: 1}))(t)

	explain := func(topic, client string) nodeapi.Explanation {
		return must(api.Explain(patient(t), topic, client, a.Name))(t)
	}
	story := func(topic, client string) string { return strings.Join(explain(topic, client).Sentences, " ") }
	outcomes := func() (list []string) {
		for _, r := range explain(topic, "").Receivers {
			list = append(list, fmt.Sprint(r.Client, " ", r.Outcome, " ", r.Route))
		}
		return list
	}
	want := []string{
		"away offline [node1 node2]", "barred not-authorized [node1 node2]", "far delivered [node1 node3]",
		"full queue-full [node1 node2]", "member shared [node1 node2]", "near delivered [node1]",
	}
	harness.Equal(t, "outcomes", outcomes(), want)
	expectText(t, story(topic, ""), "would reach 2 subscriptions and one member of a shared group", "links from node1 to node2 and node3, once each")
	expectText(t, story(topic, "barred"), "ACL")
	expectText(t, story(topic, "typo"), "would not receive it", `"/Private/barred" comes close`)
	expectText(t, story(topic, "ghost"), "no node has a client with that id")
	expectText(t, story("elsewhere", ""), "Nobody would receive")

	must(api.CutLink(patient(t), a.Name, c.Name, true))(t)
	want[2] = "far link-down [node1 node3]"
	harness.WaitEqual(t, "outcomes across a cut", want, outcomes)
	expectText(t, story(topic, "far"), "outbox of node1")
	must(api.CutLink(patient(t), c.Name, a.Name, false))(t)
	harness.WaitMesh(t, a, b, c)
}

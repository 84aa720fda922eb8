package cluster_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestOnlyAFreshFilterIsAnnouncedAndOnlyTheLastHolderWithdrawsIt(t *testing.T) {
	a, b, c := nodes(t, quiet)
	const filter = "/test/sub"
	peers := []string{b.Name, c.Name}

	first := harness.Connect(t, a.MQTT, harness.Options{ID: "first-holder"})
	first.Subscribe(filter, 0)
	fresh := a.WaitEvent(t, event.Event{Kind: event.Subscribed, Client: "first-holder", Filter: filter})
	harness.Equal(t, "refcount of a fresh filter", fresh.Refcount, 1)
	harness.Equal(t, "tag", fresh.Tag, event.TagTopicTable)
	announced := a.WaitEvent(t, event.Event{Kind: event.RouteAnnounced, Tag: event.TagCluster, Filter: filter})
	harness.Equal(t, "peers told", slices.Sorted(slices.Values(announced.Peers)), peers)

	second := harness.Connect(t, a.MQTT, harness.Options{ID: "second-holder"})
	second.Subscribe(filter, 0)
	a.WaitEvent(t, event.Event{Kind: event.Subscribed, Client: "second-holder", Filter: filter, Refcount: 2})
	harness.Equal(t, "refcounts", c.Refcounts(t, filter), map[string]int{a.Name: 2})

	first.Drop()
	a.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: "first-holder", Filter: filter, Refcount: 1, Reason: "session-ended"})
	harness.Equal(t, "routes with one holder left", b.Routes(t, filter), []string{"node2>node1", "node3>node1"})

	second.Drop()
	last := a.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: "second-holder", Filter: filter})
	harness.Equal(t, "refcount at the end", last.Refcount, 0)
	withdrawn := a.WaitEvent(t, event.Event{Kind: event.RouteWithdrawn, Filter: filter})
	harness.Equal(t, "peers told", slices.Sorted(slices.Values(withdrawn.Peers)), peers)
	for _, peer := range []*harness.Node{b, c} {
		peer.WaitEvent(t, event.Event{Kind: event.RouteForgotten, Filter: filter, Peer: a.Name})
		harness.Equal(t, "times learned", len(peer.Events(t, event.Event{Kind: event.RouteLearned, Filter: filter, Peer: a.Name})), 1)
		harness.Equal(t, "times passed on", len(peer.Events(t, event.Event{Kind: event.RouteAnnounced, Filter: filter})), 0)
	}
	harness.Equal(t, "announcements", len(a.Events(t, event.Event{Kind: event.RouteAnnounced, Filter: filter})), 1)
	harness.Equal(t, "routes at the end", b.Routes(t, filter), nil)
}

func TestRefcountEqualsTheHoldersWhateverTheyRepeat(t *testing.T) {
	a, b, _ := nodes(t, quiet)
	const filter = "refcount/x"
	expectCount := func(when string, want int) {
		t.Helper()
		harness.Equal(t, "refcount "+when, b.Refcounts(t, filter)[a.Name], want)
	}
	holders := []*harness.Client{subscribe(t, a, filter, 1), subscribe(t, a, filter, 1)}
	repeater := harness.Connect(t, a.MQTT, harness.Options{ID: "repeater"})
	repeater.Subscribe(filter, 1)
	repeater.Subscribe(filter, 1)
	expectCount("after a repeated subscribe", 3)
	a.WaitEvent(t, event.Event{Kind: event.Subscribed, Client: "repeater", Reason: "again", Refcount: 3})

	repeater.Unsubscribe(filter)
	repeater.Unsubscribe(filter)
	expectCount("after a repeated unsubscribe", 2)
	a.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: "repeater", Reason: "unsubscribe", Refcount: 2})
	a.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: "repeater", Reason: "not-held", Refcount: 2})

	harness.Connect(t, a.MQTT, harness.Options{ID: "stranger"}).Unsubscribe(filter)
	expectCount("after a stranger's unsubscribe", 2)
	a.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: "stranger", Reason: "not-held", Refcount: 2})

	publisher := connect(t, b)
	for len(holders) > 0 {
		harness.Equal(t, "withdrawals", countEvents(t, a, event.Event{Kind: event.RouteWithdrawn, Filter: filter}), 0)
		publisher.Publish(filter, "still", 1)
		for _, holder := range holders {
			holder.Expect("still")
		}
		holders[0].Unsubscribe(filter)
		holders = holders[1:]
		expectCount("after a holder left", len(holders))
	}
	b.WaitEvent(t, event.Event{Kind: event.RouteForgotten, Filter: filter, Peer: a.Name})
}

func TestSubackMeansEverywhere(t *testing.T) {
	a, b, _ := nodes(t, busy)
	subscriber, publisher := connect(t, a), connect(t, b)
	for round := range 2000 {
		topic := fmt.Sprint("fresh/", round)
		subscriber.Subscribe(topic, 0)
		publisher.Publish(topic, topic, 0)
		subscriber.Expect(topic)
	}
}

func TestSubackWaitsForAnotherClientsAnnouncement(t *testing.T) {
	a, b, _ := nodes(t, busy)
	announcer := raw.Start(t, a.MQTT, raw.Clean(5, "announcer"))
	follower, publisher := raw.Start(t, a.MQTT, raw.Clean(5, "follower")), raw.Start(t, b.MQTT, raw.Clean(5, ""))
	for round := range 300 {
		topic := fmt.Sprint("followed/", round)
		announcer.Send(raw.Packet{Type: raw.SUBSCRIBE, ID: announcer.NextID(), Filters: []raw.Filter{{Filter: topic}}})
		follower.Subscribe(topic, 0)
		publisher.Publish(topic, topic, 0)
		follower.Expect(topic)
	}
}

func TestSysStaysOnItsNode(t *testing.T) {
	t.Parallel()
	a, b := harness.StartSteadyCluster(t, 2, "--set", "sys_interval=1").Two()
	const topic = "$SYS/broker/clients/connected"
	for range 5 {
		connect(t, b)
	}
	onB := subscribe(t, b, topic, 0)
	for onB.Next().Payload != "6" {
	}
	onA := subscribe(t, a, topic, 0)
	for m := onA.Next(); m.Payload != "1"; m = onA.Next() {
		harness.Equal(t, "clients counted on "+a.Name+" before its own", m.Payload, "0")
	}
	harness.Equal(t, "routes", a.Routes(t, topic), nil)
	harness.Equal(t, "announcements", countEvents(t, a, event.Event{Kind: event.RouteAnnounced}), 0)
}

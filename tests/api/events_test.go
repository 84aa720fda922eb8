package api_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestEventsAreFiltered(t *testing.T) {
	node := shared(t).Nodes[0]
	start := node.LastSeq(t)
	subscriber(t, node, harness.Options{ID: "sought"}, "sought/a", "sought/b", "sought/c%_").Unsubscribe("sought/a")
	for query, want := range map[string][]string{
		"tag=TOPIC_TABLE&q=SOUGHT":                      {"sought/a", "sought/b", "sought/c%_", "sought/a"},
		"tag=[topic_table]&client=sought&_limit=1":      {"sought/a", "sought/b", "sought/c%_", "sought/a"},
		"client=sought&kind=subscribed&tail=2":          {"sought/b", "sought/c%_"},
		"kind=subscribed,route-announced&q=%25_":        {"sought/c%_", "sought/c%_"},
		"client=sought&until=2001-01-01T00:00:00Z":      nil,
		"client=sought&since=2201-01-01T00:00:00+01:00": nil,
	} {
		var got []string
		for _, e := range storedEvents(t, node, fmt.Sprintf("after=%d&%s", start, query)) {
			got = append(got, e.Filter)
		}
		harness.Equal(t, query, got, want)
	}
}

func TestStreamResumesAcrossAKillAndAWipe(t *testing.T) {
	t.Parallel()
	node := harness.StartNode(t)
	api, streamed, ended := admin(t, node), make(chan event.Event, 10_000), make(chan error, 1)
	go func() {
		ended <- api.Follow(t.Context(), nodeapi.Position{}, nodeapi.Follower{Events: func(events []event.Event, _ nodeapi.Position) error {
			for _, e := range events {
				if streamed <- e; e.Client == "last" {
					return errors.New("enough")
				}
			}
			return nil
		}})
	}()
	var got []event.Event
	connectAndRead := func(id string) {
		subscriber(t, node, harness.Options{ID: id})
		ctx := patient(t)
		for len(got) == 0 || got[len(got)-1].Client != id {
			select {
			case e := <-streamed:
				got = append(got, e)
			case <-ctx.Done():
				t.Fatalf("the stream never showed %s", id)
			}
		}
	}
	connectAndRead("first")
	node.Kill()
	node.Start()
	connectAndRead("second")
	harness.Equal(t, "the stream", got, storedEvents(t, node, "")[:len(got)])
	harness.Equal(t, "the last number", got[len(got)-1].Seq, uint64(len(got)))

	node.Kill()
	node.Wipe()
	node.Start()
	got = nil
	connectAndRead("last")
	harness.Equal(t, "the first event of a wiped node", got[0].Seq, 1)
	expectText(t, (<-ended).Error(), "enough")
}

func TestLogLinesAreTheEvents(t *testing.T) {
	t.Parallel()
	node := harness.StartNode(t)
	subscriber(t, node, harness.Options{ID: "two\nlines \x1b[31m"}, "a b/+")
	node.WaitEvent(t, event.Event{Kind: event.Subscribed, Filter: "a b/+"})
	want := storedEvents(t, node, "routine=false")
	node.Stop()
	lines := strings.Split(strings.TrimSpace(node.Stderr()), "\n")
	for i, e := range want {
		e.Seq, e.Time = 0, e.Time.Truncate(time.Microsecond)
		got, _ := event.ParseLine(lines[i])
		harness.Equal(t, lines[i], got, e)
	}
	expectText(t, lines[len(lines)-1], "Node stopped")
}

// view is what both the fold and the routes can say of a cluster.
type view struct {
	Topics        map[nodeapi.Topic]bool
	Routes        map[nodeapi.Route]bool
	Clients, Held map[string]bool
}

func newView() view {
	return view{map[nodeapi.Topic]bool{}, map[nodeapi.Route]bool{}, map[string]bool{}, map[string]bool{}}
}

func foldedView(t *testing.T, nodes []*harness.Node) view {
	v, state := newView(), event.NewState()
	for _, n := range nodes {
		for _, e := range storedEvents(t, n, "") {
			state.Apply(e)
		}
	}
	for name, n := range state.Nodes {
		for filter, refcount := range n.Topics {
			v.Topics[nodeapi.Topic{Node: name, Filter: filter, Refcount: refcount}] = true
		}
		for peer, filters := range n.Routes {
			for filter := range filters {
				v.Routes[nodeapi.Route{Node: name, Filter: filter, Peer: peer}] = state.Nodes[peer].Announced[filter]
			}
		}
		for id, c := range n.Clients {
			v.Clients[fmt.Sprint(name, id, c.Online, c.Persistent, " standby ", c.Standby)] = true
			for filter, qos := range c.Subscriptions {
				v.Held[fmt.Sprint(name, id, filter, qos)] = true
			}
		}
	}
	return v
}

func servedView(t *testing.T, n *harness.Node) view {
	v := newView()
	for _, topic := range harness.List[nodeapi.Topic](t, n, "/api/v1/topics") {
		topic.Standby = 0
		v.Topics[topic] = true
	}
	for _, route := range harness.List[nodeapi.Route](t, n, "/api/v1/routes") {
		v.Routes[route] = true
	}
	for _, c := range harness.List[nodeapi.Session](t, n, "/api/v1/clients") {
		v.Clients[fmt.Sprint(c.Node, c.ID, c.Online, c.Persistent, " standby ", c.Standby)] = true
	}
	for _, s := range harness.List[nodeapi.Subscription](t, n, "/api/v1/subscriptions") {
		v.Held[fmt.Sprint(s.Node, s.Client, s.Filter, s.QoS)] = true
	}
	return v
}

func TestFoldEqualsTheRoutesAfterMovesKillsAndTrimming(t *testing.T) {
	t.Parallel()
	cluster := harness.StartCluster(t, 3, "--set", "event_max_age=1s")
	random, clients := rand.New(rand.NewPCG(1, 2)), map[int]*harness.Client{}
	filters := []string{"a", "a/#", "+/b", "c/d", "$share/g/a", "$share/h/+", "$SYS/none"}
	agree := func() error {
		if folded, served := foldedView(t, cluster.Nodes), servedView(t, cluster.Nodes[0]); !reflect.DeepEqual(folded, served) {
			return fmt.Errorf("the fold has\n%+v\nand the routes\n%+v", folded, served)
		}
		return nil
	}
	for round := range 3 {
		for range 60 {
			i, filter := random.IntN(8), filters[random.IntN(len(filters))]
			switch step := random.IntN(8); {
			case clients[i] == nil || step == 0:
				clients[i] = subscriber(t, cluster.Nodes[random.IntN(3)], harness.Options{ID: fmt.Sprint("c", i), Persistent: random.IntN(4) > 0})
			case step == 1:
				clients[i].Drop()
				delete(clients, i)
			case step == 2:
				clients[i].Unsubscribe(filter)
			default:
				clients[i].Subscribe(filter, byte(random.IntN(3)))
			}
		}
		harness.Eventually(t, agree)
		if round == 0 {
			cluster.Nodes[1].Kill()
			cluster.Nodes[1].Start()
			harness.WaitMesh(t, cluster.Nodes...)
			clear(clients)
		}
	}
	for _, n := range cluster.Nodes {
		last := n.LastSeq(t)
		harness.WaitEqual(t, "all events so far are trimmed", true, func() bool { return must(admin(t, n).Extent(patient(t)))(t).FirstSeq > last })
	}
	harness.Eventually(t, agree)
	if held := slices.Collect(maps.Keys(servedView(t, cluster.Nodes[0]).Held)); len(held) < 5 {
		t.Errorf("the run left too little to compare: %v", held)
	}
}

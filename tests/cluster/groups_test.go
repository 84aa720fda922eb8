package cluster_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// group is the online members of one shared subscription, by client id.
type group map[string]*raw.Client

// joinGroup connects one persistent member on each of the nodes. Each also holds a topic for markers.
func joinGroup(t *testing.T, name string, on ...*harness.Node) group {
	members := group{}
	for i, n := range on {
		id := fmt.Sprint(name, i)
		members[id] = raw.Start(t, n.MQTT, raw.Persistent(byte(4+i%2), id))
		members[id].Subscribe("$share/"+name+"/jobs", 1)
		members[id].Subscribe("jobs-done", 1)
	}
	return members
}

// expectEachOnce reads up to the marker, and returns how many messages each member got.
func (g group) expectEachOnce(t *testing.T, count int) map[string]int {
	t.Helper()
	var all []string
	shares := map[string]int{}
	for id, member := range g {
		for p := member.Receive(); p.Payload != "done"; p = member.Receive() {
			all = append(all, p.Payload)
			shares[id]++
		}
	}
	slices.Sort(all)
	harness.Equal(t, "messages of the group", all, slices.Sorted(slices.Values(harness.Numbers(count))))
	return shares
}

func (g group) expectEvenShares(t *testing.T, count int) {
	t.Helper()
	shares, fair := g.expectEachOnce(t, count), count/len(g)
	for id := range g {
		if shares[id] < fair*3/4 || shares[id] > fair*5/4 {
			t.Errorf("shares of %d messages: %v, want about %d each", count, shares, fair)
			return
		}
	}
}

func TestEachSharedGroupGetsEachMessageOnce(t *testing.T) {
	a, b, c := nodes(t, busy)
	const count = 600
	red, blue := joinGroup(t, "red", a, b, c, c), joinGroup(t, "blue", a, b, c)
	plain := subscribe(t, b, "jobs", 1)
	publish := func() {
		harness.PublishNumbers(t, a, "jobs", count)
		connect(t, a).Publish("jobs-done", "done", 1)
		plain.Expect(harness.Numbers(count)...)
		blue.expectEvenShares(t, count)
	}
	leave := func(id string) {
		red[id].Disconnect()
		delete(red, id)
		connect(t, b).Subscribe("after-"+id, 0) // by its SUBACK, the other nodes have heard
		connect(t, c).Subscribe("after-"+id, 0)
	}

	publish()
	red.expectEvenShares(t, count)

	leave("red1")
	publish()
	red.expectEvenShares(t, count)

	for id := range red {
		leave(id)
	}
	publish()
	for i, version := range []byte{4, 5, 4, 5} {
		id := fmt.Sprint("red", i)
		red[id] = raw.Start(t, b.MQTT, raw.Persistent(version, id))
	}
	red["red1"].Expect("done") // the marker of the round that only it missed
	red.expectEachOnce(t, count)
}

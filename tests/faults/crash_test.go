package faults_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

func TestSubscriberOfAKilledNodeMissesNothing(t *testing.T) {
	a, b, c := onLoopback(t)
	pairs := stream.StartPairs(t, stream.Config{ID: "moved"}, addresses(a), addresses(b, c))
	pairs.Advance(50)
	b.Kill()
	pairs.Advance(50)

	// The node comes back with an old copy of each session, which must not win.
	b.Start()
	pairs.Advance(50)
	for _, pair := range pairs {
		harness.Equal(t, "connections", pair.Receiver.Connects(), 2)
		pair.Receiver.Hop(b.MQTT)
	}
	pairs.Advance(50)
	pairs.Verify()
}

func TestStreamsSurviveTheKillOfEachNodeInTurn(t *testing.T) {
	a, b, c := onLoopback(t)
	pairs := slices.Concat(
		stream.StartPairs(t, stream.Config{ID: "apart"}, addresses(a, b, c), addresses(b, c, a)),
		stream.StartPairs(t, stream.Config{ID: "together"}, addresses(a, b, c), addresses(a, b, c)))
	for _, n := range []*harness.Node{a, b, c} {
		pairs.Advance(20)
		n.Kill()
		pairs.Advance(20)
		n.Start()
	}
	pairs.Verify()
}

func TestKillingEveryNodeLosesNothingAcknowledged(t *testing.T) {
	a, b, c := onLoopback(t)
	all := []*harness.Node{a, b, c}
	pairs := stream.StartPairs(t, stream.Config{ID: "blackout"}, addresses(a, b, c), addresses(b, c, a))
	pairs.Advance(50)
	expectOn := leaveState(t, a, b, c)
	for _, n := range all {
		n.Signal(os.Kill)
	}
	for _, n := range all {
		n.Wait()
	}
	for _, n := range all {
		n.Launch()
	}
	harness.WaitMesh(t, all...)
	expectOn(all...)
	pairs.Advance(50)
	pairs.Verify()
}

func TestPublishersQoS2StateSurvivesItsNode(t *testing.T) {
	a, b, c := onLoopback(t)
	harness.LeaveSession(t, c, "subscriber", "once")
	message := raw.Packet{Type: raw.PUBLISH, Topic: "once", Payload: "once", QoS: 2, ID: 1}
	raw.Start(t, a.MQTT, raw.Persistent(5, "publisher")).Exchange(message, raw.PUBREC)
	a.Kill()

	publisher := raw.Start(t, b.MQTT, raw.Persistent(5, "publisher"))
	harness.Equal(t, "Session Present", publisher.Connack.Present, true)
	message.Dup = true
	publisher.Exchange(message, raw.PUBREC)
	publisher.Exchange(raw.Packet{Type: raw.PUBREL, ID: 1}, raw.PUBCOMP)
	harness.Equal(t, "copies", payloadsBeforeMarkers(t, harness.Resume(t, c, "subscriber"), "once", b, c), map[string]int{"once": 1})
}

func TestLostCopyIsRebuiltOnAnotherNode(t *testing.T) {
	t.Parallel()
	for _, first := range []string{"owner", "standby"} {
		t.Run("the "+first+" dies first", func(t *testing.T) {
			owner, standby, third := onLoopback(t)
			harness.LeaveSession(t, owner, "copied", "copied")
			harness.PublishNumbers(t, third, "copied", 100)
			if owner.WaitEvent(t, event.Event{Kind: event.SessionProtected, Client: "copied"}).Peer != standby.Name {
				standby, third = third, standby
			}
			victim, holder := owner, standby
			if first == "standby" {
				victim, holder = standby, owner
			}
			victim.Kill()
			holder.WaitEvent(t, event.Event{Kind: event.SessionProtected, Client: "copied", Peer: third.Name})
			holder.Kill()
			harness.Resume(t, third, "copied").Expect(harness.Numbers(100)...)
		})
	}
}

func TestMessagesWaitOnDiskForHoldersThatAreAway(t *testing.T) {
	owner, standby, third := onLoopback(t)
	harness.LeaveSession(t, owner, "away", "away")
	if owner.WaitEvent(t, event.Event{Kind: event.SessionProtected, Client: "away"}).Peer != standby.Name {
		standby, third = third, standby
	}
	owner.Kill()
	standby.Kill()
	harness.PublishNumbers(t, third, "away", 100)
	third.Kill()
	for _, n := range []*harness.Node{third, owner, standby} {
		n.Launch()
	}
	harness.WaitMesh(t, owner, standby, third)
	harness.Resume(t, owner, "away").Expect(harness.Numbers(100)...)
}

// device connects a client whose will is its id.
func device(t *testing.T, n *harness.Node, id string, persistent bool) *raw.Client {
	t.Helper()
	connect := raw.Connect{Version: 4, ID: id, Clean: !persistent}
	return raw.Start(t, n.MQTT, connect.WithWill(raw.Packet{Topic: "wills", Payload: id, QoS: 1}))
}

func TestSurvivorsPublishADeadNodesWillsOnce(t *testing.T) {
	t.Parallel()
	a, b, c := harness.StartCluster(t, 3).Three()
	watcher := subscribe(t, c, "wills")
	const devices = 100
	for i := range devices {
		device(t, a, fmt.Sprint("device", i), i%2 == 0)
	}
	a.Kill()
	var returned []*raw.Client
	want := map[string]int{}
	for i := range devices / 2 {
		conn := raw.Dial(t, []*harness.Node{b, c}[i%2].MQTT, 4)
		conn.SendBytes(raw.Connect{Version: 4, ID: fmt.Sprint("device", i), Clean: i%2 != 0}.Encode())
		returned = append(returned, conn)
		want[fmt.Sprint("device", devices/2+i)] = 1
	}
	for _, conn := range returned {
		harness.Equal(t, "reason of CONNACK", conn.Await(raw.CONNACK).Reason, 0)
	}

	got := map[string]int{}
	for range want {
		got[watcher.Next().Payload]++
	}
	harness.Equal(t, "wills", got, want)
	harness.WaitEqual(t, "wills recorded", len(want), func() int {
		like := event.Event{Kind: event.WillPublished, Peer: a.Name}
		return len(b.Events(t, like)) + len(c.Events(t, like))
	})
	a.Start()
	harness.WaitMesh(t, a, b, c)
	expectNoMore(t, watcher, "wills", a, b, c)
}

func TestWillsOutliveAQuickRestart(t *testing.T) {
	a, b, c := onLoopback(t)
	watcher := subscribe(t, c, "wills")
	device(t, a, "clean", false)
	device(t, a, "persistent", true)
	a.Kill()
	a.Start()
	got := []string{watcher.Next().Payload, watcher.Next().Payload}
	slices.Sort(got)
	harness.Equal(t, "wills", got, []string{"clean", "persistent"})
	harness.WaitMesh(t, a, b, c)
	expectNoMore(t, watcher, "wills", a, b, c)
}

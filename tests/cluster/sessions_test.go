package cluster_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

func TestSecondConnectionKeepsSubscriptionsOnlyInAPersistentSession(t *testing.T) {
	t.Parallel()
	a, b, c := quiet(t).Three()
	for _, persistent := range []bool{false, true} {
		for _, second := range []*harness.Node{a, b} {
			id := fmt.Sprintf("persistent-%t-to-%s", persistent, second.Name)
			t.Run(id, func(t *testing.T) {
				t.Parallel()
				old := harness.Connect(t, a.MQTT, harness.Options{ID: id, Persistent: persistent})
				old.Subscribe(id+"/1", 0)
				client := harness.Connect(t, second.MQTT, harness.Options{ID: id, Persistent: persistent})
				harness.Equal(t, "Session Present", client.SessionPresent, persistent)
				old.WaitClosed()
				client.Subscribe(id+"/2", 0)
				publisher := connect(t, c)
				publisher.Publish(id+"/1", "first filter", 0)
				publisher.Publish(id+"/2", "second filter", 0)
				if persistent {
					client.Expect("first filter")
				}
				client.Expect("second filter")
				if second != a {
					expectTakeoverEvents(t, a, second, id, persistent)
				}
			})
		}
	}
}

func expectTakeoverEvents(t *testing.T, from, to *harness.Node, id string, persistent bool) {
	t.Helper()
	request := to.WaitEvent(t, event.Event{Kind: event.SessionRequested, Client: id})
	if !slices.Contains(request.Peers, from.Name) {
		t.Errorf("SESSION REQ went to %v, not to %s", request.Peers, from.Name)
	}
	from.WaitEvent(t, event.Event{Kind: event.SessionAsked, Client: id, Peer: to.Name})
	from.WaitEvent(t, event.Event{Kind: event.ClientDisconnected, Client: id, Peer: to.Name})
	connected := to.WaitEvent(t, event.Event{Kind: event.ClientConnected, Client: id})
	harness.Equal(t, "present in the event", connected.Present, persistent)
	if !persistent {
		from.WaitEvent(t, event.Event{Kind: event.RouteWithdrawn, Filter: id + "/1"})
		return
	}
	to.WaitEvent(t, event.Event{Kind: event.SessionAnswered, Client: id, Peer: from.Name, Count: 1})
	to.WaitEvent(t, event.Event{Kind: event.Subscribed, Client: id, Filter: id + "/1", Reason: "moved", Refcount: 1})
	from.WaitEvent(t, event.Event{Kind: event.Unsubscribed, Client: id, Filter: id + "/1", Reason: "moved"})
	harness.Equal(t, "refcounts", from.Refcounts(t, id+"/1"), map[string]int{to.Name: 1})
}

func TestRacingConnectsLeaveExactlyOneConnection(t *testing.T) {
	t.Parallel()
	addresses := busy(t).Addresses()
	for round := range 1000 {
		connect := raw.Persistent(5, "racer")
		if round%4 == 3 {
			connect = raw.Clean(5, "racer")
		}
		raceOnce(t, round, addresses, connect)
	}
}

func raceOnce(t *testing.T, round int, addresses []string, connect raw.Connect) {
	type arrival struct {
		from   *raw.Conn
		packet raw.Packet
		err    error
	}
	arrivals := make(chan arrival, 2*len(addresses))
	var racers []*raw.Conn
	for i := range addresses {
		conn, err := raw.Open(addresses[(i+round)%len(addresses)], 5)
		harness.Must(t, err)
		defer conn.Drop()
		racers = append(racers, conn)
	}
	for _, conn := range racers {
		go func() {
			err := conn.WriteBytes(connect.Encode())
			var p raw.Packet
			if err == nil {
				p, err = conn.Read()
			}
			if err == nil && p.Type == raw.CONNACK && p.Reason == 0 {
				p, err = conn.Read()
			}
			arrivals <- arrival{conn, p, err}
		}()
	}
	for len(racers) > 1 {
		loser := <-arrivals
		if loser.err != nil || loser.packet.Type != raw.DISCONNECT || loser.packet.Reason != raw.SessionTakenOver {
			t.Fatalf("round %d: with %d connections left, one got %v (%v), want DISCONNECT 0x8E", round, len(racers), loser.packet, loser.err)
		}
		racers = slices.DeleteFunc(racers, func(conn *raw.Conn) bool { return conn == loser.from })
	}
	// A SUBACK for a fresh filter comes after all that the other nodes had to say.
	harness.Must(t, racers[0].Write(raw.Packet{Type: raw.SUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: fmt.Sprint("race/", round)}}}))
	if winner := <-arrivals; winner.packet.Type != raw.SUBACK {
		t.Fatalf("round %d: the last connection got %v (%v), want SUBACK", round, winner.packet, winner.err)
	}
}

func TestHalfOpenConnectionDoesNotHarmItsSuccessor(t *testing.T) {
	a, b, c := nodes(t, quiet)
	silent := func(id string, keepAlive uint16) *raw.Client {
		return raw.Start(t, a.MQTT, raw.Connect{Version: 4, ID: id, Clean: true, KeepAlive: keepAlive})
	}
	successors := map[string]*harness.Client{}
	for _, n := range []*harness.Node{a, b} {
		id := "half-open-then-" + n.Name
		silent(id, 2).Subscribe("half-open", 1)
		successors[id] = harness.Connect(t, n.MQTT, harness.Options{ID: id})
		successors[id].Subscribe("half-open", 1)
	}
	silent("outlasts-the-half-open", 3).UntilClosed()

	connect(t, c).Publish("half-open", "alive", 1)
	for id, successor := range successors {
		successor.Expect("alive")
		listed := harness.List[nodeapi.Session](t, c, "/api/v1/clients?q="+id)
		if len(listed) != 1 || !listed[0].Online {
			t.Errorf("%s is listed as %+v, want once and online", id, listed)
		}
	}
}

func TestQueuedMessagesComeBeforeLiveOnesWithNoGap(t *testing.T) {
	a, b, c := nodes(t, busy)
	const queued, live = 500, 300
	harness.LeaveSession(t, a, "returning", "backlog")
	harness.PublishNumbers(t, c, "backlog", queued)
	publisher, done := connect(t, c), make(chan error, 1)
	go func() {
		var err error
		for i := queued; i < queued+live && err == nil; i++ {
			err = publisher.TryPublish(harness.Message{Topic: "backlog", Payload: strconv.Itoa(i), QoS: 1})
		}
		done <- err
	}()
	harness.Resume(t, b, "returning").Expect(harness.Numbers(queued + live)...)
	harness.Must(t, <-done)
}

func TestHoppingSubscriberMissesNothing(t *testing.T) {
	t.Parallel()
	addresses := busy(t).Addresses()
	pairs := stream.StartPairs(t, stream.Config{ID: "hopping", Pause: 2 * time.Millisecond}, addresses[:1], addresses)
	for hop := 1; hop <= 20; hop++ {
		for _, pair := range pairs {
			pair.Receiver.Advance(10)
			pair.Receiver.Hop(addresses[hop%3])
		}
	}
	pairs.Verify()
}

func TestHoppingPublisherRepeatsNothingAtQoS2(t *testing.T) {
	t.Parallel()
	addresses := busy(t).Addresses()
	pairs := stream.StartPairs(t, stream.Config{ID: "roaming", Pause: 2 * time.Millisecond}, addresses, addresses[:1])
	for hop := 1; hop <= 20; hop++ {
		for _, pair := range pairs {
			pair.Sender.Advance(10)
			pair.Sender.Hop(addresses[hop%3])
		}
	}
	pairs.Verify()
}

func TestClusterSessionsCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	a, b := harness.StartSteadyCluster(t, 2, "--set", "enable_cluster_session=false").Two()
	var twins []*harness.Client
	for _, n := range []*harness.Node{a, b} {
		twin := harness.Connect(t, n.MQTT, harness.Options{ID: "twin", Persistent: true})
		harness.Equal(t, "Session Present on "+n.Name, twin.SessionPresent, false)
		twin.Subscribe("twins", 1)
		twins = append(twins, twin)
	}
	expectNoMore(t, "twins", []*harness.Node{a, b}, twins...)
	harness.Equal(t, "session requests", countEvents(t, b, event.Event{Kind: event.SessionRequested}), 0)

	harness.LeaveSession(t, a, "stays", "stays")
	connect(t, b).Publish("stays", "queued", 1)
	harness.Resume(t, a, "stays").Expect("queued")
}

package faults_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

// suspected does something, and waits until a node has given up its link to a peer.
func suspected(t *testing.T, n, peer *harness.Node, do func()) {
	t.Helper()
	mark := n.LastSeq(t)
	do()
	n.WaitEventAfter(t, mark, event.Event{Kind: event.LinkSuspect, Peer: peer.Name})
}

func TestStalledAndResetLinkLosesAndRepeatsNothing(t *testing.T) {
	lan, a, b, _ := onLAN(t)
	// Messages of several packets each, so that a reset falls inside a frame.
	config := stream.Config{ID: "reset", Padding: 8000, Pause: 100 * time.Millisecond}
	clean := subscribe(t, b, "stream/reset/qos1")
	pairs := stream.StartPairs(t, config, addresses(a), addresses(b))
	pairs.Advance(2)

	lan.Cut(a.Host, b.Host)
	time.Sleep(5 * time.Second)
	lan.Heal()
	pairs.Advance(2)
	harness.WaitMesh(t, a, b)

	for _, bytes := range []int{12_000, 29_000} {
		mark := a.LastSeq(t)
		b.Host.Filter(a.Host, fmt.Sprintf("ip protocol tcp quota over %d bytes reject with tcp reset", bytes))
		a.WaitEventAfter(t, mark, event.Event{Kind: event.LinkDown, Peer: b.Name})
		lan.Heal()
		harness.WaitMesh(t, a, b)
		pairs.Advance(2)
	}
	pairs.Verify()
	for _, pair := range pairs {
		repeats, _ := pair.Receiver.ExpectAll(pair.Sender.Finish())
		harness.Equal(t, "repeats", repeats, nil)
	}
	for _, want := range harness.Numbers(pairs[0].Sender.Finish()) {
		harness.Equal(t, "next message of a clean session", strings.TrimSpace(clean.Next().Payload), want)
	}
}

// Not parallel, as it holds the nodes to their promised times.
func TestVanishedNodeCostsClientsOneShortWait(t *testing.T) {
	cluster := harness.StartLANCluster(t, 3)
	a, b, c := cluster.Three()
	subscribe(t, c, "stream/#")
	pairs := stream.StartPairs(t, stream.Config{ID: "bystander", Pause: 20 * time.Millisecond}, addresses(a), addresses(b))
	pairs.Advance(10)
	cluster.LAN.Cut(c.Host, a.Host, b.Host)

	var longest time.Duration
	timed := func(step func()) {
		began := time.Now()
		step()
		longest = max(longest, time.Since(began))
	}
	for i := 0; len(a.Events(t, event.Event{Kind: event.MemberDead, Peer: c.Name})) == 0 || i < 40; i++ {
		if i == 2000 {
			t.Fatalf("%s was never declared dead", c.Name)
		}
		var client *raw.Client
		id := fmt.Sprint("newcomer", i)
		timed(func() { client = raw.Start(t, cluster.Nodes[i%2].MQTT, raw.Persistent(5, id)) })
		timed(func() { client.Subscribe("stream/"+id, 1) })
		timed(func() { client.Publish("stream/"+id, id, 1); client.Expect(id) })
		timed(func() { pairs.Advance(1) })
		client.Disconnect()
	}
	if longest >= 2*time.Second {
		t.Errorf("a client waited %v", longest)
	}
	pairs.Verify()
}

func TestLongPartitionHealsUnaided(t *testing.T) {
	lan, a, b, c := onLAN(t)
	all := []*harness.Node{a, b, c}
	sides := map[*harness.Node]*harness.Client{a: subscribe(t, a, "removed"), c: subscribe(t, c, "removed")}
	harness.LeaveSession(t, c, "behind-the-cut", "queued")
	for _, topic := range []string{"value/changed", "value/deleted"} {
		connect(t, b).Retain(topic, "old")
	}
	cutAt := time.Now()
	declaredDead(t, c, func() { lan.Cut(c.Host, a.Host, b.Host) }, a, b)

	harness.ExpectDelivery(t, a, b)
	harness.ExpectDelivery(t, c)
	for n, client := range sides {
		client.Unsubscribe("removed")
		client.Subscribe("added", 1)
		client.Retain("value/"+n.Name, "new")
		client.Publish("queued", n.Name, 1)
	}
	sides[a].Retain("value/changed", "earlier")
	sides[c].Retain("value/changed", "later")
	sides[c].Retain("value/deleted", "")
	// Longer than the whole back-off, and than memberlist remembers the dead.
	time.Sleep(35*time.Second - time.Since(cutAt))
	lan.Heal()

	harness.ExpectWhole(t, all...)
	harness.Equal(t, "routes of the removed filter", b.Routes(t, "removed"), nil)
	connect(t, b).Publish("removed", "removed", 1)
	for _, n := range all {
		connect(t, n).Publish("added", n.Name, 1)
		sides[a].Expect(n.Name)
		sides[c].Expect(n.Name)
	}
	waitRetained(t, "value/#", map[string]string{"value/changed": "later", "value/node1": "new", "value/node3": "new"}, all...)
	returned := harness.Resume(t, b, "behind-the-cut")
	queued := []string{returned.Next().Payload, returned.Next().Payload}
	slices.Sort(queued)
	harness.Equal(t, "messages queued on the two sides", queued, []string{a.Name, c.Name})
}

func TestEveryShapeOfCutHeals(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]func(lan *harness.LAN, a, b, c *harness.Host){
		"three ways":     func(lan *harness.LAN, a, b, c *harness.Host) { lan.Cut(a, b, c); lan.Cut(b, c) },
		"one link":       func(lan *harness.LAN, a, b, _ *harness.Host) { lan.Cut(a, b) },
		"one way":        func(lan *harness.LAN, a, b, _ *harness.Host) { lan.CutOneWay(b, a) },
		"a node is deaf": func(lan *harness.LAN, a, b, c *harness.Host) { lan.CutOneWay(b, a); lan.CutOneWay(c, a) },
	} {
		t.Run(name, func(t *testing.T) {
			lan, a, b, c := onLAN(t)
			config := stream.Config{ID: "across", Pause: 50 * time.Millisecond}
			pairs := stream.StartPairs(t, config, addresses(a), addresses(b))
			pairs.Advance(5)
			suspected(t, a, b, func() { cut(lan, a.Host, b.Host, c.Host) })
			want := map[string]string{}
			for _, n := range []*harness.Node{a, b, c} {
				harness.ExpectDelivery(t, n)
				connect(t, n).Retain("side/"+n.Name, name)
				want["side/"+n.Name] = name
			}
			pairs[0].Sender.Advance(100) // long enough for a node to be declared dead
			lan.Heal()

			harness.ExpectWhole(t, a, b, c)
			waitRetained(t, "side/#", want, a, b, c)
			pairs.Advance(5)
			pairs.Verify()
		})
	}
}

func TestRepeatedCutsLoseNothing(t *testing.T) {
	lan, a, b, c := onLAN(t)
	nodes := []*harness.Node{a, b, c}
	pairs := stream.StartPairs(t, stream.Config{ID: "flapping", Pause: 20 * time.Millisecond}, addresses(a), addresses(b))
	for round := range 5 {
		victim, one, other := nodes[round%3], nodes[(round+1)%3], nodes[(round+2)%3]
		cut := func() { lan.Cut(victim.Host, one.Host, other.Host) }
		if round%2 == 0 {
			suspected(t, one, victim, cut)
		} else {
			declaredDead(t, victim, cut, one)
		}
		lan.Heal()
		harness.WaitMesh(t, nodes...)
		pairs.Advance(10)
	}
	harness.ExpectWhole(t, nodes...)
	pairs.Verify()
}

func TestSessionResumedOnBothSidesEndsWithOneConnectionAndEveryMessage(t *testing.T) {
	lan, a, b, c := onLAN(t)
	first := raw.Start(t, c.MQTT, raw.Persistent(5, "split"))
	first.Subscribe("split", 1)
	declaredDead(t, c, func() { lan.Cut(c.Host, a.Host, b.Host) }, a, b)
	second := harness.Resume(t, a, "split")
	connect(t, b).Publish("split", "majority", 1)
	second.Expect("majority")
	connect(t, c).Publish("split", "minority", 1)
	first.Await(raw.PUBLISH) // and never acknowledged
	lan.Heal()

	last := first.UntilClosed()
	harness.Equal(t, "reason for the older connection", last[len(last)-1].Reason, raw.SessionTakenOver)
	for second.Next().Payload != "minority" { // a repeat is allowed here
	}
	harness.ExpectWhole(t, a, b, c)
	harness.Equal(t, "refcounts", b.Refcounts(t, "split"), map[string]int{a.Name: 1})
}

func TestOnlyTheMajorityPublishesWillsAndTheReturningNodeActsOnIt(t *testing.T) {
	lan, a, b, c := onLAN(t)
	majority, minority := subscribe(t, a, "wills"), subscribe(t, c, "wills")
	safe, cutOff := device(t, b, "safe", false), device(t, c, "cut-off", false)
	lan.Cut(c.Host, a.Host, b.Host)
	majority.Expect("cut-off")
	for _, peer := range []*harness.Node{a, b} {
		c.WaitEvent(t, event.Event{Kind: event.MemberDead, Peer: peer.Name})
	}
	c.NextTraffic(t)
	expectNoMore(t, minority, "wills", c)
	cutOff.Ping()
	lan.Heal()

	cutOff.ExpectClosed() // so that the device announces itself again
	harness.WaitMesh(t, a, b, c)
	safe.Ping()
	connect(t, c).Publish("wills", "healed", 1)
	for m := majority.Next(); m.Payload != "healed"; m = majority.Next() {
		harness.Equal(t, "message from the returning node", m.Payload, "marker")
	}
	expectNoMore(t, majority, "wills", a, b)
}

package faults_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestNodesStartInAnyOrderAndALoneOneServes(t *testing.T) {
	t.Parallel()
	a, b, c := harness.NewCluster(t, nil, 3).Three()
	a.Start()
	harness.ExpectDelivery(t, a)
	early := subscribe(t, a, "early")
	harness.LeaveSession(t, a, "lonely", "early")

	for _, n := range []*harness.Node{c, b} {
		n.Start()
		connect(t, n).Publish("early", n.Name, 1)
		early.Expect(n.Name)
		a.WaitEvent(t, event.Event{Kind: event.MemberJoined, Peer: n.Name})
		a.WaitEvent(t, event.Event{Kind: event.LinkUp, Tag: event.TagHandshake, Peer: n.Name})
		a.WaitEvent(t, event.Event{Kind: event.TableSent, Peer: n.Name, Count: 1})
		n.WaitEvent(t, event.Event{Kind: event.TableReceived, Peer: a.Name, Count: 1})
		n.WaitEvent(t, event.Event{Kind: event.NodeReady})
	}
	a.WaitEvent(t, event.Event{Kind: event.SessionProtected, Client: "lonely"})
	harness.ExpectWhole(t, a, b, c)
	harness.Resume(t, b, "lonely").Expect(c.Name, b.Name)
}

func TestRedialBacksOffAndEndsAtOnceWhenThePeerCalls(t *testing.T) {
	a, b, _ := onLoopback(t)
	mark := a.LastSeq(t)
	b.Kill()
	e := a.WaitEventAfter(t, mark, event.Event{Kind: event.LinkDown, Peer: b.Name})
	var backoffs []int64
	for e.Millis < 4000 {
		e = a.WaitEventAfter(t, e.Seq, event.Event{Kind: event.LinkRetry, Tag: event.TagHandshake, Peer: b.Name})
		backoffs = append(backoffs, e.Millis)
	}
	if len(backoffs) < 2 || !slices.IsSorted(backoffs) || e.Millis > 20_000 {
		t.Errorf("back-offs of %v ms, want them to grow, to 20 s at most", backoffs)
	}

	b.Start()
	up := a.WaitEventAfter(t, e.Seq, event.Event{Kind: event.LinkUp, Peer: b.Name})
	starts := b.Events(t, event.Event{Kind: event.NodeStarted})
	if waited := up.Time.Sub(starts[len(starts)-1].Time); waited > 2*time.Second {
		t.Errorf("the link came up %v after its peer started", waited)
	}
}

// Not parallel, as it holds the nodes to their promised times.
func TestCrashIsNoticedAndARestartDeliversInTime(t *testing.T) {
	a, b, c := harness.StartCluster(t, 3).Three()
	killed := time.Now()
	b.Kill()
	for _, n := range []*harness.Node{a, c} {
		if waited := n.WaitEvent(t, event.Event{Kind: event.MemberDead, Peer: b.Name}).Time.Sub(killed); waited > 5*time.Second {
			t.Errorf("%s noticed the crash after %v, want 5 s at most", n.Name, waited)
		}
	}
	b.Start()
	harness.ExpectDelivery(t, a, b, c)
	delivered := time.Now()
	b.NextTraffic(t)
	starts := b.Events(t, event.Event{Kind: event.NodeStarted})
	if waited := delivered.Sub(starts[len(starts)-1].Time); waited > 2*time.Second {
		t.Errorf("%s delivered both ways %v after its start, want 2 s at most", b.Name, waited)
	}
}

func TestRestartedNodeWorksBothWaysWithOrWithoutItsData(t *testing.T) {
	a, b, c := onLoopback(t)
	standing := subscribe(t, a, "standing")
	for _, wipe := range []bool{false, true} {
		subscribe(t, b, "gone-with-its-node")
		b.Kill()
		harness.Eventually(t, func() error {
			if links := a.Links(t); slices.Contains(links, harness.Link{From: a.Name, To: b.Name, State: "up"}) {
				return fmt.Errorf("the link to a killed node is up: %v", links)
			}
			return nil
		})
		if state := a.Members(t)[b.Name]; state == "up" || state == "" {
			t.Errorf("a killed node is listed as %q", state)
		}
		if wipe {
			b.Wipe()
		}
		b.Start()
		// No wait: green must mean that both directions work.
		connect(t, b).Publish("standing", "back", 0)
		standing.Expect("back")
		harness.ExpectDelivery(t, a, b, c)
		harness.Equal(t, "routes to the old run", a.Routes(t, "gone-with-its-node"), nil)
		harness.ExpectWhole(t, a, b, c)
	}
}

func TestLoneSurvivorServesAndTheMeshFormsAgain(t *testing.T) {
	a, b, c := onLoopback(t)
	b.Kill()
	c.Kill()
	serveAlone := func(id string) {
		harness.ExpectDelivery(t, a)
		harness.LeaveSession(t, a, id, "alone/"+id)
		a.WaitEvent(t, event.Event{Kind: event.SessionAlone, Client: id})
		connect(t, a).Retain("alone/"+id, id)
	}
	serveAlone("survivor")
	a.Kill()
	a.Start()
	serveAlone("cold")

	b.Launch()
	c.Launch()
	harness.ExpectWhole(t, a, b, c)
	harness.Resume(t, b, "survivor").Expect("survivor")
	harness.Resume(t, c, "cold").Expect("cold")
	waitRetained(t, "alone/#", map[string]string{"alone/survivor": "survivor", "alone/cold": "cold"}, a, b, c)
}

func TestWhatWasDeletedWhileANodeWasAwayStaysDeleted(t *testing.T) {
	a, b, c := onLoopback(t)
	for name, leave := range map[string]func(){"stopped": func() { c.Stop() }, "killed": func() { c.Kill() }} {
		topic := "deleted/" + name
		harness.LeaveSession(t, c, name, topic)
		connect(t, a).Retain(topic, "old")
		leave()
		connect(t, b).Retain(topic, "")
		raw.Start(t, b.MQTT, raw.Clean(4, name)).Disconnect()
		c.Start()

		for _, n := range []*harness.Node{c, a, b} {
			harness.Equal(t, "retained on "+n.Name, n.Retained(t, topic), map[string]string{})
		}
		harness.WaitEqual(t, "routes of the wiped session", nil, func() []string { return a.Routes(t, topic) })
		returned := harness.Connect(t, c.MQTT, harness.Options{ID: name, Persistent: true})
		harness.Equal(t, "Session Present", returned.SessionPresent, false)
		returned.Subscribe(topic, 1)
		expectNoMore(t, returned, topic, a, b, c)
	}
}

// leaveState leaves an offline session with a queue, and a retained message, on
// each node. It returns a check that all of it is there on some nodes.
func leaveState(t *testing.T, nodes ...*harness.Node) (expectOn func(...*harness.Node)) {
	const queued = 200
	retained := map[string]string{}
	for i, n := range nodes {
		harness.LeaveSession(t, n, "left-on-"+n.Name, "queue")
		retained["kept/"+n.Name] = fmt.Sprint(i)
		connect(t, n).Retain("kept/"+n.Name, fmt.Sprint(i))
	}
	harness.PublishNumbers(t, nodes[0], "queue", queued)
	return func(survivors ...*harness.Node) {
		t.Helper()
		for _, n := range survivors {
			harness.Equal(t, "retained on "+n.Name, n.Retained(t, "kept/#"), retained)
		}
		for i, n := range nodes {
			returned := harness.Resume(t, survivors[(i+1)%len(survivors)], "left-on-"+n.Name)
			returned.Expect(harness.Numbers(queued)...)
			returned.Subscribe("only/"+n.Name, 1)
			expectNoMore(t, returned, "only/"+n.Name, survivors...)
		}
	}
}

func TestNodesCanBeReplacedOneAtATime(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*harness.Process){"stopped": (*harness.Process).Stop, "killed": (*harness.Process).Kill} {
		t.Run(name, func(t *testing.T) {
			a, b, c := onLoopback(t)
			expectOn := leaveState(t, a, b, c)
			for _, n := range []*harness.Node{a, b, c} {
				remove(n.Process)
				n.Wipe()
				n.Start()
			}
			expectOn(a, b, c)
		})
	}
}

func TestNodeReturnsAtANewAddress(t *testing.T) {
	lan, a, b, c := onLAN(t)
	expectOn := leaveState(t, a, b, c)
	b.Kill()
	b.MoveTo(lan.AddHost())
	b.Start()
	harness.ExpectWhole(t, a, b, c)
	expectOn(a, b, c)
}

package faults_test

import (
	"strings"
	"syscall"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

// operate runs one of the operator's commands against a node.
func operate(t *testing.T, n *harness.Node, args ...string) harness.Result {
	t.Helper()
	return harness.Run(t, append(args, "--attach", n.HTTP)...)
}

func TestDrainedNodesHandEverythingOver(t *testing.T) {
	a, b, c := onLoopback(t)
	expectOn := leaveState(t, a, b, c)
	pairs := stream.StartPairs(t, stream.Config{ID: "draining"}, addresses(b, a, c), addresses(a, b, c))
	watcher := subscribe(t, c, "wills")
	told := raw.Start(t, a.MQTT, raw.Clean(5, "told").WithWill(raw.Packet{Topic: "wills", Payload: "told"}))
	pairs.Advance(20)

	harness.Equal(t, "status of midge drain", operate(t, a, "drain").Status, 0)
	harness.Equal(t, "status of the drained node", a.Wait(), 0)
	told.ExpectClosed(raw.ServerShuttingDown)
	c.WaitEvent(t, event.Event{Kind: event.MemberLeft, Peer: a.Name})
	watcher.Expect("told")
	pairs.Advance(20)

	b.Stop()
	c.WaitEvent(t, event.Event{Kind: event.MemberLeft, Peer: b.Name})
	pairs.Advance(20)
	pairs.Verify()
	expectOn(c)
	harness.Equal(t, "nodes declared dead", c.Events(t, event.Event{Kind: event.MemberDead}), nil)
}

func TestStoppingEveryNodeAtOnceKeepsEverything(t *testing.T) {
	a, b, c := onLoopback(t)
	all := []*harness.Node{a, b, c}
	expectOn := leaveState(t, all...)
	for _, n := range all {
		n.Signal(syscall.SIGTERM)
	}
	for _, n := range all {
		harness.Equal(t, "status of "+n.Name, n.Wait(), 0)
	}
	for _, n := range all {
		n.Launch()
	}
	harness.WaitMesh(t, all...)
	expectOn(all...)
}

func TestForgottenNodeStaysForgotten(t *testing.T) {
	a, b, c := onLoopback(t)
	expectOn := leaveState(t, a, b, c)
	if refused := operate(t, a, "forget", c.Name); refused.Status == 0 || !strings.Contains(refused.Stderr, c.Name) {
		t.Errorf("forgetting a running node gave %+v, want a refusal that names it", refused)
	}
	declaredDead(t, c, c.Kill, a, b)
	harness.Equal(t, "status of midge forget", operate(t, a, "forget", c.Name).Status, 0)
	b.WaitEvent(t, event.Event{Kind: event.MemberForgotten, Peer: c.Name})
	harness.ExpectWhole(t, a, b)

	b.Kill()
	b.Start()
	harness.ExpectWhole(t, a, b)
	expectOn(a, b)
}

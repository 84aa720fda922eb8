package soak_test

import (
	"os/exec"
	"runtime"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

func TestSaturatedCoresGetNoNodeDeclaredDead(t *testing.T) {
	needDuration(t)
	cluster := harness.StartCluster(t, 3)
	addresses := cluster.Addresses()
	pairs := stream.StartPairs(t, stream.Config{ID: "saturated", Pause: 100 * time.Microsecond}, addresses[:1], addresses[1:2])
	var burners []*harness.Process
	for range 4 * runtime.NumCPU() {
		burners = append(burners, harness.Start(t, exec.Command("sh", "-c", "while :; do :; done")))
	}
	time.Sleep(*duration)
	for _, burner := range burners {
		burner.Kill()
	}

	for _, n := range cluster.Nodes {
		n.NextTraffic(t)
		harness.Equal(t, "nodes that "+n.Name+" declared dead", n.Events(t, event.Event{Kind: event.MemberDead}), nil)
		t.Logf("%s suspected a link %d times", n.Name, len(n.Events(t, event.Event{Kind: event.LinkSuspect})))
	}
	pairs.Verify()
}

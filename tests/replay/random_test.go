package replay

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/replay"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// sighting is what the routes said at one moment.
type sighting struct {
	at    time.Time
	facts facts
}

// run plays random clients on a cluster, and keeps what its routes report.
type run struct {
	t         *testing.T
	random    *rand.Rand
	cluster   *harness.Cluster
	clients   map[string]connection
	sightings []sighting
}

type connection struct {
	*harness.Client
	node *harness.Node
}

func newRun(t *testing.T, seed uint64, args ...string) *run {
	return &run{t: t, random: rand.New(rand.NewPCG(seed, 1)), cluster: harness.StartCluster(t, 3, args...), clients: map[string]connection{}}
}

func (r *run) anyNode() *harness.Node {
	running := slices.DeleteFunc(slices.Clone(r.cluster.Nodes), func(n *harness.Node) bool { return !n.Running() })
	return running[r.random.IntN(len(running))]
}

// play makes some changes, and looks at the routes after every few.
func (r *run) play(looks int) {
	for range looks {
		for range 4 {
			r.change()
		}
		r.look()
	}
}

func (r *run) change() {
	id, filter := fmt.Sprint("device", r.random.IntN(7)), []string{"a", "a/#", "+/b", "$share/g/c"}[r.random.IntN(4)]
	c, online := r.clients[id]
	switch choice := r.random.IntN(10); {
	case !online || choice == 0:
		node := r.anyNode()
		options := harness.Options{ID: id, Persistent: r.random.IntN(4) > 0, Version: byte(4 + r.random.IntN(2))}
		r.clients[id] = connection{harness.Connect(r.t, node.MQTT, options), node}
	case choice == 1:
		c.Drop()
		delete(r.clients, id)
	case choice == 2:
		c.Unsubscribe(filter)
	default:
		c.Subscribe(filter, 1)
	}
}

// look takes a moment between two equal readings of the routes.
func (r *run) look() {
	node := r.anyNode()
	harness.Eventually(r.t, func() error {
		before, at, after := reported(r.t, node), time.Now(), reported(r.t, node)
		if before == nil || !slices.Equal(before, after) {
			return fmt.Errorf("the routes went from %q to %q", before, after)
		}
		r.sightings = append(r.sightings, sighting{at, after})
		return nil
	})
}

func reported(t *testing.T, node *harness.Node) (f facts) {
	f.addLinks(harness.List[event.Link](t, node, "/api/v1/links"))
	for _, topic := range harness.List[nodeapi.Topic](t, node, "/api/v1/topics") {
		if topic.Refcount > 0 {
			f.add("topic %s %s %d", topic.Node, topic.Filter, topic.Refcount)
		}
	}
	for _, s := range harness.List[nodeapi.Session](t, node, "/api/v1/clients") {
		f.add("client %s %s online=%t", s.Node, s.ID, s.Online)
	}
	return f
}

func extent(t *testing.T, node *harness.Node) nodeapi.LogExtent {
	return harness.Get[nodeapi.LogExtent](t, node, "/api/v1/events/extent")
}

// waitStored waits until the nodes have on disk all that has happened, which kill -9 would otherwise take.
func (r *run) waitStored(nodes ...*harness.Node) {
	now := time.Now()
	for _, node := range nodes {
		harness.WaitEqual(r.t, "events stored", true, func() bool { return extent(r.t, node).Last.After(now) })
	}
}

// crash kills a node, plays on without it, and starts it again.
func (r *run) crash() {
	victim := r.anyNode()
	r.waitStored(victim)
	victim.Kill()
	for id, c := range r.clients {
		if c.node == victim {
			delete(r.clients, id)
		}
	}
	harness.WaitEqual(r.t, "links that are up", 2, func() (up int) {
		for _, l := range r.anyNode().Links(r.t) {
			if l.State == "up" {
				up++
			}
		}
		return up
	})
	r.play(3)
	victim.Start()
	harness.WaitMesh(r.t, r.cluster.Nodes...)
}

func (r *run) folders() (folders []string) {
	for _, node := range r.cluster.Nodes {
		folders = append(folders, node.Dir)
	}
	return folders
}

func (r *run) export(args ...string) string {
	r.t.Helper()
	bundle := filepath.Join(r.t.TempDir(), "run.midge")
	if result := harness.Run(r.t, append([]string{"export", "-o", bundle}, args...)...); result.Status != 0 || result.Stderr != "" {
		r.t.Fatalf("midge export: status %d\n%s", result.Status, result.Stderr)
	}
	return bundle
}

// expectReplayed compares sources with every sighting from the first one on.
func (r *run) expectReplayed(what string, first int, paths ...string) {
	r.t.Helper()
	imported, err := replay.Import(r.t.Context(), paths, replay.Options{})
	harness.Must(r.t, err)
	defer imported.Close()
	for i, s := range r.sightings[first:] {
		state, err := imported.Summarize(r.t.Context(), s.at)
		harness.Must(r.t, err)
		harness.Equal(r.t, fmt.Sprintf("%s at sighting %d (%s)", what, first+i, s.at.Format(time.RFC3339Nano)), factsOf(state), s.facts)
	}
}

func TestReplayEqualsTheRoutesAfterARandomRunWithKills(t *testing.T) {
	t.Parallel()
	r := newRun(t, 1)
	for range 2 {
		r.play(5)
		r.crash()
	}
	r.play(3)
	r.waitStored(r.cluster.Nodes...)

	const middle = 9
	from, attach := r.sightings[middle].at.Format(time.RFC3339Nano), r.cluster.Nodes[1].HTTP
	r.expectReplayed("the databases of running nodes", 0, r.folders()...)
	r.expectReplayed("a bundle", 0, r.export("--attach", attach))
	r.expectReplayed("a bundle of a range", middle, r.export("--attach", attach, "--from", from))
	for _, node := range r.cluster.Nodes {
		node.Kill()
	}
	r.expectReplayed("the databases after a crash", 0, r.folders()...)
	harness.Equal(t, "the command's answer", factsOf(summary(t, append(r.folders(), "--at", from)...)), r.sightings[middle].facts)
}

func TestReplayEqualsTheRoutesAfterTrimming(t *testing.T) {
	t.Parallel()
	r := newRun(t, 2, "--set", "event_max_bytes=256KiB")
	r.play(5)
	r.crash()
	// One packet overfills the log. Once that is trimmed away there is room for all that follows.
	for _, node := range r.cluster.Nodes {
		filters := make([]string, 24)
		for i := range filters {
			filters[i] = fmt.Sprint(i, strings.Repeat("x", 20_000))
		}
		raw.Start(t, node.MQTT, raw.Clean(4, "churn-"+node.Name)).Unsubscribe(filters...)
	}
	r.waitStored(r.cluster.Nodes...)
	for _, node := range r.cluster.Nodes {
		harness.WaitEqual(t, "the log is within its bound", true, func() bool { return extent(t, node).Bytes < 256<<10 })
		harness.Equal(t, "starts on record", len(node.Events(t, event.Event{Kind: event.NodeStarted})), 0)
	}
	kept := len(r.sightings)
	r.play(4)
	r.waitStored(r.cluster.Nodes...)

	r.expectReplayed("trimmed databases", kept, r.folders()...)
	r.expectReplayed("a bundle of the cluster", kept, r.export("--attach", r.cluster.Nodes[0].HTTP))
	r.expectReplayed("a bundle of the databases", kept, r.export(r.folders()...))
}

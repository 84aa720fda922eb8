package console

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/console/demo"
	"github.com/midge-mqtt/midge/internal/console/local"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/trust"
)

// LocalID is the id of the local cluster's source.
const LocalID = "local"

// meshPatience bounds the wait for new nodes to link up. The map shows what is wrong after that.
const meshPatience = 15 * time.Second

// localCluster is the child processes and the demo that runs on them.
type localCluster struct {
	*local.Cluster

	// switching is held while the demo starts or stops, and mu only to read or set home.
	switching sync.Mutex
	mu        sync.Mutex
	home      *demo.Home
	closed    bool
}

// StartLocal starts the local cluster, and returns when its nodes are ready and
// linked. Zero nodes means as many as last time.
func (c *Console) StartLocal(ctx context.Context, nodes int, withDemo bool) ([]local.Node, error) {
	c.changing.Lock()
	defer c.changing.Unlock()
	if _, err := c.find(LocalID); err == nil {
		return nil, web.Errorf(http.StatusConflict, "The local cluster is running already.")
	}
	secret, err := c.config.Secret()
	if err != nil {
		return nil, err
	}
	keys, err := trust.Derive(secret)
	if err != nil {
		return nil, err
	}
	shelf, err := openShelf(c.config.Dir, LocalID)
	if errors.Is(err, errShelfTaken) {
		err = web.Errorf(http.StatusConflict, "another midge runs a local cluster in %s: stop it, or choose another folder with --data", c.config.Dir)
	}
	if err != nil {
		return nil, err
	}
	children, err := local.Start(ctx, local.Config{Program: c.config.Program, Dir: c.config.Dir, Secret: secret, Nodes: nodes})
	if err != nil {
		return nil, errors.Join(err, shelf.close())
	}
	started := &cluster{identity: LocalID, name: "Local cluster", shelf: shelf, local: &localCluster{Cluster: children}}
	started.seeds = func() []string { return started.local.running(func(n local.Node) string { return n.HTTP }) }
	if err := started.follow(keys.NewToken(trust.Admin, time.Time{}), nil); err != nil {
		children.Close()
		return nil, err
	}
	c.add(started)
	started.awaitMesh(ctx, "")
	started.local.setDemo(withDemo)
	return children.Nodes(), nil
}

// awaitMesh waits until the named node, or every running one, is up and linked to all the others that run.
func (c *cluster) awaitMesh(ctx context.Context, name string) {
	ctx, cancel := context.WithTimeout(ctx, meshPatience)
	defer cancel()
	c.feed.Wake()
	for !c.meshed(name) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (c *cluster) meshed(name string) bool {
	var m view.Map
	c.look(view.Frame{At: time.Now(), Live: true}, func(s *scene.Scene) { m = s.Map("", nil) })
	running := c.local.running(func(n local.Node) string { return n.Name })
	for _, node := range m.Nodes {
		if !slices.Contains(running, node.Name) || name != "" && node.Name != name {
			continue
		}
		linked := 0
		for _, link := range m.Links {
			if link.From == node.Name && slices.Contains(running, link.To) && (link.State == view.LinkUp || link.Cut) {
				linked++
			}
		}
		if node.State != view.NodeUp || linked < len(running)-1 {
			return false
		}
	}
	return true
}

// addNode starts one more node, and returns when it has joined.
func (c *cluster) addNode(ctx context.Context) (local.Node, error) {
	node, err := c.local.Add(ctx)
	if err == nil {
		c.awaitMesh(ctx, node.Name)
	}
	return node, err
}

// running returns one detail of each node that runs.
func (l *localCluster) running(detail func(local.Node) string) []string {
	var details []string
	for _, n := range l.Nodes() {
		if n.Running {
			details = append(details, detail(n))
		}
	}
	return details
}

func (l *localCluster) brokers() []string {
	return l.running(func(n local.Node) string { return n.MQTT })
}

// demoBrokers keeps a place for each node, so that one node's end moves only its own devices.
func (l *localCluster) demoBrokers() []string {
	nodes := l.Nodes()
	addresses := make([]string, len(nodes))
	for i, n := range nodes {
		if n.Running {
			addresses[i] = n.MQTT
		}
	}
	return addresses
}

func (l *localCluster) demoRuns() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.home != nil
}

func (l *localCluster) setDemo(on bool) {
	l.switching.Lock()
	defer l.switching.Unlock()
	home := l.home
	switch {
	case on && home == nil && !l.closed:
		home = demo.Start(l.demoBrokers)
	case !on && home != nil:
		home.Stop()
		home = nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.home = home
}

func (l *localCluster) close() {
	l.switching.Lock()
	l.closed = true
	l.switching.Unlock()
	l.setDemo(false)
	l.Close()
}

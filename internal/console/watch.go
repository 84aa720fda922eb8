package console

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/console/feed"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

const (
	watchInterval     = 200 * time.Millisecond
	watchMessages     = 20
	watchPayloadBytes = 512
)

// watcher merges every node's watch of one filter, and follows nodes as they come and go.
type watcher struct {
	filter string
	nodes  sync.WaitGroup

	mu sync.Mutex
	// watching holds the nodes with a socket, and failures why the others have none.
	watching map[string]bool
	failures map[string]error
	// dialling holds the nodes whose first attempt has neither succeeded nor failed.
	dialling map[string]bool
	pending  []view.Message
	skipped  int64
}

func watch(r *request) (any, error) {
	if r.cluster == nil {
		return nil, web.Invalid("A replay has no live messages to watch.")
	}
	web.Stream(r.writer, r.http, func(ctx context.Context, send func(any) error) {
		if err := web.CheckFilter(r.Get("filter")); err != nil {
			_ = send(view.Watched{Problem: err.Error()}) // a browser cannot read why an upgrade was refused
			<-ctx.Done()
			return
		}
		w := &watcher{filter: r.Get("filter"), watching: map[string]bool{}, failures: map[string]error{}, dialling: map[string]bool{}}
		w.run(ctx, r.cluster, send)
	})
	return nil, errAnswered
}

func (w *watcher) run(ctx context.Context, c *cluster, send func(any) error) {
	ctx, cancel := context.WithCancel(ctx)
	defer w.nodes.Wait()
	defer cancel()
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var last *view.Watched
	for {
		peers := c.feed.Status().Peers
		w.cover(ctx, peers)
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if last == nil && w.starting() {
			continue
		}
		frame := w.take(peers)
		if last == nil || len(frame.Messages) > 0 || frame.Skipped != last.Skipped || frame.Problem != last.Problem {
			if last = &frame; send(frame) != nil {
				return
			}
		}
	}
}

func (w *watcher) cover(ctx context.Context, peers []feed.Peer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, p := range peers {
		if p.Client != nil && !w.watching[p.Name] {
			if _, tried := w.watching[p.Name]; !tried {
				w.dialling[p.Name] = true
			}
			w.watching[p.Name] = true
			w.nodes.Go(func() {
				err := w.read(ctx, p)
				w.mu.Lock()
				defer w.mu.Unlock()
				delete(w.dialling, p.Name)
				w.watching[p.Name], w.failures[p.Name] = false, err
			})
		}
	}
}

// starting says whether it is too early for the first frame: a message might still be missed, and none waits.
func (w *watcher) starting() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.dialling) > 0 && len(w.pending) == 0
}

func (w *watcher) read(ctx context.Context, p feed.Peer) error {
	socket, err := p.Client.Watch(ctx, w.filter)
	if err != nil {
		return err
	}
	defer socket.Close()
	for frame := (nodeapi.WatchFrame{Node: p.Name}); err == nil; frame, err = socket.Next() {
		w.add(frame)
	}
	return err
}

func (w *watcher) add(frame nodeapi.WatchFrame) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.dialling, frame.Node)
	delete(w.failures, frame.Node)
	w.skipped += frame.Matched - int64(len(frame.Messages))
	for _, m := range frame.Messages {
		w.pending = append(w.pending, view.Message{
			Time: m.Time, Node: frame.Node, Client: m.Publisher, Topic: m.Topic, QoS: int(m.QoS), Retain: m.Retain,
			Payload: payloadOf(m, watchPayloadBytes),
		})
	}
}

// take returns an even sample of what has come since the last call, oldest first.
func (w *watcher) take(peers []feed.Peer) view.Watched {
	w.mu.Lock()
	defer w.mu.Unlock()
	slices.SortStableFunc(w.pending, func(a, b view.Message) int { return a.Time.Compare(b.Time) })
	var frame view.Watched
	shown := min(len(w.pending), watchMessages)
	for i := range shown {
		frame.Messages = append(frame.Messages, w.pending[i*len(w.pending)/shown])
	}
	w.skipped += int64(len(w.pending) - shown)
	frame.Skipped, w.pending = w.skipped, nil

	var problems []string
	for _, p := range peers {
		if p.Client == nil {
			delete(w.failures, p.Name)
			problems = append(problems, p.Name+" does not answer")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(w.failures)) {
		problems = append(problems, name+": "+w.failures[name].Error())
	}
	if len(problems) > 0 {
		frame.Problem = "Messages published on some nodes are not shown: " + strings.Join(problems, "; ") + "."
	}
	return frame
}

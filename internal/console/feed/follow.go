package feed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

const (
	redialPause = time.Second
	// longBacklog is a number of events that takes about a second to fetch.
	longBacklog = 20_000
)

// peer is guarded by the feed's lock.
type peer struct {
	Peer
	// reached is where the node last answered, and advertised where it says it listens.
	reached, advertised string
	// preview is the node's present state while its backlog is being fetched.
	preview *event.Node
	wake    chan struct{}
	stop    context.CancelFunc
}

func (p *peer) candidates() []string {
	return slices.DeleteFunc(slices.Compact([]string{p.reached, p.advertised}), func(address string) bool { return address == "" })
}

// change edits a peer under the lock.
func (f *Feed) change(edit func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	edit()
	f.revision++
}

func (f *Feed) keepFollowing(ctx context.Context, p *peer) {
	for {
		f.mu.RLock()
		candidates := p.candidates()
		f.mu.RUnlock()
		err := errors.New("no member knows its HTTP address")
		for _, address := range candidates {
			err = f.follow(ctx, p, address)
		}
		f.mu.Lock()
		p.Problem = err
		f.mu.Unlock()
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		case <-time.After(redialPause):
		}
	}
}

// follow streams one node's events until that fails.
func (f *Feed) follow(ctx context.Context, p *peer, address string) (err error) {
	client, err := nodeapi.NewClient(address, f.config.Token)
	if err != nil {
		return err
	}
	defer client.Close()
	extent, err := identify(ctx, client, p.Name)
	if err != nil {
		return err
	}
	from := f.resumePoint(p.Name, extent)
	socket, _, err := client.Stream(ctx, from)
	if err != nil {
		return err
	}
	defer socket.Close()

	behind := extent.LastSeq > max(from.Seq, extent.FirstSeq)+longBacklog
	f.change(func() { p.Client, p.HTTP, p.reached, p.Problem, p.Behind = client, address, address, nil, behind })
	defer f.change(func() { p.Client, p.Problem = nil, err })
	endPreview := func() {}
	if behind {
		endPreview = f.startPreview(ctx, p, client, extent.Last)
		defer endPreview()
	}
	for {
		var events []event.Event
		if events, err = socket.Next(); err != nil {
			return fmt.Errorf("its stream broke: %w", err)
		}
		f.record(events)
		if behind && len(events) > 0 && events[len(events)-1].Seq >= extent.LastSeq {
			behind = false
			endPreview()
		}
	}
}

// identify makes sure that the client reaches the named node, and says what its log holds.
func identify(ctx context.Context, client *nodeapi.Client, name string) (nodeapi.LogExtent, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	info, err := client.Info(ctx)
	if err != nil {
		return nodeapi.LogExtent{}, err
	}
	if info.Node != name {
		return nodeapi.LogExtent{}, fmt.Errorf("the node at %s is %s", client.Address(), info.Node)
	}
	return client.Extent(ctx)
}

// resumePoint is after the last event seen, unless the node's log does not
// reach back to it: then the log is a new one, or was trimmed, and all of it is news.
func (f *Feed) resumePoint(name string, extent nodeapi.LogExtent) nodeapi.Position {
	f.mu.RLock()
	defer f.mu.RUnlock()
	n := f.monitor.State().Nodes[name]
	if n == nil || n.Seq > extent.LastSeq || n.LastEvent.Before(extent.First) {
		return nodeapi.Position{}
	}
	return nodeapi.Position{Log: extent.Log, Seq: n.Seq}
}

// startPreview folds a second stream from the node's latest snapshot, so that
// an operator who attaches in an incident sees the present at once.
func (f *Feed) startPreview(ctx context.Context, p *peer, client *nodeapi.Client, since time.Time) (end func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer f.change(func() { p.preview = nil })
		node := event.NewNode(p.Name)
		_ = client.Follow(ctx, nodeapi.Position{Since: since}, nodeapi.Follower{ // the main stream reports failures
			Events: func(events []event.Event, _ nodeapi.Position) error {
				f.change(func() {
					for i := range events {
						node.Apply(&events[i])
					}
					p.preview = node
				})
				return nil
			},
		})
	}()
	return func() {
		cancel()
		<-done
		f.change(func() { p.Behind = false })
	}
}

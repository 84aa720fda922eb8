package inspect

import (
	"context"
	"errors"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/core"
)

var errNotStored = errors.New("the change is made, but a disk cannot store it")

// settle makes a change under the node's lock, and waits until it is on disk and
// every responsive peer has it. So the next request sees it, on any node.
func (n *Node) settle(ctx context.Context, change func() (changed bool)) error {
	settled, running := make(chan error, 1), false
	n.Locked(func() {
		if running = true; !change() {
			settled <- nil
			return
		}
		n.cluster.Confirm() // the round now waits for every peer
		stored := n.broker.Round().Stored
		stored.Then(func() {
			if stored.Failed() {
				settled <- errNotStored
			}
			close(settled)
		})
	})
	if !running {
		return core.ErrClosed
	}
	select {
	case err := <-settled:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Disconnect closes a client's connection, and reports whether it had one here.
func (n *Node) Disconnect(client string) (found bool) {
	n.Locked(func() { found = n.broker.Disconnect(client) })
	return found
}

// EndSession ends a client's session, and reports whether this node owned it.
func (n *Node) EndSession(ctx context.Context, client string) (found bool, err error) {
	err = n.settle(ctx, func() bool {
		found = n.broker.EndSession(client)
		return found
	})
	return found, err
}

// DeleteRetained deletes the retained messages that filter matches, on every node, and counts them.
func (n *Node) DeleteRetained(ctx context.Context, filter string) (count int, err error) {
	for from, more := "", true; more && err == nil; more = from != "" {
		err = n.settle(ctx, func() bool {
			var names []string
			from = n.broker.ViewRetained(filter, from, sliceSize, func(m broker.Message) { names = append(names, m.Topic) })
			for _, name := range names {
				count += n.broker.DeleteRetained(name)
			}
			return len(names) > 0
		})
	}
	return count, err
}

// Cut cuts the link to a peer, or heals it, and reports whether the peer is known.
func (n *Node) Cut(peer string, cut bool) (known bool) {
	n.Locked(func() { known = n.cluster.Cut(peer, cut) })
	return known
}

// Forget makes the cluster forget a node. Peers that are out of reach hear of it when they return.
func (n *Node) Forget(ctx context.Context, name string) error {
	var refusal error
	err := n.settle(ctx, func() bool {
		refusal = n.cluster.Forget(name)
		return refusal == nil
	})
	return errors.Join(refusal, err)
}

// PublishSystem publishes messages under $SYS.
func (n *Node) PublishSystem(messages []broker.Message) {
	n.Locked(func() {
		for i := range messages {
			n.broker.Publish(&messages[i])
		}
	})
}

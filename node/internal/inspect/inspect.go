// Package inspect reads a running node, and carries out an operator's actions on
// it, without holding its lock for long. It turns the views of broker and
// cluster into the shapes of nodeapi and event, and calls nothing above core.
package inspect

import (
	"iter"
	"runtime"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/core"
)

// sliceSize is how many entries are read in one hold of the node's lock.
const sliceSize = 1000

// Node is a running node. Any goroutine may call it. Once the core has closed it is empty.
type Node struct {
	name string
	core *core.Core
	// broker and cluster may be used only in Locked.
	broker  *broker.Broker
	cluster *cluster.Cluster
}

// New returns the node that a core runs.
func New(name string, running *core.Core) *Node {
	n := &Node{name: name, core: running}
	running.Do(func(b *broker.Broker, c *cluster.Cluster) { n.broker, n.cluster = b, c })
	return n
}

// Locked runs f under the node's lock.
func (n *Node) Locked(f func()) { n.core.Do(func(*broker.Broker, *cluster.Cluster) { f() }) }

// Ready reports whether the node has joined and caught up, and is not leaving.
func (n *Node) Ready() (ready bool) {
	n.Locked(func() { ready = n.cluster.Ready() })
	return ready
}

// Counts returns the broker's gauges and totals, and the peaks of the gauges.
func (n *Node) Counts() (counts broker.Counts, peaks broker.Peaks) {
	n.Locked(func() { counts, peaks = n.broker.Counts(), n.broker.Peaks() })
	// The node refreshes $SYS whether or not anyone listens. That is no traffic.
	counts.Published[broker.FromSystem] -= counts.Unmatched[broker.FromSystem]
	counts.Unmatched[broker.FromSystem] = 0
	return counts, peaks
}

// inSlices turns each sliceSize entries of a walk into one value, and yields that
// before it reads another entry. So the lock may be released after each value.
func inSlices[V, S any](views iter.Seq[V], add func(*S, V)) iter.Seq[S] {
	return func(yield func(S) bool) {
		slice, count := new(S), 0
		for view := range views {
			if add(slice, view); count+1 < sliceSize {
				count++
				continue
			}
			if !yield(*slice) {
				return
			}
			slice, count = new(S), 0
		}
		if count > 0 {
			yield(*slice)
		}
	}
}

// walk reads views under the node's lock, a slice at a time, and yields outside
// it the entries that add makes of them.
func walk[V, T any](n *Node, views iter.Seq[V], add func(*[]T, V)) iter.Seq[T] {
	return func(yield func(T) bool) {
		next, stop := iter.Pull(inSlices(views, add))
		defer stop()
		for more := true; more; runtime.Gosched() {
			var entries []T
			more = false
			n.Locked(func() { entries, more = next() })
			for _, entry := range entries {
				if !yield(entry) {
					return
				}
			}
		}
	}
}

// Topics yields the filters of the sessions and copies on this node.
func (n *Node) Topics() iter.Seq[nodeapi.Topic] {
	return walk(n, n.broker.ViewFilters, func(topics *[]nodeapi.Topic, v broker.FilterView) {
		if v.Refcount+v.Standby > 0 {
			*topics = append(*topics, nodeapi.Topic{Node: n.name, Filter: v.Filter, Refcount: v.Refcount, Standby: v.Standby})
		}
	})
}

// Routes yields what this node forwards to which peer.
func (n *Node) Routes() iter.Seq[nodeapi.Route] {
	var peers []string
	return walk(n, n.broker.ViewFilters, func(routes *[]nodeapi.Route, v broker.FilterView) {
		peers = n.cluster.AppendNames(peers[:0], v.Peers)
		for _, peer := range peers {
			*routes = append(*routes, nodeapi.Route{Node: n.name, Filter: v.Filter, Peer: peer})
		}
	})
}

// Sessions yields the sessions that this node owns.
func (n *Node) Sessions() iter.Seq[nodeapi.Session] {
	return walk(n, n.broker.ViewSessions, func(sessions *[]nodeapi.Session, v broker.SessionView) {
		*sessions = append(*sessions, n.session(v))
	})
}

// Session returns a client's session, if this node owns it.
func (n *Node) Session(id string) (nodeapi.Session, bool) {
	var v broker.SessionView
	var found bool
	n.Locked(func() { v, found = n.broker.ViewSession(id) })
	return n.session(v), found
}

func (n *Node) session(v broker.SessionView) nodeapi.Session {
	s := nodeapi.Session{
		ID: v.ID, Node: n.name, Standby: v.Standby, Online: v.Online, Persistent: v.Persistent, Address: v.Address, User: v.User,
		Protocol: v.Protocol, Keepalive: int(v.Keepalive / time.Second), Since: v.Since, Expires: v.Expires,
		SubscriptionCount: v.Subscriptions, Queued: v.Queued, QueuedBytes: v.QueuedBytes, Inflight: v.Inflight, Drops: v.Drops,
	}
	if w := v.Will; w != nil {
		s.Will = &nodeapi.Will{Topic: w.Message.Topic, QoS: w.Message.QoS, Retain: w.Message.Retain, Size: len(w.Message.Payload), DelaySeconds: int(w.Delay)}
	}
	return s
}

// Subscriptions yields the subscriptions of one client of this node, or of all if that is empty.
func (n *Node) Subscriptions(client string) iter.Seq[nodeapi.Subscription] {
	return walk(n, n.broker.ViewSubscriptions(client), func(list *[]nodeapi.Subscription, v broker.SubscriptionView) {
		*list = append(*list, nodeapi.Subscription{
			Node: n.name, Client: v.Client, Filter: v.Filter, QoS: v.QoS, NoLocal: v.NoLocal, RetainAsPublished: v.RetainAsPublished, Identifier: int(v.ID),
		})
	})
}

var outcomes = map[broker.DropReason]nodeapi.Outcome{
	"": nodeapi.Delivered, broker.DropOffline: nodeapi.Offline, broker.DropNotAuthorized: nodeapi.NotAuthorized,
	broker.DropQueueFull: nodeapi.QueueFull, broker.DropNodeFull: nodeapi.QueueFull,
}

// Receivers is Subscriptions for those that match a topic, each with what it would make of a message that had reached this node.
func (n *Node) Receivers(name, client string) iter.Seq[nodeapi.Receiver] {
	return walk(n, n.broker.ViewSubscriptions(client), func(list *[]nodeapi.Receiver, v broker.SubscriptionView) {
		_, filter, shared := topic.SplitShared(v.Filter)
		if !topic.Match(filter, name) {
			return
		}
		outcome := outcomes[n.broker.Obstacle(v.Client, name)]
		if shared && outcome == nodeapi.Delivered {
			outcome = nodeapi.Shared
		}
		*list = append(*list, nodeapi.Receiver{Client: v.Client, Node: n.name, Filter: v.Filter, QoS: v.QoS, Outcome: outcome})
	})
}

// Retained yields, in order of topic, the retained messages that filter matches,
// or all but $SYS if it is empty. They may be kept but not changed.
func (n *Node) Retained(filter string) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		var messages []broker.Message
		for from, next := "", ""; ; from, next, messages = next, "", messages[:0] {
			n.Locked(func() {
				next = n.broker.ViewRetained(filter, from, sliceSize, func(m broker.Message) { messages = append(messages, m) })
			})
			for _, m := range messages {
				if !yield(m) {
					return
				}
			}
			if runtime.Gosched(); next == "" {
				return
			}
		}
	}
}

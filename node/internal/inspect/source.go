package inspect

import (
	"iter"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/record"
)

var _ record.Source = (*Node)(nil)

// Levels implements record.Source.
func (n *Node) Levels() record.Levels {
	c := n.broker.Counts()
	levels := record.Levels{Links: n.cluster.ViewLinks(), Gauges: event.Gauges{
		Connections: int64(c.Connections), Sessions: int64(c.Sessions), Standbys: int64(n.broker.Standbys()), Subscriptions: int64(c.Subscriptions),
		Retained: int64(c.Retained), Queued: int64(c.Queued), QueuedBytes: c.QueuedBytes, Inflight: int64(c.Inflight),
	}}
	for _, delivered := range c.Delivered {
		levels.Delivered += int64(delivered)
	}
	return levels
}

// Parts implements record.Source.
func (n *Node) Parts() iter.Seq[event.Snapshot] {
	return func(yield func(event.Snapshot) bool) {
		for _, parts := range []iter.Seq[event.Snapshot]{
			inSlices(n.broker.ViewSessions, addClient),
			inSlices(n.broker.ViewSubscriptions(""), addSubscription),
			inSlices(n.broker.ViewFilters, n.addRoutes),
		} {
			for part := range parts {
				if !yield(part) {
					return
				}
			}
		}
	}
}

func addClient(part *event.Snapshot, v broker.SessionView) {
	c := event.Client{
		ID: v.ID, Online: v.Online, Persistent: v.Persistent, Address: v.Address, User: v.User,
		Protocol: v.Protocol, Since: v.Since, Standby: v.Standby, Drops: v.Drops,
	}
	if v.Will != nil {
		c.Will = v.Will.Message.Topic
	}
	part.Clients = append(part.Clients, c)
}

func addSubscription(part *event.Snapshot, v broker.SubscriptionView) {
	part.Subscriptions = append(part.Subscriptions, event.Subscription{Client: v.Client, Filter: v.Filter, QoS: v.QoS, Refcount: v.Refcount})
}

func (n *Node) addRoutes(part *event.Snapshot, v broker.FilterView) {
	if v.Announced {
		part.Announced = append(part.Announced, v.Filter)
	}
	if part.Routes == nil {
		part.Routes = map[string][]string{}
	}
	for _, peer := range n.cluster.AppendNames(nil, v.Peers) {
		part.Routes[peer] = append(part.Routes[peer], v.Filter)
	}
}

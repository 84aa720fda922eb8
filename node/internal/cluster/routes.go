package cluster

import (
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// routesPerFrame keeps each step of taking in a large table short.
const routesPerFrame = 1000

// route is a node's interest in a filter, or in one member's place in a shared group.
type route struct {
	filter, member string
	interest       broker.Interest
}

func (r *route) Layout(c *codec.Coder) {
	c.Alias(&r.filter)
	c.Alias(&r.member)
	codec.Number(c, &r.interest)
	if c.Reading() {
		_, _, shared := topic.SplitShared(r.filter)
		c.Require(topic.ValidFilter(r.filter) && shared == (r.member != ""))
	}
}

// table is a part of all that a node wants.
type table struct {
	first bool
	// total is the number of routes in all parts.
	total  int
	routes []route
}

func (t *table) Layout(c *codec.Coder) {
	c.Flags(&t.first)
	codec.Number(c, &t.total)
	codec.List(c, &t.routes)
}

// crosses counts a route that comes or goes, and reports whether its filter does
// so with it: a shared filter stands while any of its members does.
func (r *route) crosses(groups map[string]int, delta int) bool {
	if r.member == "" {
		return true
	}
	before := groups[r.filter]
	if before+delta <= 0 {
		delete(groups, r.filter)
		return before > 0
	}
	groups[strings.Clone(r.filter)] = before + delta
	return before == 0
}

// Announce implements broker.Cluster.
func (c *Cluster) Announce(filter, member string, was, now broker.Interest) {
	r := &route{filter, member, now}
	for l := range c.links(c.linked) {
		l.send(frameRoute, r)
	}
	switch {
	case was == 0 && r.crosses(c.groups, +1):
		c.observer.Event(event.Event{Kind: event.RouteAnnounced, Filter: filter, Peers: c.linkedNames})
	case now == 0 && r.crosses(c.groups, -1):
		c.observer.Event(event.Event{Kind: event.RouteWithdrawn, Filter: filter, Peers: c.linkedNames})
	}
}

func (l *Link) onRoute(r *route) {
	c := l.cluster
	switch had := c.broker.SetRoute(l.peer.bit, r.filter, r.member, r.interest); {
	case !had && r.interest != 0 && r.crosses(l.groups, +1):
		c.observer.Event(event.Event{Kind: event.RouteLearned, Filter: r.filter, Peer: l.peer.name})
	case had && r.interest == 0 && r.crosses(l.groups, -1):
		c.observer.Event(event.Event{Kind: event.RouteForgotten, Filter: r.filter, Peer: l.peer.name})
	}
}

func (l *Link) sendTable() {
	var routes []route
	l.cluster.broker.Table(func(filter, member string, i broker.Interest) { routes = append(routes, route{filter, member, i}) })
	for start := 0; start == 0 || start < len(routes); start += routesPerFrame {
		l.send(frameTable, &table{start == 0, len(routes), routes[start:min(len(routes), start+routesPerFrame)]})
	}
	l.cluster.observer.Event(event.Event{Kind: event.TableSent, Peer: l.peer.name, Count: len(routes)})
}

func (l *Link) onTable(t *table) {
	c := l.cluster
	e := event.Event{Kind: event.TableContinued, Peer: l.peer.name}
	if t.first {
		c.broker.DoubtRoutes(l.peer.bit)
		e.Kind, e.Count = event.TableReceived, t.total
	}
	for _, r := range t.routes {
		if c.broker.SetRoute(l.peer.bit, r.filter, r.member, r.interest); r.crosses(l.groups, +1) {
			e.Filters = append(e.Filters, r.filter)
		}
	}
	c.observer.Event(e)
}

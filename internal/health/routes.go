package health

import (
	"fmt"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// routeAudit holds, for each node, the routes that it has from others and that
// have changed since they last agreed. Only those are compared, so the cost
// follows the events and not the size of the tables.
type routeAudit map[string]*doubts

type doubts struct {
	since   map[route]time.Time
	checked time.Time
	// abridged holds the owners whose table came from a text log, which lists only its start.
	abridged map[string]bool
}

// route is a filter that owner asks its peers for.
type route struct{ owner, filter string }

func (a routeAudit) of(holder string) *doubts {
	if a[holder] == nil {
		a[holder] = &doubts{since: map[route]time.Time{}, abridged: map[string]bool{}}
	}
	return a[holder]
}

func (a routeAudit) doubt(holder string, r route, at time.Time) { a.of(holder).since[r] = at }

// doubtAll compares whole tables, both ways, between a node and each of its peers.
func (a routeAudit) doubtAll(state *event.State, name string, at time.Time) {
	for peer, other := range state.Nodes {
		if peer != name {
			a.doubtTable(state.Nodes[name], other, at)
			a.doubtTable(other, state.Nodes[name], at)
		}
	}
}

func (a routeAudit) doubtTable(holder, owner *event.Node, at time.Time) {
	known := holder.Routes[owner.Name]
	for filter := range owner.Announced {
		if !known[filter] {
			a.doubt(holder.Name, route{owner.Name, filter}, at)
		}
	}
	for filter := range known {
		if !owner.Announced[filter] {
			a.doubt(holder.Name, route{owner.Name, filter}, at)
		}
	}
}

func (m *Monitor) auditRoutes(n *event.Node, e *event.Event) {
	switch e.Kind {
	case event.RouteAnnounced, event.RouteWithdrawn:
		for peer := range n.Links {
			if holder := m.state.Nodes[peer]; holder != nil && holder.Routes[n.Name][e.Filter] != n.Announced[e.Filter] {
				m.routes.doubt(peer, route{n.Name, e.Filter}, e.Time)
			}
		}
	case event.RouteLearned, event.RouteForgotten:
		r := route{e.Peer, e.Filter}
		if owner := m.state.Nodes[e.Peer]; owner != nil && owner.Announced[e.Filter] != n.Routes[e.Peer][e.Filter] {
			m.routes.doubt(n.Name, r, e.Time)
		} else if d := m.routes[n.Name]; d != nil {
			delete(d.since, r)
		}
	case event.TableContinued:
		delete(m.routes.of(n.Name).abridged, e.Peer)
	case event.TableReceived:
		m.routes.of(n.Name).abridged[e.Peer] = e.Count > len(e.Filters)
		if owner := m.state.Nodes[e.Peer]; owner != nil {
			m.routes.doubtTable(n, owner, e.Time)
		}
	}
	if d := m.routes[n.Name]; d != nil && e.Time.Sub(d.checked) >= time.Second {
		d.checked = e.Time
		m.resolveDoubts(n, d, e.Time)
	}
}

func (m *Monitor) resolveDoubts(holder *event.Node, d *doubts, now time.Time) {
	// example is the first filter in dispute with each owner, and count how many are.
	example, count := map[string]string{}, map[string]int{}
	for r, since := range d.since {
		owner := m.state.Nodes[r.owner]
		switch {
		case owner.Announced[r.filter] == holder.Routes[r.owner][r.filter] || d.abridged[r.owner] || !canCompare(holder, owner):
			delete(d.since, r) // a new link brings the whole table, and with it fresh doubts
		case now.Sub(since) >= settle && owner.LastEvent.Sub(since) >= settle && now.Sub(owner.LastEvent).Abs() < settle:
			if count[r.owner]++; count[r.owner] == 1 || r.filter < example[r.owner] {
				example[r.owner] = r.filter
			}
		}
	}
	for name, owner := range m.state.Nodes {
		if count[name] == 0 {
			m.ledger.end(key{RoutesDisagree, holder.Name, name}, now)
		} else {
			m.ledger.raise(disagreement(holder, owner, example[name], count[name], now))
		}
	}
}

// canCompare says whether both nodes' tables are wholly known and ought to agree.
func canCompare(holder, owner *event.Node) bool {
	link := holder.Links[owner.Name]
	return holder.Complete && owner.Complete && owner.Status.Running() && link != nil && link.State == event.Up
}

func disagreement(holder, owner *event.Node, filter string, count int, now time.Time) Finding {
	text := fmt.Sprintf("%s still forwards %q to %s, which no longer asks for it.", holder.Name, filter, owner.Name)
	if owner.Announced[filter] {
		text = fmt.Sprintf("%s asks for %q, but %s does not know, so what is published there does not arrive.", owner.Name, filter, holder.Name)
	}
	if count > 1 {
		text += fmt.Sprintf(" They differ on %d filters.", count)
	}
	return Finding{
		Kind: RoutesDisagree, Time: now, Node: holder.Name, Peer: owner.Name, Filter: filter,
		Title: fmt.Sprintf("%s and %s disagree on routes", holder.Name, owner.Name), Text: text,
	}
}

package scene

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/health"
)

// Map returns the nodes and links. A filter narrows the rates to the topics that it matches.
func (s *Scene) Map(filter string, findings []health.Finding) view.Map {
	var m view.Map
	var notes []string
	names := s.names()
	for _, name := range names {
		node := s.node(name)
		for _, f := range findings {
			if f.Open() && s.blames(f, name) {
				node.Findings++
			}
		}
		if filter != "" {
			flow := s.flow(name, filter)
			node.InRate, node.OutRate, node.DropRate = flow.published, 0, 0
			if flow.partial && len(notes) == 0 {
				notes = append(notes, partialRates)
			}
		}
		m.Nodes = append(m.Nodes, node)
		add(&m.Totals, node.Load)
	}
	if filter != "" {
		notes = append(notes, "With a filter, rates count what is published and what crosses links. Deliveries and drops are not counted by topic.")
	}
	m.Totals.Filters = len(s.filters(s.serving()))
	m.Links = s.links(names, filter)
	m.Frame = s.frame(notes...)
	return m
}

// blames says whether a finding is the named node's trouble. That a peer is gone, and with it the link, is only that peer's.
func (s *Scene) blames(f health.Finding, name string) bool {
	if f.Node == name && (f.Kind == health.NodeDown || f.Kind == health.LinkDown && !s.serves(f.Peer)) {
		return false
	}
	return f.Node == name || f.Peer == name
}

func add(total *view.Load, load view.Load) {
	total.Clients += load.Clients
	total.Sessions += load.Sessions
	total.InRate += load.InRate
	total.OutRate += load.OutRate
	total.DropRate += load.DropRate
	total.Queued += load.Queued
	total.MemoryBytes += load.MemoryBytes
}

func (s *Scene) node(name string) view.Node {
	contact, n := s.Contacts[name], s.State.Nodes[name]
	node := view.Node{Name: name, State: s.nodeState(name), MQTT: contact.MQTT, HTTP: contact.HTTP, Running: contact.Running}
	node.Stale = s.serves(name) && s.stale(name)
	node.Detail = s.nodeDetail(node)
	if n == nil {
		return node
	}
	node.MQTT = cmp.Or(node.MQTT, n.Address)
	if !s.serves(name) || node.State == view.NodeUnknown {
		node.Since = Optional(n.LastEvent)
	} else {
		node.Since = Optional(n.Started)
	}
	if s.serves(name) {
		node.Load = s.load(n)
	}
	return node
}

func (s *Scene) nodeDetail(node view.Node) string {
	contact, n := s.Contacts[node.Name], s.State.Nodes[node.Name]
	switch {
	case node.State == view.NodeStopped:
		return "It was stopped."
	case node.State == view.NodeDown && node.Running != nil && contact.Problem != "":
		return "Its process ended: " + contact.Problem + "."
	case node.State == view.NodeDown && node.Running != nil:
		return "Its process is not running."
	case node.State == view.NodeDown:
		return "Its peers have lost it."
	case node.State == view.NodeStarting:
		return ""
	case node.Stale && contact.Problem != "":
		return "The console gets no events from it: " + contact.Problem + "."
	case node.Stale:
		return "It recorded nothing at this time."
	case n == nil:
		return "It is known only from the events of its peers."
	case n.DiskFailure != "":
		return "It cannot write to its disk: " + n.DiskFailure + "."
	default:
		return ""
	}
}

func (s *Scene) load(n *event.Node) view.Load {
	load := view.Load{Sessions: len(n.Clients), Filters: len(n.Topics)}
	for _, c := range n.Clients {
		if c.Online {
			load.Clients++
		}
	}
	if n.Traffic != nil {
		load.Queued, load.MemoryBytes = n.Traffic.Gauges.Queued, n.Traffic.Gauges.MemoryBytes
	}
	if t := s.traffic(n.Name); t != nil {
		load.InRate, load.OutRate, load.DropRate = Rate(t, t.Published), Rate(t, t.Delivered), Rate(t, t.Dropped)
	}
	return load
}

func (s *Scene) links(names []string, filter string) []view.Link {
	var links []view.Link
	for _, l := range s.State.Links() {
		if !slices.Contains(names, l.From) || !slices.Contains(names, l.To) {
			continue
		}
		link := view.Link{
			From: l.From, To: l.To, State: view.LinkState(l.State), Since: Optional(l.Since), Reason: l.Reason,
			RoundTripMillis: float64(l.RoundTripMicros) / 1000, Backlog: l.Backlog, NextRetry: Optional(l.NextRetry),
		}
		if !s.serves(l.From) || s.nodeState(l.From) == view.NodeStarting && s.stale(l.From) {
			link = view.Link{
				From: l.From, To: l.To, State: view.LinkDown, Since: Optional(s.State.Nodes[l.From].LastEvent),
				Reason: fmt.Sprintf("%s is %s", l.From, s.nodeState(l.From)),
			}
		}
		link.Cut = link.State != view.LinkUp && slices.Contains(strings.Fields(link.Reason), "cut")
		if link.State == view.LinkUp {
			link.Rate = s.linkRate(l.From, l.To, filter)
		}
		links = append(links, link)
	}
	slices.SortFunc(links, func(a, b view.Link) int { return cmp.Or(CompareNames(a.From, b.From), CompareNames(a.To, b.To)) })
	return links
}

package scene

import (
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
)

// Topics returns the table of the filters that start with prefix and contain search.
func (s *Scene) Topics(prefix, search string, w Window) view.Topics {
	nodes := s.serving()
	filters, page := paged(s.matching(nodes, prefix, search), w)
	table := view.Topics{Frame: s.frame(), Page: page, Nodes: s.names()}
	for _, filter := range filters {
		row := view.TopicRow{Filter: filter, Refcounts: make([]int, len(table.Nodes)), Rate: s.filterRate(nodes, filter)}
		for _, n := range nodes {
			row.Refcounts[slices.Index(table.Nodes, n.Name)] = n.Topics[filter]
			row.Total += n.Topics[filter]
		}
		if row.Total > 0 {
			table.Rows = append(table.Rows, row)
		}
	}
	return table
}

func (s *Scene) matching(nodes []*event.Node, prefix, search string) []string {
	filters := s.filters(nodes)
	filters = filters[sort.SearchStrings(filters, prefix):]
	filters = filters[:sort.Search(len(filters), func(i int) bool { return !strings.HasPrefix(filters[i], prefix) })]
	if search == "" {
		return filters
	}
	search = strings.ToLower(search)
	var found []string
	for _, filter := range filters {
		if Contains(filter, search) {
			found = append(found, filter)
		}
	}
	return found
}

// Tree returns the level of the filter tree under prefix.
func (s *Scene) Tree(prefix, search string, w Window) view.Tree {
	type level struct {
		name  string
		below int
	}
	nodes := s.serving()
	var levels []level
	for _, filter := range s.matching(nodes, prefix, search) {
		name, _, deeper := strings.Cut(filter[len(prefix):], "/")
		if len(levels) == 0 || levels[len(levels)-1].name != name {
			levels = append(levels, level{name: name})
		}
		if deeper {
			levels[len(levels)-1].below++
		}
	}
	// "a-b" sorts between "a" and "a/b", so one level may have come twice.
	slices.SortFunc(levels, func(a, b level) int { return cmp.Or(cmp.Compare(a.name, b.name), b.below-a.below) })
	levels, page := paged(slices.CompactFunc(levels, func(a, b level) bool { return a.name == b.name }), w)

	tree := view.Tree{Frame: s.frame(), Page: page}
	for _, l := range levels {
		branch := view.Branch{Name: l.name, Filter: prefix + l.name, Path: prefix + l.name + "/", Below: l.below}
		for _, n := range nodes {
			branch.Refcount += n.Topics[branch.Filter]
		}
		tree.Rows = append(tree.Rows, branch)
	}
	return tree
}

// Topic returns who holds a filter, and which peers know.
func (s *Scene) Topic(filter string, w Window) view.Topic {
	nodes := s.serving()
	detail := view.Topic{Frame: s.frame(), Filter: filter, Rate: s.filterRate(nodes, filter)}
	var holders []view.Holder
	for _, n := range nodes {
		if n.Topics[filter] == 0 {
			continue
		}
		detail.Routes = append(detail.Routes, route(n, nodes, filter))
		for _, id := range n.Holders(filter) {
			c := n.Clients[id]
			holders = append(holders, view.Holder{Client: id, Node: n.Name, QoS: int(c.Subscriptions[filter]), Online: c.Online})
		}
	}
	detail.Holders, detail.Page = paged(holders, w)
	return detail
}

func route(owner *event.Node, nodes []*event.Node, filter string) view.Route {
	r := view.Route{Node: owner.Name, Refcount: owner.Topics[filter]}
	for _, peer := range nodes {
		switch {
		case peer == owner:
		case peer.Routes[owner.Name][filter]:
			r.KnownBy = append(r.KnownBy, peer.Name)
		case owner.Announced[filter] && peer.Complete:
			r.UnknownTo = append(r.UnknownTo, peer.Name)
		}
	}
	return r
}

package scene

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/midge-mqtt/midge/internal/console/view"
)

var areas = []view.Area{view.AreaNode, view.AreaLink, view.AreaTopic, view.AreaClient}

// Facts is a scene as statements that can be compared. Unlike the scene, it may be kept.
type Facts struct {
	frame view.Frame
	// values says of each thing how it stands.
	values map[thing]string
}

type thing struct {
	area          view.Area
	subject, node string
}

// Facts lists how every node, link, filter and client stands.
func (s *Scene) Facts() Facts {
	values, names := map[thing]string{}, s.names()
	for _, name := range names {
		values[thing{view.AreaNode, name, ""}] = string(s.nodeState(name))
	}
	for _, link := range s.links(names, "") {
		values[thing{view.AreaLink, link.From + " → " + link.To, ""}] = string(link.State)
	}
	for _, n := range s.serving() {
		for filter, refcount := range n.Topics {
			values[thing{view.AreaTopic, filter, n.Name}] = "refcount " + strconv.Itoa(refcount)
		}
		for id, c := range n.Clients {
			presence := "offline on "
			if c.Online {
				presence = "online on "
			}
			client := thing{view.AreaClient, id, ""}
			if values[client] != "" {
				presence = ", " + presence
			}
			values[client] += presence + n.Name
		}
	}
	return Facts{s.frame(), values}
}

// Compare returns what differs between two moments.
func Compare(before, after Facts, w Window) view.Comparison {
	var changes []view.Change
	counts := map[view.Area]int64{}
	note := func(t thing) {
		changes = append(changes, view.Change{Area: t.area, Subject: t.subject, Node: t.node, Before: before.values[t], After: after.values[t]})
		counts[t.area]++
	}
	for t, value := range before.values {
		if after.values[t] != value {
			note(t)
		}
	}
	for t := range after.values {
		if before.values[t] == "" {
			note(t)
		}
	}
	slices.SortFunc(changes, func(a, b view.Change) int {
		return cmp.Or(slices.Index(areas, a.Area)-slices.Index(areas, b.Area), cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Node, b.Node))
	})
	comparison := view.Comparison{Frame: after.frame, From: before.frame.At}
	comparison.Changes, comparison.Page = paged(changes, w)
	for _, area := range areas {
		comparison.Summary = append(comparison.Summary, view.Count{Label: string(area), Count: counts[area]})
	}
	return comparison
}

// Package scene turns the folded state of one moment into the console's views.
// The moment may be live or past. It does no I/O.
package scene

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
)

// silence is how long a node that records every second may be quiet before its state is in doubt.
const silence = 5 * time.Second

// Scene is a cluster at one moment.
type Scene struct {
	Frame view.Frame
	State *event.State
	// Contacts says how the console stands with each node. It is nil for a past moment.
	Contacts map[string]Contact
	Index    *Index
}

// Contact is what the console knows of a node at present, beyond its events.
type Contact struct {
	MQTT, HTTP string
	Streaming  bool
	// Problem says why the node does not stream, or why its process ended.
	Problem string
	// Running is set for a child process.
	Running *bool
}

// Window is the part of a list that a page asks for.
type Window struct{ Offset, Limit int }

func (w Window) holds(position int) bool { return position >= w.Offset && position < w.Offset+w.Limit }

func paged[T any](all []T, w Window) ([]T, view.Page) {
	start := min(w.Offset, len(all))
	return all[start:min(start+w.Limit, len(all))], view.Page{Total: len(all), Offset: w.Offset}
}

// stale says whether the node's last events are older than the moment.
func (s *Scene) stale(name string) bool {
	if s.Contacts != nil {
		return !s.Contacts[name].Streaming
	}
	n := s.State.Nodes[name]
	return n != nil && recordsGauges(n) && s.Frame.At.Sub(n.LastEvent) > silence
}

// recordsGauges tells a Midge node's own record, which has a heartbeat, from an imported log.
func recordsGauges(n *event.Node) bool { return n.Traffic != nil && n.Traffic.Gauges.MemoryBytes > 0 }

func (s *Scene) nodeState(name string) view.NodeState {
	status, running := s.State.Status(name), s.Contacts[name].Running
	gone := !status.Running() && !s.Contacts[name].Streaming
	if running != nil {
		gone = !*running
	}
	switch {
	case gone && s.leftCleanly(name):
		return view.NodeStopped
	case gone:
		return view.NodeDown
	case !status.Running(), running != nil && s.stale(name):
		return view.NodeStarting
	case s.stale(name) && !s.vouchedFor(name):
		return view.NodeUnknown
	default:
		return view.NodeState(status)
	}
}

// leftCleanly judges a node that is gone. Its stream closes before it records
// that it stopped, so the last that is heard from it is that it drains.
func (s *Scene) leftCleanly(name string) bool {
	n := s.State.Nodes[name]
	if n != nil && n.Status == event.NodeShutDown {
		return true
	}
	for _, peer := range s.State.Nodes {
		if m := peer.Members[name]; m != nil && m.State == event.Left && (n == nil || m.Since.After(n.Started)) {
			return true
		}
	}
	return n != nil && n.Status == event.NodeLeaving && s.State.Status(name) != event.NodeDown
}

// vouchedFor says whether a node that is heard from has a link up to the named one.
func (s *Scene) vouchedFor(name string) bool {
	for peer, n := range s.State.Nodes {
		if link := n.Links[name]; link != nil && link.State == event.Up && n.Status.Running() && !s.stale(peer) {
			return true
		}
	}
	return false
}

// names lists the cluster's nodes. One that is gone and that no working node remembers has been forgotten.
func (s *Scene) names() []string {
	known := map[string]bool{}
	for name, n := range s.State.Nodes {
		if s.stale(name) || !s.State.Status(name).Running() {
			continue
		}
		known[name] = true
		for peer := range n.Members {
			known[peer] = true
		}
		for peer := range n.Links {
			known[peer] = true
		}
	}
	names := s.State.Names()
	if len(known) > 0 && s.allComplete(known) {
		names = slices.DeleteFunc(names, func(name string) bool { return !known[name] })
	}
	for name := range s.Contacts {
		names = append(names, name)
	}
	slices.SortFunc(names, CompareNames)
	return slices.Compact(names)
}

// allComplete says whether the named nodes that recorded anything recorded all, and have finished starting.
func (s *Scene) allComplete(names map[string]bool) bool {
	for name := range names {
		if n := s.State.Nodes[name]; n != nil && (!n.Complete || !recordsGauges(n) || n.Status == event.NodeStarting) {
			return false
		}
	}
	return true
}

// serving returns the nodes whose clients and filters count, in order. A dead node holds nothing.
func (s *Scene) serving() []*event.Node {
	var nodes []*event.Node
	for _, name := range s.names() {
		if n := s.State.Nodes[name]; n != nil && s.serves(name) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (s *Scene) serves(name string) bool {
	state := s.nodeState(name)
	return state != view.NodeDown && state != view.NodeStopped
}

// frame adds to the scene's notes which nodes' holdings cannot be trusted.
func (s *Scene) frame(notes ...string) view.Frame {
	frame := s.Frame
	frame.Notes = slices.Concat(frame.Notes, notes)
	var stale, partial []string
	for _, name := range s.names() {
		switch n := s.State.Nodes[name]; {
		case !s.serves(name) || s.nodeState(name) == view.NodeStarting:
		case s.stale(name):
			stale = append(stale, name)
		case n != nil && !n.Complete && recordsGauges(n):
			partial = append(partial, name)
		}
	}
	if len(stale) > 0 {
		frame.Notes = append(frame.Notes, fmt.Sprintf("No events come from %s: what is shown of it is the last that is known.", strings.Join(stale, ", ")))
	}
	if len(partial) > 0 {
		frame.Notes = append(frame.Notes, fmt.Sprintf("Some events of %s are missing, so its clients and filters may be wrong until its next snapshot.", strings.Join(partial, ", ")))
	}
	return frame
}

// CompareNames orders node2 before node10.
func CompareNames(a, b string) int {
	stemA, stemB := strings.TrimRight(a, "0123456789"), strings.TrimRight(b, "0123456789")
	return cmp.Or(cmp.Compare(stemA, stemB), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// Optional returns nil for the zero time.
func Optional(moment time.Time) *time.Time {
	if moment.IsZero() {
		return nil
	}
	return &moment
}

// Contains says whether text holds the search, which is in lower case, in any case.
func Contains(text, search string) bool {
	return search == "" || strings.Contains(strings.ToLower(text), search)
}

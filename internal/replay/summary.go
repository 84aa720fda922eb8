package replay

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/health"
)

// Summary is the state at one moment, as `midge replay --json` prints it.
type Summary struct {
	At       time.Time        `json:"at"`
	From     time.Time        `json:"from"`
	To       time.Time        `json:"to"`
	Nodes    []NodeSummary    `json:"nodes"`
	Links    []event.Link     `json:"links"`
	Topics   []TopicSummary   `json:"topics"`
	Clients  []ClientSummary  `json:"clients"`
	Findings []health.Finding `json:"findings"`
	// Events and Unparsed count the whole replay, whatever the moment.
	Events   int64    `json:"events"`
	Unparsed int64    `json:"unparsed"`
	Sources  []Source `json:"sources"`
	Notes    []string `json:"notes"`
}

// NodeSummary is a node, and how its logs were read.
type NodeSummary struct {
	Name    string           `json:"name"`
	State   event.NodeStatus `json:"state"`
	Aliases []Alias          `json:"aliases,omitempty"`
	// OffsetMillis was added to the node's times.
	OffsetMillis float64 `json:"offsetMillis"`
}

// TopicSummary counts the sessions of one node that hold a filter.
type TopicSummary struct {
	Node     string `json:"node"`
	Filter   string `json:"filter"`
	Refcount int    `json:"refcount"`
}

// ClientSummary is a session, and the node that owns it.
type ClientSummary struct {
	Node string `json:"node"`
	event.Client
}

// Summarize returns the state at a moment or, if that is zero, at the end. As in
// a node's routes, a node that is not running has no topics and no clients.
func (r *Replay) Summarize(ctx context.Context, at time.Time) (*Summary, error) {
	s := &Summary{
		At: at.UTC(), Nodes: []NodeSummary{}, Topics: []TopicSummary{}, Clients: []ClientSummary{},
		Events: r.Report.Events, Unparsed: r.Report.Unparsed, Sources: r.Report.Sources, Notes: append([]string{}, r.Report.Notes...),
	}
	if s.From, s.To, _ = r.History.Range(); at.IsZero() {
		s.At = s.To
	} else if at.Before(s.From) {
		s.Notes = append(s.Notes, "The moment is before the first event, of "+s.From.In(r.archive.zone).Format(time.RFC3339)+".")
	}
	state, err := r.History.StateAt(s.At)
	if err != nil {
		return nil, err
	}
	findings, err := health.Examine(ctx, r.History, s.At)
	if err != nil {
		return nil, err
	}
	s.Links, s.Findings = state.Links(), append([]health.Finding{}, findings...)
	for _, name := range state.Names() {
		n := NodeSummary{Name: name, State: state.Status(name)}
		if i := slices.IndexFunc(r.Report.Nodes, func(n Node) bool { return n.Name == name }); i >= 0 {
			n.Aliases, n.OffsetMillis = r.Report.Nodes[i].Aliases, float64(r.Report.Nodes[i].Offset)/float64(time.Millisecond)
		}
		if s.Nodes = append(s.Nodes, n); n.State.Running() && state.Nodes[name] != nil {
			s.addHoldings(state.Nodes[name])
		}
	}
	return s, nil
}

func (s *Summary) addHoldings(n *event.Node) {
	for _, filter := range slices.Sorted(maps.Keys(n.Topics)) {
		s.Topics = append(s.Topics, TopicSummary{n.Name, filter, n.Topics[filter]})
	}
	for _, id := range slices.Sorted(maps.Keys(n.Clients)) {
		s.Clients = append(s.Clients, ClientSummary{n.Name, *n.Clients[id]})
	}
}

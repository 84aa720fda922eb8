package replay

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
)

// Report says how the sources were understood.
type Report struct {
	Sources []Source
	// Nodes lists the nodes that have records, and then those known only from their peers'.
	Nodes  []Node
	Events int64
	// Unparsed counts the lines that were not understood. They are events of the kind unparsed.
	Unparsed int64
	// Notes say what was left out, and what the sources cannot show.
	Notes []string
}

// Source is one file of a replay.
type Source struct {
	Name     string `json:"name"`
	Format   string `json:"format"`
	Lines    int64  `json:"lines"`
	Unparsed int64  `json:"unparsed"`
}

// Node is one machine as the import understood it.
type Node struct {
	Name    string
	Aliases []Alias
	// Offset was added to the node's times. It is Corrected if the operator gave it.
	Offset    time.Duration
	Corrected bool
}

// Alias is another name of a node, with the evidence for that.
type Alias = mosquitto.Alias

// AliasNames returns the node's other names.
func (n Node) AliasNames() []string {
	names := make([]string, len(n.Aliases))
	for i, alias := range n.Aliases {
		names[i] = alias.Name
	}
	return names
}

func (m *merger) report() Report {
	r := Report{Sources: slices.Clone(m.archive.sources), Events: m.events}
	for i, count := range m.unparsed {
		r.Sources[i].Unparsed, r.Unparsed = count, r.Unparsed+count
	}
	names := m.cluster.names
	for _, n := range m.cluster.nodes {
		r.Nodes = append(r.Nodes, Node{Name: n.name, Aliases: names.Aliases(n.name), Offset: n.offset, Corrected: n.corrected})
	}
	var limits limitList
	for _, s := range m.streams {
		m.noteLimits(s, &limits)
	}
	for _, name := range names.Peers() {
		if m.byName[name] == nil {
			r.Nodes = append(r.Nodes, Node{Name: name, Aliases: names.Aliases(name)})
			limits.add(name, "known only from other nodes' logs, so clients and outgoing links are unknown")
		}
	}
	for _, name := range names.Unplaced() {
		limits.add(name, "a peer calls in under this name, and nothing shows which node it is")
	}
	r.Notes = slices.Concat(m.archive.notes, m.notes, m.cluster.notes, limits.sentences())
	return r
}

func (m *merger) noteLimits(s *stream, limits *limitList) {
	name := s.node.name
	if len(s.node.surveys) > 0 {
		for _, limit := range mosquitto.Blind(s.node.surveys) {
			limits.add(name, limit)
		}
	}
	if slices.ContainsFunc(s.node.runs, func(r *run) bool { return m.archive.sources[r.part.file].isMidgeLog() }) {
		limits.add(name, "a log has no counts of traffic and no snapshots, which the data folder and a bundle have")
	}
	if !s.whole {
		limits.add(name, "the log begins after the broker's start, so clients and subscriptions from before are missing")
	}
	const silence = time.Minute
	if m.now.Sub(s.last) > silence {
		limits.add(name, fmt.Sprintf("the last line is of %s, so later moments show the node as it was then", s.last.In(m.archive.zone).Format(time.DateTime)))
	}
}

func (s *Source) isMidgeLog() bool {
	return strings.HasPrefix(s.Format, "Midge") && strings.HasSuffix(s.Format, "log")
}

// limitList says each limit once, with all the nodes that have it.
type limitList struct {
	limits []string
	nodes  map[string][]string
}

func (l *limitList) add(node, limit string) {
	if l.nodes == nil {
		l.nodes = map[string][]string{}
	}
	if l.nodes[limit] == nil {
		l.limits = append(l.limits, limit)
	}
	l.nodes[limit] = append(l.nodes[limit], node)
}

func (l *limitList) sentences() []string {
	sentences := make([]string, len(l.limits))
	for i, limit := range l.limits {
		sentences[i] = strings.Join(l.nodes[limit], ", ") + ": " + limit + "."
	}
	return sentences
}

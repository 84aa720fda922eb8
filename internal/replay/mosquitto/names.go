package mosquitto

import (
	"cmp"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"
)

// Log is one surveyed log and the name of the node that wrote it.
type Log struct {
	Node string
	// Unlabelled marks the lines before the first heading of a pasted text. They
	// may turn out to belong to the node of another log.
	Unlabelled bool
	Survey     *Survey
}

// Alias is another name of a node.
type Alias struct {
	Name string `json:"name"`
	// Why gives the evidence.
	Why string `json:"why"`
}

// Names says which node each name in the logs stands for. A machine of
// mosquitto-cluster has up to three: that of its log, the one that its peers
// dial, and the one that it calls them with.
type Names struct {
	groups map[string]*group
	// why holds the evidence that first tied a name to another.
	why map[string]string
	// corrected holds the names that the operator placed, which evidence may not move.
	corrected map[string]string
	logs      []Log
}

// group is the names of one node.
type group struct {
	name    string
	members []string
	// wrote, dialledBy and calls hold the nodes whose logs have one of the names in that role.
	wrote, dialledBy, calls []string
}

// Resolve ties names together, the surest evidence first. Corrections map a name to its node, and always hold.
func Resolve(logs []Log, corrections map[string]string) *Names {
	n := &Names{groups: map[string]*group{}, why: map[string]string{}, corrected: corrections, logs: logs}
	n.admitSuspects()
	n.collect()
	for _, name := range sorted(corrections) {
		n.merge(n.group(corrections[name]), n.group(name))
		n.why[name] = "you said so"
	}
	n.eachPair(func(v *Survey) map[string]string { return v.ownIDs }, func(log Log, id, _ string) {
		n.tie(log.Node, id, "its log gives this as its client id")
	})
	n.tieByAddress()
	n.tieByElimination()
	n.eachPair(func(v *Survey) map[string]string { return v.answered }, func(_ Log, caller, dialled string) {
		n.tie(dialled, caller, "its call made a peer dial "+dialled+" at once")
	})
	n.eachPair(func(v *Survey) map[string]string { return v.lostWith }, func(log Log, caller, dialled string) {
		if _, ok := log.Survey.callers[caller]; ok {
			n.tie(dialled, caller, "its connection ended together with the link to "+dialled)
		}
	})
	n.tieByNumber()
	n.tieByElimination()
	n.tieLastCaller()
	for _, g := range n.distinct() {
		g.name = n.choose(g)
	}
	return n
}

// Node returns the node that a name stands for.
func (n *Names) Node(name string) string {
	if g := n.groups[name]; g != nil {
		return g.name
	}
	return name
}

// Aliases returns the other names of a node.
func (n *Names) Aliases(node string) []Alias {
	aliases := []Alias{}
	if g := n.groups[node]; g != nil {
		for _, name := range slices.Sorted(slices.Values(g.members)) {
			if name != g.name {
				aliases = append(aliases, Alias{name, cmp.Or(n.why[name], n.why[g.name])})
			}
		}
	}
	return aliases
}

// Peers lists the nodes that any log dials.
func (n *Names) Peers() []string {
	var names []string
	for _, g := range n.distinct() {
		if len(g.dialledBy) > 0 {
			names = append(names, g.name)
		}
	}
	slices.Sort(names)
	return names
}

// Unplaced lists the names that peers called in with and that no evidence ties to a node.
func (n *Names) Unplaced() []string {
	var names []string
	for _, g := range n.distinct() {
		if !g.placed() && len(g.calls) > 0 && generated.MatchString(g.name) {
			names = append(names, g.name)
		}
	}
	return names
}

func (g *group) placed() bool { return len(g.wrote)+len(g.dialledBy) > 0 }

func (n *Names) group(name string) *group {
	if n.groups[name] == nil {
		n.groups[name] = &group{name: name, members: []string{name}}
	}
	return n.groups[name]
}

func (n *Names) distinct() []*group {
	var groups []*group
	for _, name := range sorted(n.groups) {
		if g := n.groups[name]; g.members[0] == name {
			groups = append(groups, g)
		}
	}
	return groups
}

func (n *Names) eachPair(list func(*Survey) map[string]string, visit func(log Log, name, value string)) {
	for _, log := range n.logs {
		pairs := list(log.Survey)
		for _, name := range sorted(pairs) {
			visit(log, name, pairs[name])
		}
	}
}

func dialledOf(v *Survey) map[string]string { return v.dialled }
func callersOf(v *Survey) map[string]string { return v.callers }

// admitSuspects takes a client for a peer if it comes from a host that is dialled, or has a log's name.
func (n *Names) admitSuspects() {
	hosts, names := map[string]bool{}, map[string]bool{}
	n.eachPair(dialledOf, func(log Log, _, address string) {
		host, _, _ := net.SplitHostPort(address)
		hosts[host], names[log.Node] = host != "", true
	})
	n.eachPair(callersOf, func(_ Log, name, _ string) { names[name] = true })
	n.eachPair(func(v *Survey) map[string]string { return v.suspects }, func(log Log, name, host string) {
		if hosts[host] || names[name] {
			put(&log.Survey.callers, name, host)
		}
	})
}

func (n *Names) collect() {
	for _, log := range n.logs {
		if g := n.group(log.Node); !log.Unlabelled {
			g.wrote = union(g.wrote, log.Node)
		}
	}
	n.eachPair(dialledOf, func(log Log, name, _ string) {
		g := n.group(name)
		g.dialledBy = union(g.dialledBy, log.Node)
	})
	n.eachPair(callersOf, func(log Log, name, _ string) {
		g := n.group(name)
		g.calls = union(g.calls, log.Node)
	})
}

// tie makes two names one node, unless the logs or the operator say otherwise.
func (n *Names) tie(known, other, why string) {
	a, b := n.group(known), n.group(other)
	if _, placed := n.corrected[other]; placed || a == b || n.differ(a, b) {
		return
	}
	if _, placed := n.corrected[known]; placed && n.corrected[known] == known {
		return
	}
	n.merge(a, b)
	for _, name := range []string{other, known} {
		n.why[name] = cmp.Or(n.why[name], why)
	}
}

// differ reports whether two groups must be two machines: each wrote a log, one
// log dials both, or one is a peer in the other's log.
func (n *Names) differ(a, b *group) bool {
	peerOf := func(peer, g *group) bool {
		return slices.ContainsFunc(slices.Concat(peer.dialledBy, peer.calls), func(node string) bool { return n.groups[node] == g })
	}
	dialledTogether := slices.ContainsFunc(a.dialledBy, func(node string) bool { return slices.Contains(b.dialledBy, node) })
	return len(a.wrote) > 0 && len(b.wrote) > 0 || dialledTogether || peerOf(a, b) || peerOf(b, a)
}

func (n *Names) merge(into, from *group) {
	if into == from {
		return
	}
	into.members, into.wrote = union(into.members, from.members...), union(into.wrote, from.wrote...)
	into.dialledBy, into.calls = union(into.dialledBy, from.dialledBy...), union(into.calls, from.calls...)
	for _, name := range from.members {
		n.groups[name] = into
	}
}

// tieByAddress ties a caller to the one node that is dialled at its host and,
// where nodes share a host, a log to the one that is dialled at its port.
func (n *Names) tieByAddress() {
	byHost, byPort, writers := map[string][]string{}, map[string][]string{}, map[string][]string{}
	n.eachPair(dialledOf, func(_ Log, name, address string) {
		if host, port, err := net.SplitHostPort(address); err == nil {
			byHost[host], byPort[port] = union(byHost[host], name), union(byPort[port], name)
		}
	})
	n.eachPair(callersOf, func(_ Log, caller, host string) {
		if len(byHost[host]) == 1 {
			n.tie(byHost[host][0], caller, byHost[host][0]+" is dialled at "+host+", where "+caller+" calls from")
		}
	})
	n.eachPair(func(v *Survey) map[string]string { return v.ports }, func(log Log, port, _ string) {
		writers[port] = union(writers[port], log.Node)
	})
	for _, port := range sorted(writers) {
		if len(writers[port]) == 1 && len(byPort[port]) == 1 && len(byHost) == 1 && len(byPort) > 1 {
			n.tie(writers[port][0], byPort[port][0], "it is dialled at port "+port+", where "+writers[port][0]+" listens")
		}
	}
}

// tieByElimination gives a log the one node that others dial and it does not.
func (n *Names) tieByElimination() {
	for _, log := range n.logs {
		own := n.group(log.Node)
		if len(own.dialledBy) > 0 || !log.Survey.whole && (!log.Unlabelled || len(log.Survey.dialled) == 0) {
			continue
		}
		rest := slices.DeleteFunc(n.distinct(), func(g *group) bool { return len(g.dialledBy) == 0 || n.differ(own, g) })
		if len(rest) == 1 {
			n.tie(log.Node, rest[0].members[0], "the others dial it, and "+log.Node+" dials all but it")
		}
	}
}

// tieLastCaller gives the one caller that is left in a log to the one peer that has not called.
func (n *Names) tieLastCaller() {
	for _, log := range n.logs {
		callers := slices.DeleteFunc(sorted(log.Survey.callers), func(name string) bool { return len(n.groups[name].dialledBy) > 0 })
		silent := slices.DeleteFunc(sorted(log.Survey.dialled), func(name string) bool { return slices.Contains(n.groups[name].calls, log.Node) })
		if log.Survey.whole && len(callers) == 1 && len(silent) == 1 {
			n.tie(silent[0], callers[0], "it is the only caller left, and "+silent[0]+" the only peer")
		}
	}
}

// generated matches the host_pid with which version 1.5 calls.
var generated = regexp.MustCompile(`_\d+$`)

// tieByNumber guesses that node3 is broker3. An excerpt seldom has better evidence.
func (n *Names) tieByNumber() {
	dialled, others := map[string][]string{}, map[string][]string{}
	for _, name := range sorted(n.groups) {
		number := name[len(strings.TrimRight(name, "0123456789")):]
		switch g := n.groups[name]; {
		case number == "" || generated.MatchString(name):
		case len(g.dialledBy) > 0:
			dialled[number] = append(dialled[number], name)
		case len(g.calls) > 0 || len(g.wrote) > 0:
			others[number] = append(others[number], name)
		}
	}
	for _, number := range sorted(others) {
		for _, name := range others[number] {
			if len(dialled[number]) == 1 {
				n.tie(name, dialled[number][0], "a guess: both names end in "+number)
			}
		}
	}
}

// choose prefers the operator's name, then a log's, then a host's, then a configured one.
func (n *Names) choose(g *group) string {
	rank := func(name string) int {
		var role struct{ wrote, calls, dialled bool }
		for _, log := range n.logs {
			_, calls := log.Survey.callers[name]
			_, dialled := log.Survey.dialled[name]
			role.wrote, role.calls, role.dialled = role.wrote || log.Node == name && !log.Unlabelled, role.calls || calls, role.dialled || dialled
		}
		chosen := slices.Contains(slices.Collect(maps.Values(n.corrected)), name)
		return slices.Index([]bool{chosen, role.wrote, role.calls && !generated.MatchString(name), role.dialled, true}, true)
	}
	if len(g.members) == 1 {
		return g.members[0]
	}
	return slices.MinFunc(g.members, func(a, b string) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b)) })
}

func sorted[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func union(list []string, more ...string) []string {
	for _, name := range more {
		if !slices.Contains(list, name) {
			list = append(list, name)
		}
	}
	return list
}

// dialledAs reports whether a name is one that peers are dialled by.
func (n *Names) dialledAs(name string) bool {
	return slices.ContainsFunc(n.logs, func(log Log) bool {
		_, dialled := log.Survey.dialled[name]
		return dialled
	})
}

// Mentioned reports whether any log has a name as that of a node.
func (n *Names) Mentioned(name string) bool {
	return slices.ContainsFunc(n.logs, func(log Log) bool {
		_, calls := log.Survey.callers[name]
		_, own := log.Survey.ownIDs[name]
		return log.Node == name || calls || own
	}) || n.dialledAs(name)
}

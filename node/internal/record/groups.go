package record

import (
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/event"
)

// Bounds of the topic groups that a node counts at one time.
const (
	maxTopics    = 64
	maxLevels    = 32
	maxGroupName = 256
	// idleIntervals without a message make a group give up its place.
	idleIntervals = 3
)

// groups counts messages by topic while there are few, then by first level, and the rest as one.
type groups struct {
	topics, levels map[string]*group
	rest           *group
	last           *group
}

type group struct {
	// name is a topic, or the start that all topics of the group share.
	name  string
	exact bool
	idle  int

	published, bytes int64
	sent             []int64 // by link
}

func newGroups() groups {
	rest := &group{}
	return groups{topics: map[string]*group{}, levels: map[string]*group{}, rest: rest, last: rest}
}

// find returns the group of a topic. Messages come in runs, so it tries the last group first.
func (gs *groups) find(topic string) *group {
	if gs.last.exact && gs.last.name == topic {
		return gs.last
	}
	if gs.last = place(gs.topics, topic, maxTopics, true); gs.last != nil {
		return gs.last
	}
	if slash := strings.IndexByte(topic, '/'); slash >= 0 {
		gs.last = place(gs.levels, topic[:slash+1], maxLevels, false)
	}
	if gs.last == nil {
		gs.last = gs.rest
	}
	return gs.last
}

// findAgain is find for a topic that is most likely the last one found.
func (gs *groups) findAgain(topic string) *group {
	if !gs.last.exact && gs.last != gs.rest && strings.HasPrefix(topic, gs.last.name) {
		return gs.last
	}
	return gs.find(topic)
}

func place(table map[string]*group, name string, bound int, exact bool) *group {
	g := table[name]
	if g == nil && len(table) < bound && len(name) <= maxGroupName {
		g = &group{name: strings.Clone(name), exact: exact}
		table[g.name] = g
	}
	return g
}

// close returns the counts of the interval, and starts another.
func (gs *groups) close(peer func(link int) string) []event.TopicTraffic {
	counts := gs.rest.close(nil, peer)
	for _, table := range []map[string]*group{gs.topics, gs.levels} {
		for name, g := range table {
			if counts = g.close(counts, peer); g.idle >= idleIntervals {
				delete(table, name)
			}
		}
	}
	gs.last = gs.rest
	slices.SortFunc(counts, func(a, b event.TopicTraffic) int { return strings.Compare(a.Group, b.Group) })
	return counts
}

func (g *group) close(counts []event.TopicTraffic, peer func(link int) string) []event.TopicTraffic {
	t := event.TopicTraffic{Group: g.name, Published: g.published, Bytes: g.bytes}
	if !g.exact {
		t.Group += "#"
	}
	for link, n := range g.sent {
		if n == 0 {
			continue
		}
		if t.Sent == nil {
			t.Sent = map[string]int64{}
		}
		t.Sent[peer(link)] = n
	}
	if t.Published == 0 && t.Sent == nil {
		g.idle++
		return counts
	}
	g.idle, g.published, g.bytes = 0, 0, 0
	clear(g.sent)
	return append(counts, t)
}

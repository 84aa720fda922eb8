package scene

import (
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// Index keeps the sorted filters and client ids of one state between requests.
// Only the order comes from it: what a row shows is read from the state itself.
type Index struct {
	filters, clients sortedKeys
}

// patience is how many times the cost of sorting a list may stay in use. A
// small list is therefore always fresh, and a huge one takes a tenth of a core at most.
const patience = 10

type sortedKeys struct {
	mu      sync.Mutex
	keys    []string
	expires time.Time
}

func (k *sortedKeys) get(live bool, nodes []*event.Node, keysOf func(*event.Node) iter.Seq[string]) []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	began := time.Now()
	if began.Before(k.expires) || !live && !k.expires.IsZero() {
		return k.keys
	}
	keys := make([]string, 0, len(k.keys))
	for _, n := range nodes {
		keys = slices.AppendSeq(keys, keysOf(n))
	}
	slices.Sort(keys)
	k.keys = slices.Compact(keys)
	k.expires = time.Now().Add(min(patience*time.Since(began), time.Second))
	return k.keys
}

func (s *Scene) filters(nodes []*event.Node) []string {
	return s.Index.filters.get(s.Contacts != nil, nodes, func(n *event.Node) iter.Seq[string] { return maps.Keys(n.Topics) })
}

func (s *Scene) clientIDs(nodes []*event.Node) []string {
	return s.Index.clients.get(s.Contacts != nil, nodes, func(n *event.Node) iter.Seq[string] { return maps.Keys(n.Clients) })
}

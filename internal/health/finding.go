// Package health finds what is wrong with a cluster, from its events alone, so
// that a live cluster and a replayed one are judged alike. It calls the fold
// and the history.
package health

import (
	"cmp"
	"slices"
	"time"
)

// Kind names a sort of finding.
type Kind string

// The kinds of finding.
const (
	NodeDown       Kind = "node-down"
	LinkDown       Kind = "link-down"
	LinkFlapping   Kind = "link-flapping"
	LinkRefused    Kind = "link-refused"
	RoutesDisagree Kind = "routes-disagree"
	SingleCopy     Kind = "single-copy"
	SlowConsumer   Kind = "slow-consumer"
	OutboxFull     Kind = "outbox-full"
	IDConflict     Kind = "id-conflict"
	ClockSkew      Kind = "clock-skew"
	DiskFilling    Kind = "disk-filling"
	DiskFailing    Kind = "disk-failing"
)

// Critical says whether findings of this kind mean that service or messages are being lost.
func (k Kind) Critical() bool {
	return k == NodeDown || k == RoutesDisagree || k == OutboxFull || k == DiskFailing
}

// Finding is one thing that is or was wrong.
type Finding struct {
	Kind  Kind   `json:"kind"`
	Title string `json:"title"`
	Text  string `json:"text"`
	// Time is that of the event that raised it. Ended is zero while it lasts.
	Time  time.Time `json:"time"`
	Ended time.Time `json:"ended,omitzero"`
	// Node saw it. Peer, Client and Filter say whom it concerns.
	Node   string `json:"node,omitempty"`
	Peer   string `json:"peer,omitempty"`
	Client string `json:"client,omitempty"`
	Filter string `json:"filter,omitempty"`
}

// Open says whether the finding still lasts.
func (f *Finding) Open() bool { return f.Ended.IsZero() }

// subject is the same for two nodes' findings of one fault.
func (f *Finding) subject() key {
	switch f.Kind {
	case NodeDown:
		return key{kind: f.Kind, other: f.Peer}
	case LinkDown, LinkFlapping, ClockSkew:
		return key{f.Kind, min(f.Node, f.Peer), max(f.Node, f.Peer)}
	default:
		return f.key()
	}
}

// key identifies a finding among those that are open.
type key struct {
	kind        Kind
	node, other string
}

func (f *Finding) key() key {
	if f.Kind == IDConflict {
		return key{kind: f.Kind, other: f.Client}
	}
	return key{f.Kind, f.Node, f.Peer + f.Client}
}

// AsOf returns the findings as they stood at a moment, oldest first. Those of
// one fault that overlap become one, which is over once any node has seen it end.
func AsOf(moment time.Time, lists ...[]Finding) []Finding {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, func(a, b Finding) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Node, b.Node)) })
	var merged []Finding
	latest := map[key]int{}
	for _, f := range all {
		if f.Time.After(moment) {
			break
		}
		if f.Ended.After(moment) {
			f.Ended = time.Time{}
		}
		index, seen := latest[f.subject()]
		if !seen || !merged[index].Open() && merged[index].Ended.Before(f.Time) {
			latest[f.subject()] = len(merged)
			merged = append(merged, f)
		} else if first := &merged[index]; !f.Open() && (first.Open() || f.Ended.Before(first.Ended)) {
			first.Ended = f.Ended
		}
	}
	return merged
}

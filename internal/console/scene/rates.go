package scene

import (
	"math"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
)

const partialRates = "Some topics are counted only in groups, so rates for a filter leave out what cannot be told apart."

// Rate turns a count of one interval into a rate per second, to a tenth.
func Rate(t *event.Traffic, count int64) float64 {
	if t.Millis <= 0 {
		return 0
	}
	return math.Round(float64(count)*10_000/float64(t.Millis)) / 10
}

// traffic returns a node's latest counts, or nil if they do not describe the moment.
func (s *Scene) traffic(name string) *event.Traffic {
	n := s.State.Nodes[name]
	if n == nil || n.Traffic == nil || s.stale(name) {
		return nil
	}
	if s.Contacts == nil && s.Frame.At.Sub(n.TrafficAt) > time.Duration(n.Traffic.Millis)*time.Millisecond+time.Second/2 {
		return nil
	}
	return n.Traffic
}

// flow is the messages of one filter that enter the cluster on one node.
type flow struct {
	published float64
	sent      map[string]float64
	// partial is true when a group was left out that may hold matching topics among others.
	partial bool
}

func (s *Scene) flow(name, filter string) flow {
	t := s.traffic(name)
	if t == nil {
		return flow{}
	}
	f := flow{sent: map[string]float64{}}
	filter = unshared(filter)
	for _, group := range t.Topics {
		all, some := covers(filter, group.Group)
		if !all {
			f.partial = f.partial || some
			continue
		}
		f.published += Rate(t, group.Published)
		for peer, count := range group.Sent {
			f.sent[peer] += Rate(t, count)
		}
	}
	return f
}

// covers says whether the filter matches all of a group's topics, and whether it may match some.
func covers(filter, group string) (all, some bool) {
	if group == "#" {
		return filter == "#", true
	}
	first, summed := strings.CutSuffix(group, "/#")
	if !summed {
		all = topic.Match(filter, group)
		return all, all
	}
	level, rest, _ := strings.Cut(filter, "/")
	some = topic.Match(level, first)
	return some && (level == "#" || rest == "#"), some
}

func unshared(filter string) string {
	if _, inner, shared := topic.SplitShared(filter); shared {
		return inner
	}
	return filter
}

func (s *Scene) linkRate(from, to, filter string) float64 {
	if filter != "" {
		return s.flow(from, filter).sent[to]
	}
	if t := s.traffic(from); t != nil {
		for _, link := range t.Links {
			if link.Peer == to {
				return Rate(t, link.Sent)
			}
		}
	}
	return 0
}

// filterRate returns the rate of the messages that match, or nil if it cannot be told.
func (s *Scene) filterRate(nodes []*event.Node, filter string) *float64 {
	total, counted := 0.0, false
	for _, n := range nodes {
		f := s.flow(n.Name, filter)
		if f.partial {
			return nil
		}
		total, counted = total+f.published, counted || f.sent != nil
	}
	if !counted || topic.IsSystem(filter) {
		return nil
	}
	return &total
}

package chronicle

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/topic"
)

const (
	maxHops          = 60
	pathPayloadBytes = 512
	// liveHops is how many hops a live page may have read with every pulse.
	liveHops = 50_000
	// stray is how far a hop may lie before its message's publishing, between nodes' clocks.
	stray = 100 * time.Millisecond
)

var hopKinds = map[event.Kind]view.HopKind{
	event.MessagePublished: view.HopPublished, event.MessageForwarded: view.HopForwarded, event.MessageArrived: view.HopArrived,
	event.MessageQueued: view.HopQueued, event.MessageDelivered: view.HopDelivered, event.MessageDropped: view.HopDropped,
}

// Paths returns the ways of the latest messages that match a filter and touch a client. Either may be empty.
func (c *Chronicle) Paths(ctx context.Context, frame view.Frame, filter, client string, limit int) (view.Paths, error) {
	q, budget := history.Query{To: frame.At}, searchBudget
	if frame.Live {
		q.To, budget = time.Time{}, liveHops
	}
	for kind := range hopKinds {
		q.Kinds = append(q.Kinds, kind)
	}
	hops := map[string][]*event.Event{}
	var wanted []string // the ids of the paths to show
	chosen, begun := map[string]bool{}, map[string]bool{}
	var oldest time.Time // when the earliest of them began
	reached, err := c.searchBack(ctx, q, budget, func(e *event.Event) bool {
		if filter != "" && !topic.Match(filter, e.Topic) {
			return true
		}
		id := messageID(e)
		if len(wanted) < limit || chosen[id] {
			hops[id] = append(hops[id], e)
		}
		if len(wanted) < limit && !chosen[id] && (client == "" || e.Client == client) {
			wanted, chosen[id] = append(wanted, id), true
		}
		if chosen[id] && (e.Kind == event.MessagePublished || e.Message == nil || e.Message.ID == "") {
			begun[id], oldest = true, e.Time
		}
		return len(begun) < limit || oldest.Sub(e.Time) < stray
	})
	paths, cut := view.Paths{Frame: frame}, false
	for _, id := range wanted {
		paths.Rows, cut = append(paths.Rows, path(id, hops[id])), cut || len(hops[id]) > maxHops
	}
	slices.SortStableFunc(paths.Rows, func(a, b view.Path) int { return b.Time.Compare(a.Time) })
	if cut {
		paths.Notes = append(paths.Notes, fmt.Sprintf("A path lists %d hops at most, drops first. Its counts cover all.", maxHops))
	}
	if !reached.IsZero() && len(wanted) < limit {
		paths.Notes = append(paths.Notes, searchedTo(reached))
	}
	return paths, err
}

// messageID makes a hop whose message is not known a path of its own.
func messageID(e *event.Event) string {
	if e.Message != nil && e.Message.ID != "" {
		return e.Message.ID
	}
	return strconv.FormatInt(e.Time.UnixNano(), 10)
}

// path puts the hops of one message, which come newest first, in order of cause.
func path(id string, events []*event.Event) view.Path {
	slices.Reverse(events)
	origin := events[max(0, slices.IndexFunc(events, func(e *event.Event) bool { return e.Kind == event.MessagePublished }))]
	stage := func(e *event.Event) int {
		if e.Node == origin.Node {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(events, func(a, b *event.Event) int { return cmp.Or(stage(a)-stage(b), scene.CompareNames(a.Node, b.Node)) })

	p := view.Path{ID: id, Time: origin.Time, Topic: origin.Topic, QoS: int(origin.QoS)}
	spare := maxHops // for deliveries and queueings, once all other hops have their place
	for _, e := range events {
		if e.Kind != event.MessageDelivered && e.Kind != event.MessageQueued {
			spare--
		}
	}
	for _, e := range events {
		if m := e.Message; m != nil {
			p.Publisher = cmp.Or(p.Publisher, m.Publisher)
			if p.Payload == nil && len(m.Payload) > 0 {
				p.Payload = new(scene.Payload(m.Payload, m.Size, pathPayloadBytes))
			}
		}
		switch e.Kind {
		case event.MessagePublished:
			p.Publisher = cmp.Or(p.Publisher, e.Client)
		case event.MessageDropped:
			p.Dropped++
		case event.MessageDelivered:
			p.Delivered++
		}
		if e.Kind == event.MessageDelivered || e.Kind == event.MessageQueued {
			if spare--; spare < 0 {
				continue
			}
		}
		if len(p.Hops) < maxHops {
			millis := float64(e.Time.Sub(origin.Time).Microseconds()) / 1000
			p.Hops = append(p.Hops, view.Hop{Kind: hopKinds[e.Kind], Node: e.Node, Peer: e.Peer, Client: e.Client, Reason: e.Reason, Millis: millis})
		}
	}
	return p
}

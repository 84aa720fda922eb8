package chronicle

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/topic"
)

const maxClientLanes = 6

// Subject is what a sequence diagram is about: a client, a topic or filter, or the link between two nodes.
type Subject struct{ Client, Topic, Node, Peer string }

func (Subject) query() history.Query { return history.Query{} }

func (s Subject) wants(e *event.Event) bool {
	switch {
	case e.Kind.Routine():
		return false
	case s.Client != "":
		return e.Client == s.Client || e.Message != nil && e.Message.Publisher == s.Client
	case s.Topic != "":
		return e.Filter == s.Topic || e.Filter != "" && topic.Match(e.Filter, s.Topic) ||
			e.Topic != "" && e.Kind != event.ClientConnected && topic.Match(s.Topic, e.Topic)
	default:
		between := e.Node == s.Node && (s.Peer == "" || e.Peer == s.Peer) || e.Peer == s.Node && (s.Peer == "" || e.Node == s.Peer)
		return between && (e.Tag == event.TagHandshake || slices.Contains(linkKinds, e.Kind))
	}
}

// linkKinds belong to a handshake's story, though their tag is CLUSTER.
var linkKinds = []event.Kind{event.TableSent, event.TableReceived, event.OutboxReplayed, event.MemberJoined, event.MemberDead, event.MemberLeft}

// direction says between whom an event's arrow runs, seen from the event's node.
type direction int

const (
	ownNote direction = iota
	toPeer
	fromPeer
	toClient
	fromClient
)

var arrows = map[event.Kind]struct {
	direction
	label string
}{
	event.LinkDialing:        {toPeer, "dial"},
	event.LinkCalled:         {fromPeer, "call"},
	event.TableSent:          {toPeer, "table of routes"},
	event.OutboxReplayed:     {toPeer, "outbox"},
	event.RouteAnnounced:     {toPeer, "PRIVATE SUBSCRIBE"},
	event.RouteWithdrawn:     {toPeer, "UNSUBSCRIBE"},
	event.SessionRequested:   {toPeer, "SESSION REQ"},
	event.SessionAnswered:    {fromPeer, "SESSION RESP"},
	event.SessionProtected:   {toPeer, "standby copy"},
	event.RetainSent:         {toPeer, "PRIVATE RETAIN"},
	event.MessageForwarded:   {toPeer, "PUBLISH"},
	event.ClientConnected:    {fromClient, "CONNECT"},
	event.ClientRefused:      {toClient, "refused"},
	event.Subscribed:         {fromClient, "SUBSCRIBE"},
	event.Unsubscribed:       {fromClient, "UNSUBSCRIBE"},
	event.SubscribeRefused:   {toClient, "refused"},
	event.MessagePublished:   {fromClient, "PUBLISH"},
	event.MessageDelivered:   {toClient, "PUBLISH"},
	event.ClientDisconnected: {ownNote, "disconnected"},
}

// Sequence returns a diagram of the latest events about a subject.
func (c *Chronicle) Sequence(ctx context.Context, frame view.Frame, subject Subject, limit int) (view.Sequence, error) {
	diagram := view.Sequence{Frame: frame}
	result, err := c.latest(ctx, frame, subject, time.Time{}, limit+1)
	events, reached := slices.Clone(result.events), result.reached
	if len(events) > limit {
		events = events[:limit]
		diagram.Notes = append(diagram.Notes, fmt.Sprintf("The latest %d events are shown. Go back on the timeline for earlier ones.", limit))
	} else if !reached.IsZero() {
		diagram.Notes = append(diagram.Notes, searchedTo(reached))
	}
	slices.Reverse(events)
	diagram.Lanes = lanes(events)
	for _, e := range events {
		diagram.Arrows = append(diagram.Arrows, draw(e, diagram.Lanes)...)
	}
	return diagram, err
}

func shape(e *event.Event) (direction, string) {
	arrow, drawn := arrows[e.Kind]
	// A filter that comes or goes with its session was no packet of the client's.
	if !drawn || (e.Kind == event.Subscribed || e.Kind == event.Unsubscribed) && !slices.Contains([]string{"", "again", "unsubscribe", "not-held"}, e.Reason) {
		arrow.direction, arrow.label = ownNote, strings.ReplaceAll(string(e.Kind), "-", " ")
	}
	if e.Filter != "" {
		return arrow.direction, arrow.label + " " + e.Filter
	} else if e.Message != nil {
		return arrow.direction, arrow.label + " " + e.Topic
	}
	return arrow.direction, arrow.label
}

func peersOf(e *event.Event) []string {
	if e.Peer != "" {
		return []string{e.Peer}
	}
	return e.Peers
}

// lanes puts the first few clients on the left, then the nodes by name.
func lanes(events []*event.Event) []view.Lane {
	var all []view.Lane
	var nodes []string
	for _, e := range events {
		nodes = append(nodes, e.Node)
		switch way, _ := shape(e); way {
		case toPeer, fromPeer:
			nodes = append(nodes, peersOf(e)...)
		case toClient, fromClient:
			if lane := (view.Lane{Name: e.Client, Client: true}); e.Client != "" && len(all) < maxClientLanes && !slices.Contains(all, lane) {
				all = append(all, lane)
			}
		case ownNote:
		}
	}
	slices.SortFunc(nodes, scene.CompareNames)
	for _, name := range slices.Compact(nodes) {
		all = append(all, view.Lane{Name: name})
	}
	return all
}

// draw returns an event's arrows. One whose other end has no lane becomes a note.
func draw(e *event.Event, lanes []view.Lane) []view.Arrow {
	way, label := shape(e)
	own := slices.Index(lanes, view.Lane{Name: e.Node})
	var others []int
	if way == toPeer || way == fromPeer {
		for _, peer := range peersOf(e) {
			others = append(others, slices.Index(lanes, view.Lane{Name: peer}))
		}
	} else if client := slices.Index(lanes, view.Lane{Name: e.Client, Client: true}); way != ownNote && client >= 0 {
		others = []int{client}
	}
	if len(others) == 0 {
		others = []int{own}
	}
	var drawn []view.Arrow
	for _, other := range others {
		arrow := view.Arrow{Time: e.Time, From: own, To: other, Label: label, Text: e.Text, Trouble: trouble(e)}
		if way == fromPeer || way == fromClient {
			arrow.From, arrow.To = other, own
		}
		drawn = append(drawn, arrow)
	}
	return drawn
}

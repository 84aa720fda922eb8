package replay

import (
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// A killed node records nothing of it, and its peers take seconds to declare it
// dead. A replay knows better: a Midge node records its traffic every second, so
// one whose events end, or go on with a start, died when they did.

// missedPulses is how long a node that runs is never silent.
const missedPulses = 2 * time.Second

func vanished(node string, at time.Time) *event.Event {
	return &event.Event{Time: at, Node: node, Tag: event.TagCluster, Kind: event.NodeVanished, Text: "The node was killed or crashed (inferred)"}
}

// watchPulse puts a crash before a start that follows no stop. A bundle of a replay has its crashes already.
func (s *stream) watchPulse(rec *record) {
	switch e := rec.event; {
	case !rec.part.native || rec.part.aligned || e.Kind == event.NodeStopped || e.Kind == event.NodeVanished:
		s.pulse = time.Time{}
	case e.Kind == event.NodeStarted && !s.pulse.IsZero():
		crash := s.pulse.Add(min(missedPulses, e.Time.Sub(s.pulse)/2))
		s.ahead, s.pulse = append(s.ahead, record{event: vanished(e.Node, crash), part: rec.part}), e.Time
	case e.Traffic != nil || !s.pulse.IsZero():
		s.pulse = e.Time
	}
}

// dateCrash takes the loss of a link for the moment at which the peer died, if it did.
func (m *merger) dateCrash(e *event.Event) {
	peer := m.byName[e.Peer]
	switch {
	case peer == nil || e.Kind != event.LinkDown && e.Kind != event.LinkSuspect:
	case len(peer.ahead) > 0 && peer.ahead[0].event.Kind == event.NodeVanished:
		peer.ahead[0].event.Time = e.Time
	case len(peer.ahead) == 0 && !peer.pulse.IsZero() && m.goesOnAfter(peer.pulse.Add(missedPulses)):
		peer.pulse = time.Time{}
		m.emit(peer, vanished(e.Peer, e.Time))
	}
}

func (m *merger) goesOnAfter(at time.Time) bool {
	return slices.ContainsFunc(m.cluster.nodes, func(n *node) bool {
		return slices.ContainsFunc(n.runs, func(r *run) bool { return r.last.Add(n.offset).After(at) })
	})
}

package record

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// TracedPerSecond is the most messages of one node that a trace follows in a second.
const TracedPerSecond = 100

const (
	maxTraces        = 8
	maxHopsPerSecond = 2000
	maxTracedPayload = 1024
	// maxFollowed is how many messages a trace remembers, at least, for their later hops.
	maxFollowed = 4096
)

type trace struct {
	nodeapi.Trace
	followed, followedEarlier map[broker.ID]bool
	// budgets is kept by the second in which a message was stamped where it
	// entered, not by this node's clock. So a message that its first node follows
	// is followed by every other, and paths stay whole under load.
	budgets map[uint64]budget
	hops    int
	renewed time.Time
	leftOut int
}

type budget struct {
	second uint64
	used   int
}

// StartTrace records the hops that t asks for, for t.Seconds.
func (r *Recorder) StartTrace(t nodeapi.Trace) (err error) {
	length := time.Duration(t.Seconds) * time.Second
	t.Until = time.Now().Add(length).UTC()
	r.source.Locked(func() {
		if len(r.traces) >= maxTraces {
			err = fmt.Errorf("%d traces are running on %s already: stop one first", maxTraces, r.config.Node)
			return
		}
		r.traces = append(r.traces, &trace{Trace: t, followed: map[broker.ID]bool{}, budgets: map[uint64]budget{}})
		r.Event(event.Event{Kind: event.TraceStarted, Reason: t.ID, Filter: t.Filter, Client: t.Client, Millis: length.Milliseconds()})
	})
	return err
}

// StopTrace ends a trace, and reports whether it was running.
func (r *Recorder) StopTrace(id string) (found bool) {
	r.source.Locked(func() { found = r.endTraces(func(t *trace) bool { return t.ID == id }) })
	return found
}

// Traces lists the running traces.
func (r *Recorder) Traces() []nodeapi.Trace {
	traces := []nodeapi.Trace{}
	r.source.Locked(func() {
		for _, t := range r.traces {
			traces = append(traces, t.Trace)
		}
	})
	return traces
}

// renewTraces ends the traces whose time is up, and gives the others their hops for a new second.
func (r *Recorder) renewTraces(now time.Time) {
	r.endTraces(func(t *trace) bool { return !now.Before(t.Until) })
	for _, t := range r.traces {
		if now.Sub(t.renewed) >= time.Second {
			t.hops, t.renewed = 0, now
		}
	}
}

func (r *Recorder) endTraces(ends func(*trace) bool) bool {
	before := len(r.traces)
	r.traces = slices.DeleteFunc(r.traces, func(t *trace) bool {
		if !ends(t) {
			return false
		}
		r.Event(event.Event{Kind: event.TraceEnded, Reason: t.ID, Count: t.leftOut})
		return true
	})
	return len(r.traces) < before
}

// hop records e, one step of m, for each trace that follows m.
func (r *Recorder) hop(m *broker.Message, e event.Event) {
	for _, t := range r.traces {
		if !t.wants(m, e) {
			continue
		}
		if t.hops >= maxHopsPerSecond || !t.follows(m.ID) {
			t.leftOut++
			continue
		}
		t.hops++
		e.Topic, e.QoS = m.Topic, m.QoS
		e.Message = &event.Message{
			ID:        strconv.FormatUint(m.ID.Stream, 36) + "-" + strconv.FormatUint(m.ID.Stamp, 36),
			Publisher: m.Publisher, Size: len(m.Payload), Retain: m.Retain, Trace: t.ID,
		}
		if t.Payloads && e.Kind == event.MessagePublished {
			e.Message.Payload = m.Payload[:min(len(m.Payload), maxTracedPayload)]
		}
		r.Event(e)
	}
}

// wants takes, for a client, all that it publishes, and the way to it of all that it subscribes to.
func (t *trace) wants(m *broker.Message, hop event.Event) bool {
	switch {
	case t.Filter != "" && !topic.Match(t.Filter, m.Topic):
		return false
	case t.Client == "" || t.Client == m.Publisher || t.Client == hop.Client:
		return true
	case hop.Client != "" && hop.Kind != event.MessagePublished:
		return false
	}
	return slices.ContainsFunc(t.ClientFilters, func(filter string) bool { return topic.Match(filter, m.Topic) })
}

func (t *trace) follows(id broker.ID) bool {
	if t.followed[id] || t.followedEarlier[id] {
		return true
	}
	b := t.budgets[id.Stream]
	if second := id.Stamp / uint64(time.Second); b.second != second {
		b = budget{second: second}
	}
	if b.used >= TracedPerSecond {
		return false
	}
	b.used++
	t.budgets[id.Stream] = b
	if len(t.followed) >= maxFollowed {
		t.followed, t.followedEarlier = map[broker.ID]bool{}, t.followed
	}
	t.followed[id] = true
	return true
}

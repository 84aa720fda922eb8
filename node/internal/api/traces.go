package api

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/record"
)

const (
	defaultTraceSeconds = 60
	maxTraceSeconds     = 3600
	// maxTracedFilters bounds the filters that every message is tried against.
	maxTracedFilters = 32
)

func (s *Server) traces(c *call) error {
	traces, _ := gather(s, c, v1+"/traces", s.recorder.Traces()...)
	return c.reply(pageOf(c, traces, func(t nodeapi.Trace) key { return key{t.ID} }))
}

func (s *Server) startTrace(c *call) error {
	var t nodeapi.Trace
	if err := c.decode(&t); err != nil {
		return err
	}
	t.Seconds, t.MessagesPerSecond = cmp.Or(t.Seconds, defaultTraceSeconds), record.TracedPerSecond
	switch {
	case t.Filter == "" && t.Client == "":
		return refuse(http.StatusBadRequest, "a trace needs a filter, a client or both")
	case t.Filter != "" && !plainFilter.valid(t.Filter):
		return refuse(http.StatusBadRequest, "filter must be a topic filter without $share, not %q", t.Filter)
	case t.Seconds < 1 || t.Seconds > maxTraceSeconds:
		return refuse(http.StatusBadRequest, "seconds must be from 1 to %d, not %d", maxTraceSeconds, t.Seconds)
	}
	if !c.local() || t.ID == "" {
		t.ID, t.ClientFilters = strings.ToLower(rand.Text()[:8]), s.filtersOf(c, t.Client)
	}
	t.Until = time.Now().Add(time.Duration(t.Seconds) * time.Second).UTC()
	if err := s.recorder.StartTrace(t); err != nil {
		return refuse(http.StatusConflict, "%v", err)
	}
	s.audit(c, "start-trace", event.Event{Filter: t.Filter, Client: t.Client})
	ask(s, c, briefWait, func() {}, repeat[nodeapi.Trace](c, t))
	return c.reply(t)
}

// filtersOf lets the nodes before a subscriber's own know which messages are on their way to it.
func (s *Server) filtersOf(c *call, client string) []string {
	if client == "" {
		return nil
	}
	session, _, _ := s.findSession(c, client)
	var filters []string
	for _, subscription := range session.Subscriptions[:min(len(session.Subscriptions), maxTracedFilters)] {
		_, filter, _ := topic.SplitShared(subscription.Filter)
		filters = append(filters, filter)
	}
	slices.Sort(filters)
	return slices.Compact(filters)
}

func (s *Server) stopTrace(c *call) error {
	id := c.PathValue("id")
	count, answers := s.everywhere(c, func() bool { return s.recorder.StopTrace(id) })
	if count == 0 {
		return notFound(answers, fmt.Sprintf("no trace %q is running", id))
	}
	s.audit(c, "stop-trace", event.Event{Count: count})
	return c.reply(nodeapi.Done{Message: "stopped trace " + id, Count: count})
}

package api

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// maxBulkPerPage bounds the snapshot and table parts of a page, which are a thousand times larger than other events.
const maxBulkPerPage = 100

var eventParams = []param{
	afterParam, searchParam, clientParam,
	{name: "tag", kind: tagName, about: "Only events with this tag."},
	{name: "kind", kind: kindNames, about: "Only these kinds, with commas between."},
	{name: "routine", kind: boolean, about: "false leaves out traffic counts, snapshots and the parts of tables."},
	{name: "since", kind: moment, about: "Only events from this time on."},
}

// eventFilter holds the parameters that choose among events.
type eventFilter struct {
	selection
	tag          event.Tag
	kinds        []string
	routine      bool
	since, until time.Time
}

func (c *call) eventFilter() eventFilter {
	f := eventFilter{selection: c.selection(), routine: c.flag("routine", true), since: c.moment("since"), until: c.moment("until")}
	f.tag, _ = event.ParseTag(c.query.Get("tag"))
	if kinds := c.query.Get("kind"); kinds != "" {
		f.kinds = strings.Split(kinds, ",")
	}
	return f
}

// wantsKind spares the reader from decoding what is not wanted.
func (f eventFilter) wantsKind(k event.Kind) bool {
	return (f.routine || !k.Routine()) && (f.kinds == nil || slices.Contains(f.kinds, string(k))) && (f.tag == "" || k.Tag() == f.tag)
}

func (f eventFilter) rejects(e event.Event) bool {
	return f.client != "" && e.Client != f.client || e.Time.Before(f.since) || !f.until.IsZero() && e.Time.After(f.until) ||
		!f.finds(e.Text, e.Client, e.Filter, e.Topic)
}

// startOf returns the number after which the events that a request asks for lie.
func (s *Server) startOf(c *call, f eventFilter) (uint64, error) {
	if f.since.IsZero() {
		return c.after(), nil
	}
	start, err := s.recorder.StartFor(f.since)
	return max(start, c.after()), err
}

func (s *Server) events(c *call) error {
	f := c.eventFilter()
	after, err := s.startOf(c, f)
	if err == nil {
		// What happened before the request is in its answer.
		err = s.recorder.Sync(c.Context())
	}
	if err != nil {
		return err
	}
	c.w.Header().Set(nodeapi.HeaderLog, s.recorder.LogID())
	if tail := c.number("tail", 0); tail > 0 {
		return s.lastEvents(c, f, after, tail)
	}
	events, bulk, limit := []event.Event{}, 0, c.number(limitParam.name, defaultLimit)
	err = s.scanEvents(c.Context(), f, after, math.MaxUint64, func(e event.Event) bool {
		if len(events) == limit || bulk == maxBulkPerPage {
			c.linkNext(afterParam.name, strconv.FormatUint(events[len(events)-1].Seq, 10))
			return false
		}
		if events = append(events, e); e.Snapshot != nil || e.Kind == event.TableContinued {
			bulk++
		}
		return true
	})
	if err != nil {
		return err
	}
	return c.reply(events)
}

// lastEvents reads ever larger stretches, from the end of the log backwards, until it has enough.
func (s *Server) lastEvents(c *call, f eventFilter, after uint64, count int) error {
	events := []event.Event{}
	for end, stretch := s.recorder.LastSeq(), uint64(4096); end > after && len(events) < count; stretch *= 2 {
		start := max(after, end-min(end, stretch))
		var found []event.Event
		err := s.scanEvents(c.Context(), f, start, end, func(e event.Event) bool {
			found = append(found[max(0, len(found)-count):], e)
			return true
		})
		if err != nil {
			return err
		}
		events, end = append(found, events...), start
	}
	return c.reply(append([]event.Event{}, events[max(0, len(events)-count):]...))
}

// scanEvents visits the chosen events with numbers above after and up to last.
func (s *Server) scanEvents(ctx context.Context, f eventFilter, after, last uint64, visit func(event.Event) bool) error {
	reader := s.recorder.Read(after, f.wantsKind)
	for {
		events, err := reader.Next(ctx)
		if err != nil || len(events) == 0 {
			return err
		}
		for _, e := range events {
			if e.Seq > last || !f.rejects(e) && !visit(e) {
				return nil
			}
		}
	}
}

func (s *Server) extent(c *call) error {
	if err := s.recorder.Sync(c.Context()); err != nil {
		return err
	}
	x, err := s.recorder.Extent()
	if err != nil {
		return err
	}
	return c.reply(nodeapi.LogExtent{Log: s.recorder.LogID(), FirstSeq: x.FirstSeq, LastSeq: x.LastSeq, First: x.First, Last: x.Last, Bytes: x.Bytes})
}

func (s *Server) stream(c *call) error {
	f := c.eventFilter()
	after, err := s.streamStart(c, f)
	if err != nil {
		return err
	}
	c.w.Header().Set(nodeapi.HeaderLog, s.recorder.LogID())
	reader := s.recorder.Read(after, f.wantsKind)
	return s.serveSocket(c, func(ctx context.Context) (any, error) {
		for {
			events, err := reader.Wait(ctx)
			if events = slices.DeleteFunc(events, f.rejects); err != nil || len(events) > 0 {
				return events, err
			}
		}
	})
}

func (s *Server) streamStart(c *call, f eventFilter) (uint64, error) {
	switch log := c.query.Get("log"); {
	case log != "" && log != s.recorder.LogID():
		return 0, nil
	case log != "" && c.after() > s.recorder.LastSeq():
		// The reader saw events that a failing disk, or a restored backup, did not keep.
		return s.recorder.StartFor(time.Now())
	case c.query.Has("snapshot") && c.after() == 0:
		return s.recorder.StartFor(c.moment("snapshot"))
	}
	return s.startOf(c, f)
}

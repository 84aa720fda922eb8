package chronicle

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/history"
)

// Filter narrows the log. An empty field lets everything pass.
type Filter struct {
	Node, Peer, Tag, Kind, Client string
	// Search is in lower case.
	Search string
	// Brief leaves out the events of single messages, which would crowd all others out of a short list.
	Brief bool
}

var messageKinds = []event.Kind{
	event.RetainSent, event.RetainReceived, event.MessagePublished, event.MessageForwarded,
	event.MessageArrived, event.MessageQueued, event.MessageDelivered,
}

func (f Filter) query() (q history.Query) {
	if f.Node != "" {
		q.Nodes = []string{f.Node}
	}
	if f.Kind != "" {
		q.Kinds = []event.Kind{event.Kind(f.Kind)}
	}
	return q
}

func (f Filter) wants(e *event.Event) bool {
	if f.Client != "" && f.Kind == "" && e.Traffic != nil {
		// Drops are recorded in no other place, and belong to a client's story.
		if !slices.ContainsFunc(e.Traffic.Drops, func(d event.Drop) bool { return d.Client == f.Client }) {
			return false
		}
	} else if f.Kind == "" && e.Kind.Routine() || f.Client != "" && e.Client != f.Client {
		return false
	}
	return (!f.Brief || !slices.Contains(messageKinds, e.Kind)) &&
		(f.Peer == "" || e.Peer == f.Peer || slices.Contains(e.Peers, f.Peer)) &&
		(f.Tag == "" || string(e.Tag) == f.Tag) &&
		(scene.Contains(e.Text, f.Search) || string(e.Kind) == f.Search)
}

// Events returns the latest events before a time, or up to the frame's moment if that is zero.
func (c *Chronicle) Events(ctx context.Context, frame view.Frame, f Filter, before time.Time, limit int) (view.Events, error) {
	if !before.IsZero() {
		before = before.Add(-time.Nanosecond)
	}
	result, err := c.latest(ctx, frame, f, before, limit+1)
	page := view.Events{Frame: frame}
	for _, e := range result.events[:min(limit, len(result.events))] {
		page.Rows = append(page.Rows, row(e, f.Client))
	}
	if len(result.events) > limit {
		page.Older = new(page.Rows[limit-1].Time)
	} else if !result.reached.IsZero() {
		page.Older = &result.reached
		page.Notes = append(page.Notes, searchedTo(result.reached)+" Load older events to go on.")
	}
	return page, err
}

// row shows an event. Of a count of traffic it shows only the drops of client, if one is given.
func row(e *event.Event, client string) view.Event {
	r := view.Event{Time: e.Time, Node: e.Node, Tag: string(e.Tag), Kind: string(e.Kind), Text: e.Text, Peer: e.Peer, Client: e.Client, Filter: e.Filter, Trouble: trouble(e)}
	if client != "" && e.Traffic != nil {
		var drops []string
		for _, drop := range e.Traffic.Drops {
			if drop.Client == client {
				drops = append(drops, strconv.FormatInt(drop.Count, 10)+" ("+drop.Reason+")")
			}
		}
		r.Client, r.Trouble, r.Text = client, true, "Messages dropped for client "+strconv.Quote(client)+": "+strings.Join(drops, ", ")
	}
	return r
}

// ExportJSONLines writes the whole events between two times, oldest first.
func (c *Chronicle) ExportJSONLines(w io.Writer, f Filter, from, to time.Time) error {
	encoder := json.NewEncoder(w)
	return c.export(f, from, to, func(e *event.Event) error { return encoder.Encode(e) })
}

// ExportCSV writes the events between two times as a table, oldest first.
func (c *Chronicle) ExportCSV(w io.Writer, f Filter, from, to time.Time) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{"time", "node", "seq", "tag", "kind", "peer", "client", "filter", "topic", "reason", "text"}) // Error reports it
	err := c.export(f, from, to, func(e *event.Event) error {
		r := row(e, f.Client)
		cells := []string{r.Time.Format(time.RFC3339Nano), r.Node, strconv.FormatUint(e.Seq, 10), r.Tag, r.Kind, r.Peer, r.Client, r.Filter, e.Topic, e.Reason, r.Text}
		for i, cell := range cells {
			cells[i] = asText(cell)
		}
		return table.Write(cells)
	})
	table.Flush()
	return errors.Join(err, table.Error())
}

// asText keeps a spreadsheet from running a cell as a formula.
func asText(cell string) string {
	if start := strings.TrimLeft(cell, " "); start != "" && strings.ContainsAny(start[:1], "=+-@\t\r\n") {
		return "'" + cell
	}
	return cell
}

func (c *Chronicle) export(f Filter, from, to time.Time, write func(*event.Event) error) error {
	q := f.query()
	q.From, q.To = from, to
	var writeErr error
	err := c.History.Scan(q, func(e *event.Event) bool {
		if f.wants(e) {
			writeErr = write(e)
		}
		return writeErr == nil
	})
	return errors.Join(err, writeErr)
}

package replay

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
)

// A bundle is gzipped JSON Lines: a header, a snapshot of each node at the start
// of the range, and then the events in order of time.
const (
	bundleMagic   = `{"format":"midge-bundle"`
	bundleVersion = 1
	// maxBundleLine fits a snapshot's part of very long filters.
	maxBundleLine = 64 << 20
)

type bundleHeader struct {
	Format   string    `json:"format"`
	Version  int       `json:"version"`
	Cluster  string    `json:"cluster,omitempty"`
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	Payloads bool      `json:"payloads"`
	Aligned  bool      `json:"aligned,omitempty"`
	Notes    []string  `json:"notes,omitempty"`
}

// BundleOptions says what goes into a bundle.
type BundleOptions struct {
	// From and To are inclusive. A zero time sets no bound.
	From, To time.Time
	// Payloads keeps the payloads that traces recorded, and the text of lines
	// that were not understood, which may hold anything.
	Payloads bool
	Cluster  string
	// Notes are shown to whoever opens the bundle.
	Notes []string
	// aligned says that the nodes' clocks have been corrected.
	aligned bool
}

// BundleSummary says what a bundle holds.
type BundleSummary struct {
	From   time.Time `json:"from"`
	To     time.Time `json:"to"`
	Nodes  []string  `json:"nodes"`
	Events int64     `json:"events"`
}

// ErrEmptyRange is the error for a bundle that would hold nothing.
var ErrEmptyRange = errors.New("nothing was recorded in that range")

// WriteBundle writes a range of the replay, with its corrections, as a bundle.
func (r *Replay) WriteBundle(w io.Writer, o BundleOptions) (BundleSummary, error) {
	o.aligned = true
	return WriteBundle(w, r.History, o)
}

// WriteBundle writes a range of a history as a bundle. It writes nothing if the range is empty.
func WriteBundle(w io.Writer, h *history.History, o BundleOptions) (BundleSummary, error) {
	first, last, count := h.Range()
	summary := BundleSummary{From: first, To: last}
	if o.From.After(first) {
		summary.From = o.From
	}
	if !o.To.IsZero() && o.To.Before(last) {
		summary.To = o.To
	}
	if count == 0 {
		return summary, ErrEmptyRange
	} else if summary.To.Before(summary.From) {
		return summary, fmt.Errorf("%w: the history runs from %s to %s", ErrEmptyRange, first.Format(time.RFC3339), last.Format(time.RFC3339))
	}
	packed := gzip.NewWriter(w)
	b := bundleWriter{encoder: json.NewEncoder(packed), payloads: o.Payloads, nodes: map[string]bool{}}
	b.encoder.SetEscapeHTML(false)
	b.err = b.encoder.Encode(bundleHeader{"midge-bundle", bundleVersion, o.Cluster, summary.From.UTC(), summary.To.UTC(), o.Payloads, o.aligned, o.Notes})
	if err := errors.Join(b.writeRange(h, summary.From, summary.To), b.err); err != nil {
		return summary, err
	}
	summary.Nodes, summary.Events = slices.Sorted(maps.Keys(b.nodes)), b.events
	return summary, packed.Close()
}

type bundleWriter struct {
	encoder  *json.Encoder
	payloads bool
	nodes    map[string]bool
	events   int64
	err      error
}

func (b *bundleWriter) writeRange(h *history.History, from, to time.Time) error {
	state, err := h.StateAt(from.Add(-time.Nanosecond))
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(state.Nodes)) {
		for e := range state.Nodes[name].Snapshot() {
			event.Describe(&e)
			b.write(&e)
		}
	}
	return h.Scan(history.Query{From: from, To: to}, b.write)
}

func (b *bundleWriter) write(e *event.Event) bool {
	if !b.payloads {
		e = withoutPayload(e)
	}
	if b.err == nil {
		b.nodes[e.Node], b.events, b.err = true, b.events+1, b.encoder.Encode(e)
	}
	return b.err == nil
}

func withoutPayload(e *event.Event) *event.Event {
	switch {
	case e.Kind == event.Unparsed:
		e = new(*e)
		e.Text = "A line that was not understood, and is left out of this bundle"
	case e.Message != nil && e.Message.Payload != nil:
		e = new(*e)
		e.Message = new(*e.Message)
		e.Message.Payload = nil
	}
	return e
}

// IsBundle reports whether a file begins as a bundle does.
func IsBundle(path string) bool {
	in, err := openInput(path, Options{}, newMeter(context.Background(), nil, "", 0))
	return err == nil && in.close() == nil && in.kind == bundleInput
}

func (f *sourceFile) readBundle(in *input) error {
	f.source().Format = "Midge bundle"
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxBundleLine)
	var header bundleHeader
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &header) != nil {
		return bundleError(lines, 1)
	}
	if header.Version > bundleVersion {
		return fmt.Errorf("the bundle was written by a newer Midge: it has format %d, and this release reads up to %d", header.Version, bundleVersion)
	}
	for _, note := range header.Notes {
		f.notef("%s", note)
	}
	for lines.Scan() {
		f.source().Lines++
		e := parseNative(lines.Text())
		if e == nil {
			return bundleError(lines, f.source().Lines+1)
		}
		p, err := f.addStored(e)
		if err != nil {
			return err
		}
		p.aligned = header.Aligned
	}
	if lines.Err() != nil {
		return bundleError(lines, f.source().Lines+2)
	}
	return nil
}

func bundleError(lines *bufio.Scanner, line int64) error {
	switch err := lines.Err(); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the bundle is cut off: copy or export it again")
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d of the bundle is longer than the limit of 64 MiB", line)
	case err != nil:
		return fmt.Errorf("read the bundle: %w", err)
	}
	return fmt.Errorf("line %d of the bundle is damaged", line)
}

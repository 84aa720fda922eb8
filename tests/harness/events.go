package harness

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// Events returns the node's stored events that are like a pattern: those that
// equal it in each field that the pattern sets.
func (n *Node) Events(t testing.TB, like event.Event) []event.Event {
	t.Helper()
	found, _ := n.eventsAfter(t, 0, like)
	return found
}

// eventsAfter also returns the last sequence number that it read.
func (n *Node) eventsAfter(t testing.TB, after uint64, like event.Event) ([]event.Event, uint64) {
	t.Helper()
	var found []event.Event
	for {
		page := Get[[]event.Event](t, n, fmt.Sprint("/api/v1/events?_limit=1000&after=", after))
		if len(page) == 0 {
			return found, after
		}
		for _, e := range page {
			if resembles(e, like) {
				found = append(found, e)
			}
		}
		after = page[len(page)-1].Seq
	}
}

// WaitEvent waits for an event that is like a pattern, and returns the first.
func (n *Node) WaitEvent(t testing.TB, like event.Event) event.Event {
	t.Helper()
	return n.WaitEventAfter(t, 0, like)
}

// WaitEventAfter is WaitEvent among the events that follow a sequence number.
func (n *Node) WaitEventAfter(t testing.TB, after uint64, like event.Event) event.Event {
	t.Helper()
	var found []event.Event
	Eventually(t, func() error {
		if found, after = n.eventsAfter(t, after, like); len(found) == 0 {
			return fmt.Errorf("%s has no event with%s", n.Name, setFields(like))
		}
		return nil
	})
	return found[0]
}

// LastSeq returns the sequence number of the node's latest stored event.
func (n *Node) LastSeq(t testing.TB) uint64 {
	t.Helper()
	return Get[nodeapi.LogExtent](t, n, "/api/v1/events/extent").LastSeq
}

func resembles(e, like event.Event) bool {
	got, want := reflect.ValueOf(e), reflect.ValueOf(like)
	for i := range want.NumField() {
		if !want.Field(i).IsZero() && !reflect.DeepEqual(got.Field(i).Interface(), want.Field(i).Interface()) {
			return false
		}
	}
	return true
}

func setFields(e event.Event) string {
	text := ""
	for field, value := range reflect.ValueOf(e).Fields() {
		if !value.IsZero() {
			text += fmt.Sprintf(" %s=%v", field.Name, value)
		}
	}
	return text
}

// Gauges returns the node's levels, as measured after the call began.
func (n *Node) Gauges(t testing.TB) event.Gauges {
	t.Helper()
	return n.NextTraffic(t).Traffic.Gauges
}

// NextTraffic waits for a traffic event that was counted after the call began.
// By then every earlier event is stored.
func (n *Node) NextTraffic(t testing.TB) event.Event {
	t.Helper()
	began := time.Now()
	e := event.Event{Seq: n.LastSeq(t)}
	for !e.Time.After(began) {
		e = n.WaitEventAfter(t, e.Seq, event.Event{Kind: event.TrafficCounted})
	}
	return e
}

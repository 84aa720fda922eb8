package node

import (
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
)

const (
	// Anyone can open a connection, so refusals must not be able to flood the
	// record. In each window one is recorded for a host and reason, for up to
	// maxRepeatKeys of those; the next one recorded carries the number left out.
	repeatWindow  = 10 * time.Second
	maxRepeatKeys = 100
)

// reporter records what happens outside the core.
type reporter struct {
	record func(event.Event)

	mu      sync.Mutex
	since   time.Time
	seen    map[string]bool
	omitted map[event.Kind]int
}

func newReporter(record func(event.Event)) *reporter {
	return &reporter{record: record, seen: map[string]bool{}, omitted: map[event.Kind]int{}}
}

func (r *reporter) notice(format string, args ...any) {
	r.record(event.Event{Kind: event.Notice, Reason: fmt.Sprintf(format, args...)})
}

func (r *reporter) warn(format string, args ...any) {
	r.record(event.Event{Kind: event.Warning, Reason: fmt.Sprintf(format, args...)})
}

func (r *reporter) clientRefused(address string, reason error) {
	r.sparingly(event.Event{Kind: event.ClientRefused, Address: address, Reason: reason.Error()})
}

func (r *reporter) peerRefused(address string, reason error) {
	r.sparingly(event.Event{Kind: event.LinkRefused, Address: address, Reason: reason.Error()})
}

func (r *reporter) acceptFailed(err error) {
	r.sparingly(event.Event{Kind: event.Warning, Reason: "new connections wait, as none can be accepted: " + err.Error()})
}

func (r *reporter) sparingly(e event.Event) {
	host, _, _ := net.SplitHostPort(e.Address)
	key := host + " " + e.Reason
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.since) >= repeatWindow {
		r.since = time.Now()
		clear(r.seen)
	}
	if r.seen[key] || len(r.seen) >= maxRepeatKeys {
		r.omitted[e.Kind]++
		return
	}
	r.seen[key] = true
	e.Count, r.omitted[e.Kind] = r.omitted[e.Kind], 0
	r.record(e)
}

package cluster

import (
	"time"

	"github.com/midge-mqtt/midge/event"
)

// This file logs the retained changes that cross a link, which may be far too many for an event each.

// tallyFor is how long after one event further changes are summed up for the next.
const tallyFor = time.Second

type direction int

const (
	sent direction = iota
	received
)

var tallyKinds = [...]event.Kind{sent: event.RetainSent, received: event.RetainReceived}

type retainTally struct {
	count int
	last  []byte
	due   time.Duration
}

func (l *Link) noteRetained(d direction, topic string) {
	t := &l.retained[d]
	t.count, t.last = t.count+1, append(t.last[:0], topic...)
	l.reportRetained()
}

// reportRetained logs the tallies that are due, and on a closed link all.
func (l *Link) reportRetained() {
	now := l.cluster.clock.Now()
	for d, kind := range tallyKinds {
		if t := &l.retained[d]; t.count > 0 && (now >= t.due || l.closed) {
			l.cluster.observer.Event(event.Event{Kind: kind, Peer: l.peer.name, Count: t.count, Topic: string(t.last)})
			t.count, t.due = 0, now+tallyFor
		}
	}
}

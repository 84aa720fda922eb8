package health

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/midge-mqtt/midge/event"
)

// A disk is filling when less than a tenth is free, unless that is still roomy.
const roomyBytes = 10 << 30

func (m *Monitor) judgeDisk(n *event.Node, e *event.Event) {
	if e.Kind == event.DiskFailing || e.Kind == event.DiskRecovered {
		m.judgeDiskFailure(n, e.Time)
	}
	if e.Traffic == nil || e.Traffic.Gauges.DiskBytes <= 0 {
		return
	}
	free, size := max(e.Traffic.Gauges.DiskFreeBytes, 0), e.Traffic.Gauges.DiskBytes
	switch low := min(size/10, roomyBytes); {
	case free < low:
		m.ledger.raise(Finding{
			Kind: DiskFilling, Time: e.Time, Node: n.Name, Title: "The disk of " + n.Name + " is filling",
			Text: fmt.Sprintf("Only %s of %s was free. When it is full, %s refuses the messages that it must store.",
				humanize.IBytes(uint64(free)), humanize.IBytes(uint64(size)), n.Name),
		})
	case free > low+low/5: // a margin, so that a disk at the mark is one finding and not many
		m.ledger.end(key{kind: DiskFilling, node: n.Name}, e.Time)
	}
}

func (m *Monitor) judgeDiskFailure(n *event.Node, at time.Time) {
	if n.DiskFailure == "" {
		m.ledger.end(key{kind: DiskFailing, node: n.Name}, at)
		return
	}
	m.ledger.raise(Finding{
		Kind: DiskFailing, Time: at, Node: n.Name, Title: n.Name + " cannot write to its disk",
		Text: fmt.Sprintf("%s refuses the messages that it must store%s. It recovers by itself once writes succeed.", n.Name, because(n.DiskFailure)),
	})
}

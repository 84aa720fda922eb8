package cluster

import (
	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file holds read-only views.

// ViewLinks returns the round trip and the backlog of the link to each member.
// The backlog is what waits in the outbox and, in bytes, also what the network has yet to take.
func (c *Cluster) ViewLinks() []event.LinkTraffic {
	var links []event.LinkTraffic
	for p := range c.each(c.members) {
		v := event.LinkTraffic{Peer: p.name}
		if l := p.link; l != nil {
			v.RoundTripMicros, v.BacklogBytes = l.roundTrip.Microseconds(), int64(l.port.Backlog())
		}
		for o, i := &c.outbox, c.outbox.after(p.cursor); c.live&p.bit == 0 && i < o.runs.Len(); i++ {
			if r := o.runs.At(i); r.wantedBy&p.bit != 0 {
				v.Backlog, v.BacklogBytes = v.Backlog+int64(r.wanted), v.BacklogBytes+int64(r.size)
			}
		}
		links = append(links, v)
	}
	return links
}

// AppendNames appends the names of the peers in a set.
func (c *Cluster) AppendNames(names []string, peers broker.PeerSet) []string {
	for p := range c.each(peers) {
		names = append(names, p.name)
	}
	return names
}

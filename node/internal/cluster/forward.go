package cluster

import "github.com/midge-mqtt/midge/node/internal/broker"

// congestedAbove is the unwritten output of a link from which its publishers are made to wait.
const congestedAbove = 4 << 20

// Forward implements broker.Cluster.
//
// While a member is out of reach, every QoS 1 and 2 message goes to the outbox,
// wanted or not: sessions may move to that member meanwhile, so only its table
// at the time of its return can tell what it needs.
func (c *Cluster) Forward(m *broker.Message, reach broker.Reach, durable bool) broker.Forwarded {
	out := broker.Forwarded{Stored: durable}
	to, behind := reach.Any(), c.members&^c.live
	if m.Retain {
		to |= c.linked
	}
	var frame []byte
	switch {
	case m.QoS == 0:
		for p := range c.each(to &^ c.linked) {
			if !p.dead || !p.stopped { // A node that has surely stopped has no client that misses the message.
				c.observer.Dropped(m, "", p.name, broker.DropLinkDown, 1)
			}
		}
		if to &= c.linked; to != 0 {
			c.frame = appendPublish(c.frame[:0], m)
			frame = c.frame
		}
	case behind != 0:
		frame = c.keep(m, reach.Any()&behind|c.unmapped)
		c.journal.Touch()
		out.Stored = durable || c.unmapped != 0
		c.degraded = c.degraded || reach.Durable&behind != 0
		if m.Retain {
			c.spreadTo(behind, c.broker.RetainedFact(m.Topic))
		}
		to &= c.live
	case to != 0 || durable && c.members != 0:
		frame = c.keep(m, 0)
	}
	for l := range c.links(to) {
		out.Sent = true
		out.Congested = l.forward(m, frame) || out.Congested
	}
	if cap(c.frame) > congestedAbove {
		c.frame = nil
	}
	return out
}

func (l *Link) forward(m *broker.Message, frame []byte) (congested bool) {
	out := l.port.Buffer()
	*out = append(*out, frame...)
	l.needed = l.needed || m.QoS > 0
	if l.cluster.observer.Forwarded(m, l.peer.name); m.Retain {
		l.noteRetained(sent, m.Topic)
	}
	if congested = l.port.Backlog() > congestedAbove; congested {
		l.port.AwaitDrain()
	}
	return congested
}

func (l *Link) onPublish(body []byte) error {
	m := &l.message
	if err := m.Decode(body); err != nil {
		return err
	}
	if m.Shift(l.shift); m.Retain {
		l.noteRetained(received, m.Topic)
	}
	l.stored = l.cluster.broker.Arrive(m, l.peer.name) || l.stored
	return nil
}

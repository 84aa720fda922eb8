package record

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// Bounds of one interval's record.
const (
	maxDrops   = 64
	maxSamples = 3
)

// Totals are a node's counts since it started.
type Totals struct {
	PublishedBytes int64
	Dropped        map[broker.DropReason]int64
	Links          []event.LinkTraffic
	// Refused counts the clients turned away, and Expired the persistent sessions that ran out.
	Refused, Expired int64
	// PeakConnectRate is the most connects in one second.
	PeakConnectRate float64
}

// counter counts messages. It allocates only on meeting a peer, a topic group or
// a victim of drops for the first time, and each of those is bounded.
type counter struct {
	totals Totals
	links  []*linkCount
	groups groups
	// stirred gets a signal when a link that was quiet for an interval is sent a message.
	stirred chan struct{}

	// These cover the open interval.
	began     time.Time
	delivered int64 // the node's total when it began
	messages  int64
	drops     map[event.Drop]*int64
	samples   [maxSamples]sample
	sampled   int
	// sampleAt is the count of messages at which the next sample is taken.
	sampleAt, sampleStride int64
}

type linkCount struct {
	total, reported event.LinkTraffic
	busy            bool
}

// sample keeps its buffers from one interval to the next.
type sample struct {
	at               time.Time
	topic, publisher []byte
	qos              byte
	size             int
}

func newCounter() *counter {
	return &counter{
		totals: Totals{Dropped: map[broker.DropReason]int64{}}, groups: newGroups(), stirred: make(chan struct{}, 1),
		began: time.Now(), drops: map[event.Drop]*int64{}, sampleAt: 1, sampleStride: 1,
	}
}

func (c *counter) published(m *broker.Message) {
	if m.Source == broker.FromSystem {
		return
	}
	size := int64(len(m.Payload))
	c.totals.PublishedBytes += size
	g := c.groups.find(m.Topic)
	g.published++
	g.bytes += size
	if c.messages++; c.messages == c.sampleAt && c.sampled < maxSamples {
		c.sample(m)
	}
}

func (c *counter) sample(m *broker.Message) {
	s := &c.samples[c.sampled]
	s.at, s.qos, s.size = time.Now(), m.QoS, len(m.Payload)
	s.topic = append(s.topic[:0], m.Topic[:min(len(m.Topic), maxGroupName)]...)
	s.publisher = append(s.publisher[:0], m.Publisher[:min(len(m.Publisher), maxGroupName)]...)
	c.sampled++
	c.sampleAt += c.sampleStride
}

func (c *counter) forwarded(m *broker.Message, peer string) {
	i := c.link(peer)
	l := c.links[i]
	l.total.Sent++
	l.total.SentBytes += int64(len(m.Payload))
	if !l.busy {
		l.busy = true
		select {
		case c.stirred <- struct{}{}:
		default:
		}
	}
	g := c.groups.findAgain(m.Topic)
	for len(g.sent) <= i {
		g.sent = append(g.sent, 0)
	}
	g.sent[i]++
}

func (c *counter) arrived(m *broker.Message, peer string) {
	l := c.links[c.link(peer)]
	l.total.Received++
	l.total.ReceivedBytes += int64(len(m.Payload))
}

// link returns the index of a peer. With so few, a search beats a map.
func (c *counter) link(peer string) int {
	for i, l := range c.links {
		if l.total.Peer == peer {
			return i
		}
	}
	c.links = append(c.links, &linkCount{total: event.LinkTraffic{Peer: strings.Clone(peer)}})
	return len(c.links) - 1
}

func (c *counter) dropped(client, peer string, reason broker.DropReason, count int64) {
	c.totals.Dropped[reason] += count
	key := event.Drop{Reason: string(reason), Client: client, Peer: peer}
	n := c.drops[key]
	if n == nil && len(c.drops) >= maxDrops {
		key.Client = ""
		n = c.drops[key]
	}
	if n == nil {
		n = new(int64)
		c.drops[event.Drop{Reason: key.Reason, Client: strings.Clone(key.Client), Peer: strings.Clone(key.Peer)}] = n
	}
	*n += count
}

// withholdDrops takes out of a snapshot the drops that the next traffic event
// will report, or a fold would count them twice.
func (c *counter) withholdDrops(clients []event.Client) {
	for _, client := range clients {
		for reason := range client.Drops {
			if n := c.drops[event.Drop{Reason: reason, Client: client.ID}]; n != nil {
				client.Drops[reason] = max(0, client.Drops[reason]-*n)
			}
		}
	}
}

// close ends the interval and returns its record.
func (c *counter) close(now time.Time, levels Levels) *event.Traffic {
	t := &event.Traffic{
		Millis: max(1, now.Sub(c.began).Milliseconds()), Published: c.messages, Delivered: levels.Delivered - c.delivered,
		Gauges: levels.Gauges, Links: c.closeLinks(levels.Links),
	}
	t.Topics = c.groups.close(func(link int) string { return c.links[link].total.Peer })
	for _, g := range t.Topics {
		t.PublishedBytes += g.Bytes
	}
	for drop, n := range c.drops {
		drop.Count = *n
		t.Drops, t.Dropped = append(t.Drops, drop), t.Dropped+*n
	}
	slices.SortFunc(t.Drops, func(a, b event.Drop) int { return cmp.Compare(b.Count, a.Count) })
	for _, s := range c.samples[:c.sampled] {
		t.Samples = append(t.Samples, event.Sample{Time: s.at.UTC(), Topic: string(s.topic), Publisher: string(s.publisher), QoS: s.qos, Size: s.size})
	}
	// The next samples are spread over as many messages as this interval had.
	c.sampleAt, c.sampleStride, c.sampled = 1, max(1, c.messages/maxSamples), 0
	c.began, c.delivered, c.messages = now, levels.Delivered, 0
	clear(c.drops)
	return t
}

// closeLinks adds the interval's counts to the levels of the links.
func (c *counter) closeLinks(links []event.LinkTraffic) []event.LinkTraffic {
	for i := range links {
		t := &links[i]
		l := c.links[c.link(t.Peer)]
		t.Sent, t.SentBytes = l.total.Sent-l.reported.Sent, l.total.SentBytes-l.reported.SentBytes
		t.Received, t.ReceivedBytes = l.total.Received-l.reported.Received, l.total.ReceivedBytes-l.reported.ReceivedBytes
		l.reported, l.busy = l.total, t.Sent > 0
	}
	return links
}

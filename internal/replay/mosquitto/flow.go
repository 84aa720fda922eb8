package mosquitto

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
)

const (
	// maxGroups bounds the topics, and the drops, that one count of traffic lists.
	maxGroups = 64
	// maxRecent bounds the messages that wait to be recognised in a later line.
	maxRecent = 4096
)

// flow follows messages through a node and counts them. A log gives a message
// no id, so one that is sent is taken for the last that came in with its topic and size.
type flow struct {
	recent map[shape]*event.Message
	serial int
	// arriving is what a peer sent for the line being told, and latest is the line's own message.
	arriving, latest *event.Message
	traffic          event.Traffic
	// reported is what the last count of traffic said.
	reported census
}

type shape struct {
	topic string
	size  int
}

func newFlow() flow { return flow{recent: map[shape]*event.Message{}} }

// Message returns the message of the line just told, if it has one.
func (b *Broker) Message() *event.Message { return b.flow.latest }

func (b *Broker) tellOfMessage(s *Statement, client, peer string) {
	f := &b.flow
	e := event.Event{Client: client, Peer: peer, Topic: s.topic, QoS: byte(s.qos)}
	switch {
	case s.verb == published && client != "":
		b.meet(client, false)
		e.Kind, e.Message = event.MessagePublished, f.remember(s, b.newMessage(s, client))
	case s.verb == publishArrived || s.verb == published:
		if e.Kind, e.Message = event.MessageArrived, f.arriving; e.Message == nil {
			e.Message = b.newMessage(s, "")
		}
		f.remember(s, e.Message)
	case s.verb == publishSent:
		e.Kind, e.Message = event.MessageDelivered, f.recent[shape{s.topic, s.number}]
		if peer != "" {
			e.Kind = event.MessageForwarded
		}
		// A retained message that goes to a new subscriber makes a journey of its own.
		if e.Message == nil || s.retain == 1 && peer == "" {
			e.Message = b.newMessage(s, "")
		}
	case s.verb == publishDropped || s.verb == queueFull:
		e.Kind, e.Reason, e.Message = event.MessageDropped, s.reason, b.newMessage(s, "")
	default:
		return
	}
	f.latest = e.Message
	f.count(&e)
	b.say(e)
}

func (b *Broker) newMessage(s *Statement, publisher string) *event.Message {
	b.flow.serial++
	return &event.Message{ID: b.state.Name + "-" + strconv.Itoa(b.flow.serial), Publisher: publisher, Size: s.number, Retain: s.retain == 1}
}

func (f *flow) remember(s *Statement, m *event.Message) *event.Message {
	if len(f.recent) >= maxRecent {
		clear(f.recent)
	}
	f.recent[shape{s.topic, s.number}] = m
	return m
}

func (f *flow) count(e *event.Event) {
	t, size := &f.traffic, int64(e.Message.Size)
	if strings.HasPrefix(e.Topic, "$SYS/") {
		return
	}
	switch e.Kind {
	case event.MessagePublished:
		group := f.group(e.Topic)
		t.Published, t.PublishedBytes, group.Published, group.Bytes = t.Published+1, t.PublishedBytes+size, group.Published+1, group.Bytes+size
	case event.MessageForwarded:
		link, group := f.link(e.Peer), f.group(e.Topic)
		link.Sent, link.SentBytes = link.Sent+1, link.SentBytes+size
		if group.Sent == nil {
			group.Sent = map[string]int64{}
		}
		group.Sent[e.Peer]++
	case event.MessageArrived:
		link := f.link(e.Peer)
		link.Received, link.ReceivedBytes = link.Received+1, link.ReceivedBytes+size
	case event.MessageDelivered:
		t.Delivered++
	case event.MessageDropped:
		t.Dropped++
		drop := event.Drop{Reason: e.Reason, Client: e.Client, Peer: e.Peer}
		if len(t.Drops) >= maxGroups {
			drop = event.Drop{Reason: e.Reason}
		}
		entry(&t.Drops, drop, func(d event.Drop) bool { d.Count = 0; return d == drop }).Count++
	}
}

func (f *flow) link(peer string) *event.LinkTraffic {
	return entry(&f.traffic.Links, event.LinkTraffic{Peer: peer}, func(l event.LinkTraffic) bool { return l.Peer == peer })
}

// group sums the topics beyond the bound by their first level, and then all together, as a node does.
func (f *flow) group(topic string) *event.TopicTraffic {
	topics := &f.traffic.Topics
	listed := func(t event.TopicTraffic) bool { return t.Group == topic }
	if len(*topics) >= maxGroups/2 && !slices.ContainsFunc(*topics, listed) {
		first, _, _ := strings.Cut(topic, "/")
		if topic = first + "/#"; len(*topics) >= maxGroups && !slices.ContainsFunc(*topics, listed) {
			topic = "#"
		}
	}
	return entry(topics, event.TopicTraffic{Group: topic}, listed)
}

// entry returns the item of a list that matches, after adding it if none does.
func entry[T any](list *[]T, fresh T, matches func(T) bool) *T {
	i := slices.IndexFunc(*list, matches)
	if i < 0 {
		i, *list = len(*list), append(*list, fresh)
	}
	return &(*list)[i]
}

// EndSecond emits the count of traffic that a node would have recorded, if
// anything happened. Call it after the last line of each second.
func (b *Broker) EndSecond() {
	t := b.flow.traffic
	if t.Published+t.Delivered+t.Dropped+t.Connects == 0 && len(t.Links) == 0 && b.census == b.flow.reported {
		return
	}
	t.Millis = time.Second.Milliseconds()
	t.Gauges = event.Gauges{Connections: b.census.online, Sessions: int64(len(b.state.Clients)), Subscriptions: b.census.subscriptions}
	slices.SortFunc(t.Links, func(a, b event.LinkTraffic) int { return cmp.Compare(a.Peer, b.Peer) })
	b.flow.traffic, b.flow.reported = event.Traffic{}, b.census
	e := event.Event{Kind: event.TrafficCounted, Traffic: &t}
	event.Describe(&e)
	b.send(&e)
}

// census is the gauges that the fold does not keep as numbers.
type census struct{ online, subscriptions int64 }

// add adds one client's share, or with a negative sign takes it away.
func (c *census) add(client *event.Client, sign int64) {
	if client == nil {
		return
	}
	if client.Online {
		c.online += sign
	}
	c.subscriptions += sign * int64(len(client.Subscriptions))
}

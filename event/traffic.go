package event

import "time"

// Traffic is what one node carried in about a second, and its gauges at the end of it.
type Traffic struct {
	// Millis is the length of the interval that the counts cover.
	Millis int64 `json:"millis"`
	// Published counts the messages that entered the cluster on this node, and
	// PublishedBytes their payloads. $SYS is left out.
	Published      int64 `json:"published,omitempty"`
	PublishedBytes int64 `json:"publishedBytes,omitempty"`
	// Delivered counts the messages written to this node's clients.
	Delivered int64 `json:"delivered,omitempty"`
	Dropped   int64 `json:"dropped,omitempty"`
	Connects  int64 `json:"connects,omitempty"`

	Links   []LinkTraffic  `json:"links,omitempty"`
	Topics  []TopicTraffic `json:"topics,omitempty"`
	Drops   []Drop         `json:"drops,omitempty"`
	Samples []Sample       `json:"samples,omitempty"`
	Gauges  Gauges         `json:"gauges"`
}

// Rate turns one of the interval's counts into a rate a second.
func (t *Traffic) Rate(count int64) float64 { return float64(count) * 1000 / float64(max(1, t.Millis)) }

// LinkTraffic is one link's share of the interval, as its node saw it.
type LinkTraffic struct {
	Peer          string `json:"peer"`
	Sent          int64  `json:"sent,omitempty"`
	SentBytes     int64  `json:"sentBytes,omitempty"`
	Received      int64  `json:"received,omitempty"`
	ReceivedBytes int64  `json:"receivedBytes,omitempty"`
	// RoundTripMicros is the latest measured round trip, or 0 if there is none.
	RoundTripMicros int64 `json:"roundTripMicros,omitempty"`
	// Backlog counts the messages that the peer has not confirmed yet.
	Backlog      int64 `json:"backlog,omitempty"`
	BacklogBytes int64 `json:"backlogBytes,omitempty"`
}

// TopicTraffic counts the messages of one group of topics.
type TopicTraffic struct {
	// Group is a topic name while the node sees few topics. Those beyond its bound
	// are summed under "first-level/#", and the rest under "#". A message is in one group.
	Group string `json:"group"`
	// Published and Bytes count what entered the cluster on this node.
	Published int64 `json:"published,omitempty"`
	Bytes     int64 `json:"bytes,omitempty"`
	// Sent counts what was forwarded, by peer.
	Sent map[string]int64 `json:"sent,omitempty"`
}

// Drop counts the messages that one client or peer lost for one reason. With
// neither set, it sums the clients beyond the bound of one interval.
type Drop struct {
	Reason string `json:"reason"`
	Client string `json:"client,omitempty"`
	Peer   string `json:"peer,omitempty"`
	Count  int64  `json:"count"`
}

// Sample is one message of many, without its payload.
type Sample struct {
	Time      time.Time `json:"time"`
	Topic     string    `json:"topic"`
	Publisher string    `json:"publisher,omitempty"`
	QoS       byte      `json:"qos,omitempty"`
	Size      int       `json:"size"`
}

// Gauges are a node's levels at one moment.
type Gauges struct {
	Connections   int64 `json:"connections,omitempty"`
	Sessions      int64 `json:"sessions,omitempty"` // owned here, online or not
	Standbys      int64 `json:"standbys,omitempty"` // copies held for other nodes
	Subscriptions int64 `json:"subscriptions,omitempty"`
	Retained      int64 `json:"retained,omitempty"`
	Queued        int64 `json:"queued,omitempty"`
	QueuedBytes   int64 `json:"queuedBytes,omitempty"`
	Inflight      int64 `json:"inflight,omitempty"`
	MemoryBytes   int64 `json:"memoryBytes,omitempty"`
	// DiskFreeBytes and DiskBytes describe the data folder's file system. DiskBytes is 0 if unknown.
	DiskFreeBytes int64 `json:"diskFreeBytes,omitempty"`
	DiskBytes     int64 `json:"diskBytes,omitempty"`
}

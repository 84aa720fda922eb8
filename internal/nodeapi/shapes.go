// Package nodeapi holds the JSON shapes of a node's HTTP routes and a client for
// them. The node serves these types; the console and the commands read them.
package nodeapi

import (
	"time"

	"github.com/midge-mqtt/midge/event"
)

// Headers of a node's answers.
const (
	// HeaderUnanswered lists, with commas between, the nodes that an answer lacks.
	HeaderUnanswered = "Midge-Unanswered"
	// HeaderTotal is the number of matching entries on all pages of a list.
	HeaderTotal = "Midge-Total"
	// HeaderLog identifies a node's event log. It changes when the node's data is wiped.
	HeaderLog = "Midge-Log"
)

// HeaderNode names the node that a request is meant for.
const HeaderNode = "Midge-Node"

// Error is the body of every failed request.
type Error struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Health answers /healthz and /readyz.
type Health struct {
	Status string `json:"status"`
}

// Info answers /api/v1/info: who answers, and what the caller's token may do.
type Info struct {
	Node    string    `json:"node"`
	Cluster string    `json:"cluster"`
	Version string    `json:"version"`
	Role    string    `json:"role"`
	Time    time.Time `json:"time"`
	// Members lists this node and every peer that it knows, without asking them.
	Members []Member `json:"members"`
}

// Member says where a node listens. HTTP is empty if that is not known.
type Member struct {
	Name  string `json:"name"`
	MQTT  string `json:"mqtt,omitempty"`
	HTTP  string `json:"http,omitempty"`
	Alive bool   `json:"alive"`
}

// Node is an entry of /api/v1/nodes. A node that did not answer has only a name,
// a state, its addresses and Error.
type Node struct {
	Name        string           `json:"name"`
	State       event.NodeStatus `json:"state"`
	Ready       bool             `json:"ready"`
	MQTT        string           `json:"mqtt,omitempty"`
	HTTP        string           `json:"http,omitempty"`
	Version     string           `json:"version,omitempty"`
	Started     time.Time        `json:"started,omitzero"`
	DiskFailure string           `json:"diskFailure,omitempty"`
	Gauges      event.Gauges     `json:"gauges"`
	// PublishRate and DeliverRate are messages a second, over the last second.
	PublishRate float64 `json:"publishRate"`
	DeliverRate float64 `json:"deliverRate"`
	Error       string  `json:"error,omitempty"`
}

// Topic is an entry of /api/v1/topics.
type Topic struct {
	Node   string `json:"node"`
	Filter string `json:"filter"`
	// Refcount counts the sessions that Node owns and that hold Filter.
	Refcount int `json:"refcount"`
	// Standby counts the copies that Node holds for other nodes.
	Standby int `json:"standby,omitempty"`
}

// Route is an entry of /api/v1/routes: Node forwards what matches Filter to Peer.
type Route struct {
	Node   string `json:"node"`
	Filter string `json:"filter"`
	Peer   string `json:"peer"`
}

// Session is an entry of /api/v1/clients.
type Session struct {
	ID         string    `json:"id"`
	Node       string    `json:"node"`
	Standby    string    `json:"standby,omitempty"`
	Online     bool      `json:"online"`
	Persistent bool      `json:"persistent"`
	Address    string    `json:"address,omitempty"`
	User       string    `json:"user,omitempty"`
	Protocol   byte      `json:"protocol,omitempty"`
	Keepalive  int       `json:"keepalive,omitempty"`
	Since      time.Time `json:"since,omitzero"`
	// Expires is when an offline session ends, unless it never does.
	Expires           time.Time `json:"expires,omitzero"`
	SubscriptionCount int       `json:"subscriptionCount"`
	Queued            int       `json:"queued"`
	QueuedBytes       int64     `json:"queuedBytes"`
	Inflight          int       `json:"inflight"`
	// Drops counts the messages lost, by reason.
	Drops map[string]int64 `json:"drops,omitempty"`
	Will  *Will            `json:"will,omitempty"`
	// Subscriptions is set by /api/v1/clients/{id} only, and holds at most 1,000.
	Subscriptions []Subscription `json:"subscriptions,omitempty"`
}

// Will describes a will without its payload.
type Will struct {
	Topic        string `json:"topic"`
	QoS          byte   `json:"qos"`
	Retain       bool   `json:"retain"`
	Size         int    `json:"size"`
	DelaySeconds int    `json:"delaySeconds,omitempty"`
}

// Subscription is an entry of /api/v1/subscriptions.
type Subscription struct {
	Node              string `json:"node"`
	Client            string `json:"client"`
	Filter            string `json:"filter"`
	QoS               byte   `json:"qos"`
	NoLocal           bool   `json:"noLocal,omitempty"`
	RetainAsPublished bool   `json:"retainAsPublished,omitempty"`
	Identifier        int    `json:"identifier,omitempty"`
}

// Payload encodings.
const (
	Plain  = "plain"
	Base64 = "base64"
)

// Message is an entry of /api/v1/retains, or a message of a watch.
type Message struct {
	Topic string `json:"topic"`
	// Payload is text when Encoding is "plain". It is cut short when Truncated is set.
	Payload   string    `json:"payload"`
	Encoding  string    `json:"encoding"`
	Truncated bool      `json:"truncated,omitempty"`
	Size      int       `json:"size"`
	QoS       byte      `json:"qos"`
	Retain    bool      `json:"retain"`
	Publisher string    `json:"publisher,omitempty"`
	Time      time.Time `json:"time"`
}

// Publish is the body of POST /api/v1/mqtt/publish.
type Publish struct {
	Topic   string `json:"topic"`
	Payload string `json:"payload"`
	// Encoding is "plain", the default, or "base64".
	Encoding string `json:"encoding,omitempty"`
	QoS      byte   `json:"qos"`
	Retain   bool   `json:"retain"`
}

// Done answers an action.
type Done struct {
	Message string `json:"message"`
	// Count is the number of things that the action changed.
	Count int `json:"count"`
}

// WatchFrame is one frame of /api/v1/watch: of the Matched messages that entered
// the cluster on Node since the last frame, the first few.
type WatchFrame struct {
	Node     string    `json:"node"`
	Matched  int64     `json:"matched"`
	Messages []Message `json:"messages"`
}

// Trace asks every node to record each hop of some messages, as events. A request
// sets Filter, Client or both, and may set Seconds and Payloads.
type Trace struct {
	ID       string    `json:"id,omitempty"`
	Filter   string    `json:"filter,omitempty"`
	Client   string    `json:"client,omitempty"`
	Seconds  int       `json:"seconds,omitempty"`
	Payloads bool      `json:"payloads,omitempty"`
	Until    time.Time `json:"until,omitzero"`
	// MessagesPerSecond is the most messages of one node that the trace follows.
	MessagesPerSecond int `json:"messagesPerSecond,omitempty"`
	// ClientFilters are the filters that Client held when the trace began.
	ClientFilters []string `json:"clientFilters,omitempty"`
}

// Explanation answers /api/v1/explain: what would become of a message on Topic.
type Explanation struct {
	Topic string `json:"topic"`
	// From is the node that the message is taken to enter.
	From string `json:"from"`
	// Sentences is the answer in plain words, the verdict first.
	Sentences []string `json:"sentences"`
	// Receivers lists the first of the Matched subscriptions.
	Receivers []Receiver `json:"receivers"`
	Matched   int        `json:"matched"`
}

// Outcome is what a subscription would make of a message.
type Outcome string

// The outcomes.
const (
	Delivered     Outcome = "delivered"
	Shared        Outcome = "shared"  // one member of its group gets the message
	Offline       Outcome = "offline" // queued at QoS 1 and 2, else dropped
	QueueFull     Outcome = "queue-full"
	NotAuthorized Outcome = "not-authorized"
	LinkDown      Outcome = "link-down"
	NoRoute       Outcome = "no-route"
)

// Receiver is one subscription that matches a topic.
type Receiver struct {
	Client  string  `json:"client"`
	Node    string  `json:"node"`
	Filter  string  `json:"filter"`
	QoS     byte    `json:"qos"`
	Outcome Outcome `json:"outcome"`
	// Route lists the nodes that the message passes.
	Route    []string `json:"route,omitempty"`
	Sentence string   `json:"sentence"`
}

// LogExtent answers /api/v1/events/extent: what this node's event log holds.
type LogExtent struct {
	Log      string    `json:"log"`
	FirstSeq uint64    `json:"firstSeq"`
	LastSeq  uint64    `json:"lastSeq"`
	First    time.Time `json:"first,omitzero"`
	Last     time.Time `json:"last,omitzero"`
	Bytes    int64     `json:"bytes"`
}

// StatsNode names a node in the statistics, in rmqtt's manner.
type StatsNode struct {
	ID     int    `json:"id,omitempty"`
	Name   string `json:"name"`
	Status string `json:"status,omitempty"`
}

// NodeStats is an entry of /api/v1/stats.
type NodeStats struct {
	Node  StatsNode          `json:"node"`
	Stats map[string]float64 `json:"stats"`
}

// StatsSum answers /api/v1/stats/sum. Nodes is keyed by id.
type StatsSum struct {
	Nodes map[string]StatsNode `json:"nodes"`
	Stats map[string]float64   `json:"stats"`
}

// NodeMetrics is an entry of /api/v1/metrics.
type NodeMetrics struct {
	Node    StatsNode        `json:"node"`
	Metrics map[string]int64 `json:"metrics"`
}

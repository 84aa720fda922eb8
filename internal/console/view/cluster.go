package view

import "time"

// Map is the nodes and the links between them.
//
//	GET SRC/map?filter=    a topic filter narrows the rates to matching topics
type Map struct {
	Frame
	// Nodes are sorted by name, node2 before node10.
	Nodes []Node `json:"nodes"`
	// Links has one entry for each direction.
	Links  []Link `json:"links"`
	Totals Load   `json:"totals"`
}

// NodeState is a node's condition.
type NodeState string

// The states of a node.
const (
	NodeStarting NodeState = "starting"
	NodeUp       NodeState = "up"
	NodeDraining NodeState = "draining"
	NodeStopped  NodeState = "stopped" // it left cleanly
	NodeDown     NodeState = "down"    // it was killed, or its peers hold it dead
	NodeUnknown  NodeState = "unknown" // nothing is heard from it or about it
)

// Node is one node on the map.
type Node struct {
	Load
	Name  string     `json:"name"`
	State NodeState  `json:"state"`
	Since *time.Time `json:"since,omitempty"`
	// Detail says in a sentence what is wrong, if anything is.
	Detail string `json:"detail,omitempty"`
	// Stale is true when the console gets no events from the node, so its numbers are old.
	Stale bool   `json:"stale"`
	MQTT  string `json:"mqtt,omitempty"`
	HTTP  string `json:"http,omitempty"`
	// Running is set for a local cluster's nodes: whether the process exists.
	Running *bool `json:"running,omitempty"`
	// Findings counts the open findings that name this node.
	Findings int `json:"findings"`
}

// Load is how busy a node is, or all nodes together.
type Load struct {
	Clients     int     `json:"clients"`
	Sessions    int     `json:"sessions"`
	Filters     int     `json:"filters"`
	InRate      float64 `json:"inRate"`
	OutRate     float64 `json:"outRate"`
	DropRate    float64 `json:"dropRate"`
	Queued      int64   `json:"queued"`
	MemoryBytes int64   `json:"memoryBytes"`
}

// LinkState is a link's condition.
type LinkState string

// The states of a link.
const (
	LinkUp         LinkState = "up"
	LinkConnecting LinkState = "connecting"
	LinkSuspect    LinkState = "suspect"
	LinkDown       LinkState = "down"
)

// Link is one direction of a link, as From sees it. Its handshake history is
// SRC/events?node=FROM&peer=TO&tag=HANDSHAKE.
type Link struct {
	From   string     `json:"from"`
	To     string     `json:"to"`
	State  LinkState  `json:"state"`
	Since  *time.Time `json:"since,omitempty"`
	Reason string     `json:"reason,omitempty"`
	// Cut is true while the operator holds the link cut.
	Cut             bool       `json:"cut"`
	Rate            float64    `json:"rate"`
	RoundTripMillis float64    `json:"roundTripMillis,omitempty"`
	Backlog         int64      `json:"backlog"`
	NextRetry       *time.Time `json:"nextRetry,omitempty"`
}

// Charts is the load over the time that ends at the moment.
//
//	GET SRC/charts?seconds=300
type Charts struct {
	Frame
	// Times are Unix seconds. Every series has one value for each.
	Times  []float64 `json:"times"`
	Charts []Chart   `json:"charts"`
}

// Unit is what a chart's values measure.
type Unit string

// The units of charts.
const (
	UnitRate   Unit = "rate"
	UnitCount  Unit = "count"
	UnitBytes  Unit = "bytes"
	UnitMillis Unit = "millis"
)

// Chart is one plot. The cluster's have the ids in, out, drops, clients, queued and memory, and one series for each node.
type Chart struct {
	ID     string   `json:"id"`
	Title  string   `json:"title"`
	Unit   Unit     `json:"unit"`
	Series []Series `json:"series"`
}

// Series is one line of a chart. A null is a gap.
type Series struct {
	Name   string     `json:"name"`
	Values []*float64 `json:"values"`
}

// Topics is the table of filters by node, sorted by filter.
//
//	GET SRC/topics?q=&prefix=    q searches; prefix is the Path of a tree level
type Topics struct {
	Frame
	Page
	Nodes []string   `json:"nodes"`
	Rows  []TopicRow `json:"rows"`
}

// TopicRow is one filter.
type TopicRow struct {
	Filter string `json:"filter"`
	// Refcounts has one number for each of Topics.Nodes.
	Refcounts []int `json:"refcounts"`
	Total     int   `json:"total"`
	// Rate is that of matching messages. It is missing when it is not known.
	Rate *float64 `json:"rate,omitempty"`
}

// Tree is one level of the filter tree.
//
//	GET SRC/tree?q=&prefix=    no prefix: the top level
type Tree struct {
	Frame
	Page
	Rows []Branch `json:"rows"`
}

// Branch is one entry of a tree level.
type Branch struct {
	Name string `json:"name"`
	// Filter is the filter that ends here. It is held if Refcount is above 0.
	Filter   string `json:"filter"`
	Refcount int    `json:"refcount"`
	// Path is the prefix that opens this branch: Filter and a slash.
	Path string `json:"path"`
	// Below counts the filters under Path.
	Below int `json:"below"`
}

// Topic is the detail of one filter. The page is of Holders.
//
//	GET SRC/topic?filter=
type Topic struct {
	Frame
	Page
	Filter  string   `json:"filter"`
	Rate    *float64 `json:"rate,omitempty"`
	Routes  []Route  `json:"routes"`
	Holders []Holder `json:"holders"`
}

// Route is one node's count for a filter, and which peers know of it.
type Route struct {
	Node      string   `json:"node"`
	Refcount  int      `json:"refcount"`
	KnownBy   []string `json:"knownBy"`
	UnknownTo []string `json:"unknownTo"`
}

// Holder is a session behind a refcount.
type Holder struct {
	Client string `json:"client"`
	Node   string `json:"node"`
	QoS    int    `json:"qos"`
	Online bool   `json:"online"`
}

// Retained lists retained messages, as they are now: history does not keep them.
// It is also the preview of a delete.
//
//	GET    SRC/retained?filter=&limit=    the filter is # unless given
//	DELETE SRC/retained?filter=           answers with an Outcome
type Retained struct {
	Frame
	Total int               `json:"total"`
	Rows  []RetainedMessage `json:"rows"`
}

// RetainedMessage is the value kept for a topic.
type RetainedMessage struct {
	Topic   string  `json:"topic"`
	QoS     int     `json:"qos"`
	Payload Payload `json:"payload"`
}

// Payload is the start of a message's body, in each form that suits it.
type Payload struct {
	Size      int  `json:"size"`
	Truncated bool `json:"truncated"`
	// Text is set when the bytes are UTF-8, and JSON, indented, when they are JSON.
	Text *string `json:"text,omitempty"`
	JSON *string `json:"json,omitempty"`
	// Hex is a dump with offsets, sixteen bytes a line.
	Hex string `json:"hex"`
}

// Clients is the sessions of the cluster, sorted by id.
//
//	GET SRC/clients?q=&node=&state=online|offline
type Clients struct {
	Frame
	Page
	Rows []ClientRow `json:"rows"`
}

// ClientRow is one session.
type ClientRow struct {
	ID         string     `json:"id"`
	Node       string     `json:"node"`
	Standby    string     `json:"standby,omitempty"`
	Online     bool       `json:"online"`
	Since      *time.Time `json:"since,omitempty"`
	User       string     `json:"user,omitempty"`
	Address    string     `json:"address,omitempty"`
	Protocol   string     `json:"protocol,omitempty"`
	Persistent bool       `json:"persistent"`
	Filters    int        `json:"filters"`
	Dropped    int64      `json:"dropped"`
	// Demo marks a client of the demo.
	Demo bool `json:"demo"`
}

// Client is the detail of one client. Its history is SRC/events?client=ID.
//
//	GET  SRC/client?id=
//	POST SRC/client/disconnect?id=
//	POST SRC/client/end-session?id=
type Client struct {
	Frame
	// Session is missing when the client has none at this moment.
	Session       *ClientRow     `json:"session,omitempty"`
	Subscriptions []Subscription `json:"subscriptions"`
	// Queue is known only live.
	Queue     *Queue  `json:"queue,omitempty"`
	Drops     []Count `json:"drops"`
	WillTopic string  `json:"willTopic,omitempty"`
}

// Subscription is a filter that a session holds.
type Subscription struct {
	Filter string `json:"filter"`
	QoS    int    `json:"qos"`
}

// Queue is what waits for a client.
type Queue struct {
	Messages int64 `json:"messages"`
	Bytes    int64 `json:"bytes"`
	InFlight int64 `json:"inFlight"`
}

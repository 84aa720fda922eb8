package view

import "time"

// Publish sends a message into the cluster.
//
//	POST SRC/publish
type Publish struct {
	Topic   string `json:"topic"`
	Payload string `json:"payload"`
	QoS     int    `json:"qos"`
	Retain  bool   `json:"retain"`
	// Node is where it enters. Empty means any.
	Node string `json:"node,omitempty"`
}

// Watched is the next messages that match a filter: at most five frames a
// second, of at most twenty messages. The first frame says that the watch has begun.
//
//	WebSocket SRC/watch?filter=
type Watched struct {
	Messages []Message `json:"messages"`
	// Skipped counts the messages left out since the watch began.
	Skipped int64 `json:"skipped"`
	// Problem says why the watch has ended or is incomplete.
	Problem string `json:"problem,omitempty"`
}

// Message is one watched message.
type Message struct {
	Time    time.Time `json:"time"`
	Node    string    `json:"node"`
	Client  string    `json:"client,omitempty"`
	Topic   string    `json:"topic"`
	QoS     int       `json:"qos"`
	Retain  bool      `json:"retain"`
	Payload Payload   `json:"payload"`
}

// StartTrace has every node record each hop of the messages of a filter or a client.
//
//	POST   SRC/trace
//	DELETE SRC/trace
type StartTrace struct {
	Filter   string `json:"filter,omitempty"`
	Client   string `json:"client,omitempty"`
	Seconds  int    `json:"seconds"`
	Payloads bool   `json:"payloads"`
}

// Trace is a trace that is running.
type Trace struct {
	Filter string    `json:"filter,omitempty"`
	Client string    `json:"client,omitempty"`
	Until  time.Time `json:"until"`
}

// Paths is the ways of the latest recorded messages before the moment, newest first.
//
//	GET SRC/paths?filter=&client=&limit=
type Paths struct {
	Frame
	Trace *Trace `json:"trace,omitempty"`
	Rows  []Path `json:"rows"`
}

// Path is where one message went.
type Path struct {
	ID        string    `json:"id"`
	Time      time.Time `json:"time"`
	Topic     string    `json:"topic"`
	QoS       int       `json:"qos"`
	Publisher string    `json:"publisher,omitempty"`
	Payload   *Payload  `json:"payload,omitempty"`
	Delivered int       `json:"delivered"`
	Dropped   int       `json:"dropped"`
	Hops      []Hop     `json:"hops"`
}

// HopKind is what happened to a message on a node.
type HopKind string

// The kinds of hop.
const (
	HopPublished HopKind = "published" // from Client
	HopForwarded HopKind = "forwarded" // to Peer
	HopArrived   HopKind = "arrived"   // from Peer
	HopQueued    HopKind = "queued"    // for Client
	HopDelivered HopKind = "delivered" // to Client
	HopDropped   HopKind = "dropped"   // for Client or Peer, with Reason
)

// Hop is one step of a path.
type Hop struct {
	Kind   HopKind `json:"kind"`
	Node   string  `json:"node"`
	Peer   string  `json:"peer,omitempty"`
	Client string  `json:"client,omitempty"`
	Reason string  `json:"reason,omitempty"`
	// Millis is the time since the path's first hop.
	Millis float64 `json:"millis"`
}

// Explanation says who would receive a message, and why or why not.
//
//	GET SRC/explain?topic=&client=&from=    client and from, the node of the publisher, may be left out
type Explanation struct {
	Frame
	// Summary is the answer in one sentence, and Detail what else there is to say.
	Summary  string    `json:"summary"`
	Detail   string    `json:"detail,omitempty"`
	Verdicts []Verdict `json:"verdicts"`
}

// Fate is what would become of a message for one client.
type Fate string

// The fates of a message.
const (
	FateDelivered Fate = "delivered"
	FateShared    Fate = "shared" // one member of the group gets it
	FateQueued    Fate = "queued" // the client is offline
	FateLinkDown  Fate = "link-down"
	FateQueueFull Fate = "queue-full"
	FateDenied    Fate = "denied"
	FateNoMatch   Fate = "no-match"
)

// Verdict is the answer for one client.
type Verdict struct {
	Client string `json:"client"`
	Node   string `json:"node,omitempty"`
	Filter string `json:"filter,omitempty"`
	Fate   Fate   `json:"fate"`
	Text   string `json:"text"`
}

// Package event defines what a node records, the log line of each record, and
// the fold from records to cluster state. It calls no other part of Midge but
// the topic tree.
package event

import (
	"fmt"
	"strings"
	"time"
)

// Tag is the area of an event, written in brackets in its log line.
type Tag string

// The tags, named as in mosquitto-cluster.
const (
	TagCluster    Tag = "CLUSTER"
	TagHandshake  Tag = "HANDSHAKE"
	TagTopicTable Tag = "TOPIC_TABLE"
	TagClient     Tag = "CLIENT"
)

// ParseTag reads a tag in any case, with or without its brackets.
func ParseTag(s string) (Tag, error) {
	switch tag := Tag(strings.ToUpper(strings.Trim(s, "[]"))); tag {
	case TagCluster, TagHandshake, TagTopicTable, TagClient:
		return tag, nil
	}
	return "", fmt.Errorf("%q is not a tag: the tags are CLUSTER, HANDSHAKE, TOPIC_TABLE and CLIENT", s)
}

// Event is one thing that happened on one node. Its Kind says which of the
// optional fields are set. The recorder fills Seq, Time, Node, Tag and Text.
type Event struct {
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	Node string    `json:"node"`
	Tag  Tag       `json:"tag"`
	Kind Kind      `json:"kind"`
	Text string    `json:"text"`

	Peer    string `json:"peer,omitempty"`
	Address string `json:"address,omitempty"`
	Client  string `json:"client,omitempty"`
	User    string `json:"user,omitempty"`
	Filter  string `json:"filter,omitempty"`
	Topic   string `json:"topic,omitempty"`
	Reason  string `json:"reason,omitempty"`
	// Refcount is the number of this node's sessions that hold Filter, after the change.
	Refcount int `json:"refcount,omitempty"`
	Count    int `json:"count,omitempty"`
	// Millis is a back-off, a clock offset or a delay.
	Millis   int64 `json:"millis,omitempty"`
	QoS      byte  `json:"qos,omitempty"`
	Protocol byte  `json:"protocol,omitempty"`
	// Peers lists the nodes that were told.
	Peers []string `json:"peers,omitempty"`
	// Persistent marks a session that outlives its connection.
	Persistent bool `json:"persistent,omitempty"`
	// Present marks a session that was found and resumed.
	Present bool `json:"present,omitempty"`
	// Filters is one part of a peer's table of routes.
	Filters []string `json:"filters,omitempty"`

	Message  *Message  `json:"message,omitempty"`
	Traffic  *Traffic  `json:"traffic,omitempty"`
	Snapshot *Snapshot `json:"snapshot,omitempty"`
}

// Message describes the message of a hop or a sample.
type Message struct {
	// ID is the same on every node that the message passes.
	ID        string `json:"id,omitempty"`
	Publisher string `json:"publisher,omitempty"`
	// Size is the length of the whole payload in bytes.
	Size   int  `json:"size"`
	Retain bool `json:"retain,omitempty"`
	// Payload is set only on request, and may be shorter than Size.
	Payload []byte `json:"payload,omitempty"`
	// Trace is the id of the trace that asked for this hop.
	Trace string `json:"trace,omitempty"`
}

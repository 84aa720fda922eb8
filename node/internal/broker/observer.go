package broker

import "github.com/midge-mqtt/midge/event"

// Observer hears what the broker and the cluster do. Every call is made under
// the node's lock and must not block. A Message is valid only during the call:
// its topic and payload alias a network buffer.
type Observer interface {
	// Event reports a change. The observer fills in sequence, time, node, tag and text.
	Event(e event.Event)
	// Published reports a message that entered the cluster on this node. It
	// comes before the calls that say where the message went.
	Published(m *Message)
	// Arrived reports a message that came over the link from peer.
	Arrived(m *Message, peer string)
	// Forwarded reports a message written to the link to peer.
	Forwarded(m *Message, peer string)
	// Tracing says whether Queued and Delivered are wanted.
	Tracing() bool
	// Queued reports a message that waits in a session's queue.
	Queued(m *Message, client string)
	// Delivered reports a message written to a client.
	Delivered(m *Message, client string)
	// Dropped reports count messages that will not reach client, or peer. The
	// message is nil when it is no longer at hand.
	Dropped(m *Message, client, peer string, reason DropReason, count int)
}

// DropReason says why a message was not delivered.
type DropReason string

// The reasons for a drop.
const (
	DropQueueFull     DropReason = "queue-full"     // the session's queue is at its limit
	DropNodeFull      DropReason = "node-full"      // all queues together are at the node's limit
	DropOffline       DropReason = "offline"        // QoS 0 for a session with no connection
	DropExpired       DropReason = "expired"        // the message expiry interval passed
	DropTooLarge      DropReason = "too-large"      // over the client's maximum packet size
	DropNotAuthorized DropReason = "not-authorized" // the ACL forbids the publisher or the subscriber
	DropSessionEnded  DropReason = "session-ended"  // still queued when the session ended
	DropNoMember      DropReason = "no-member"      // the chosen member of a shared group had left
	DropLinkDown      DropReason = "link-down"      // QoS 0 for a peer that cannot be reached
	DropOutboxFull    DropReason = "outbox-full"    // waited for a peer until the outbox overflowed
	DropDiskFailing   DropReason = "disk-failing"   // refused, as it could not be stored
)

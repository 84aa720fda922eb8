package broker

import "time"

// Limits bounds what clients may ask of a node. Start from DefaultLimits.
type Limits struct {
	// MaxPacketSize is the largest packet accepted, in bytes.
	MaxPacketSize int
	// MaxPayloadSize is the largest PUBLISH payload accepted; 0 leaves it to MaxPacketSize.
	MaxPayloadSize int
	// MaxInflight is the most unacknowledged messages sent to one client. More
	// fills a distant client's line better, and repeats more after a reconnect.
	MaxInflight int
	// MaxQueuedMessages and MaxQueuedBytes bound one session's queue; 0 lifts the bound.
	MaxQueuedMessages int
	MaxQueuedBytes    int64
	// MaxNodeQueuedBytes bounds all queues of the node together.
	MaxNodeQueuedBytes int64
	// MaxKeepalive, in seconds, is imposed on version 5 clients that ask for more
	// or for none; older clients that do so are refused. 0 allows any.
	MaxKeepalive uint16
	// MaxSessionExpiry caps how long an offline session is kept; 0 is no cap.
	MaxSessionExpiry time.Duration
	// RetainAvailable says whether clients may publish retained messages.
	RetainAvailable bool
	// ConnectTimeout is how long a new connection has to send CONNECT.
	ConnectTimeout time.Duration
	// TombstoneLifetime is how long a deleted retained message or an ended session is remembered.
	TombstoneLifetime time.Duration
}

// DefaultLimits returns the limits of a node with no configuration.
func DefaultLimits() Limits {
	return Limits{
		MaxPacketSize:      16 << 20,
		MaxInflight:        1024,
		MaxQueuedMessages:  100_000,
		MaxQueuedBytes:     80 << 20, // 64 MiB of payloads, and their topics
		MaxNodeQueuedBytes: 2 << 30,
		RetainAvailable:    true,
		ConnectTimeout:     10 * time.Second,
		TombstoneLifetime:  7 * 24 * time.Hour,
	}
}

// Listener holds the rules of the listener that a client came through.
type Listener struct {
	// Name is the same on every node for listeners with the same rules. It is
	// stored with a session, so that its ACL can be found again.
	Name string
	// MaxQoS is the highest QoS that clients may use.
	MaxQoS byte
	// MaxTopicAlias is the number of topic aliases that a client may set.
	MaxTopicAlias uint16
	// RefuseEmptyID refuses clients that leave their id to the server.
	RefuseEmptyID bool
	// AssignedIDPrefix starts the ids that the server assigns.
	AssignedIDPrefix string
	// UsernameAsClientID replaces a client's id with its user name.
	UsernameAsClientID bool
}

// Access gives the permissions of a client. It is called under the node's lock.
// A nil Access, or nil Permissions, allows everything.
type Access func(listener, user, client string) Permissions

// Permissions is one client's view of an ACL. Its methods run for every
// message: they must not allocate, block or keep their argument.
type Permissions interface {
	MayPublish(topic string) bool
	MayReceive(topic string) bool
	// MaySubscribe is false only when no topic under filter may be received.
	// The filter comes without its $share prefix.
	MaySubscribe(filter string) bool
}

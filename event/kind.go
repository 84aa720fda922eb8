package event

// Kind names what happened. The comment on each kind lists the fields it sets.
type Kind string

// Kinds tagged HANDSHAKE: the life of a link, as seen from the event's node.
const (
	LinkDialing Kind = "link-dialing" // Peer, Address
	LinkRetry   Kind = "link-retry"   // Peer, Reason, Millis (back-off); the link is down
	LinkCalled  Kind = "link-called"  // Peer, Address; the peer called in, so no back-off applies
	LinkRefused Kind = "link-refused" // Address, Reason, Peer if known
	LinkUp      Kind = "link-up"      // Peer, Address, Millis (the peer's clock minus ours)
	LinkSuspect Kind = "link-suspect" // Peer, Reason; silent for longer than the cluster timeout
	LinkDown    Kind = "link-down"    // Peer, Reason
)

// Kinds tagged CLUSTER: members, routes, sessions between nodes, retained values and the disk.
const (
	NodeStarted  Kind = "node-started"  // Address; all earlier state of the node is void
	NodeReady    Kind = "node-ready"    //
	NodeDraining Kind = "node-draining" //
	NodeStopped  Kind = "node-stopped"  //

	MemberJoined    Kind = "member-joined"    // Peer, Address
	MemberDead      Kind = "member-dead"      // Peer
	MemberLeft      Kind = "member-left"      // Peer; it drained and holds nothing
	MemberForgotten Kind = "member-forgotten" // Peer

	RouteAnnounced Kind = "route-announced" // Filter, Peers; PRIVATE SUBSCRIBE sent
	RouteWithdrawn Kind = "route-withdrawn" // Filter, Peers; UNSUBSCRIBE sent
	RouteLearned   Kind = "route-learned"   // Filter, Peer; PRIVATE SUBSCRIBE received
	RouteForgotten Kind = "route-forgotten" // Filter, Peer; UNSUBSCRIBE received
	TableSent      Kind = "table-sent"      // Peer, Count
	TableReceived  Kind = "table-received"  // Peer, Count, Filters; replaces all that was known of Peer's routes
	TableContinued Kind = "table-continued" // Peer, Filters; more of the table just received
	OutboxReplayed Kind = "outbox-replayed" // Peer, Count

	SessionRequested Kind = "session-requested" // Client, Peers; SESSION REQ sent
	SessionAsked     Kind = "session-asked"     // Client, Peer; SESSION REQ received for a session held here
	SessionAnswered  Kind = "session-answered"  // Client, Peer, Count (subscriptions); SESSION RESP with a copy received
	SessionProtected Kind = "session-protected" // Client, Peer (the standby)
	SessionAlone     Kind = "session-alone"     // Client; no standby can be had

	RetainSent     Kind = "retain-sent"     // Peer, Count, Topic (the last); PRIVATE RETAIN, summed over up to a second
	RetainReceived Kind = "retain-received" // Peer, Count, Topic (the last); likewise

	Notice  Kind = "notice"  // Reason, a sentence for the operator
	Warning Kind = "warning" // Reason, likewise; something needs attention

	DiskFailing   Kind = "disk-failing"   // Reason
	DiskRecovered Kind = "disk-recovered" //
)

// Kinds tagged TOPIC_TABLE: the filters of the sessions that the event's node owns.
const (
	// Subscribed sets Client, Filter, QoS and Refcount. Refcount 1 means fresh for the
	// node. Reason is "again" when the session already held the filter, and "moved"
	// when the filter came with a session that the node took over or loaded.
	Subscribed Kind = "subscribed"
	// Unsubscribed sets Client, Filter, Refcount and Reason: "unsubscribe",
	// "not-held" (nothing changed), "session-ended", "moved" or "not-authorized".
	Unsubscribed Kind = "unsubscribed"
)

// Kinds tagged CLIENT.
const (
	ClientConnected    Kind = "client-connected"    // Client, Address, User, Protocol, Persistent, Present, Topic (of its will)
	ClientRefused      Kind = "client-refused"      // Address, Reason, Client and User if known
	ClientDisconnected Kind = "client-disconnected" // Client, Reason, Persistent (the session stays), Peer (where it was taken over)
	SessionOwned       Kind = "session-owned"       // Client, User, Count (queued); the node now owns an offline session
	SessionMoved       Kind = "session-moved"       // Client, Peer; the node no longer owns it
	SessionEnded       Kind = "session-ended"       // Client, Reason; for persistent sessions only
	SubscribeRefused   Kind = "subscribe-refused"   // Client, Filter, Reason
	WillPublished      Kind = "will-published"      // Client, Topic, Peer (the dead node, when a survivor publishes it)
)

// Kinds that the recorder writes of its own accord, tagged CLUSTER.
const (
	TrafficCounted Kind = "traffic"       // Traffic; once a second, also on an idle node
	SnapshotPart   Kind = "snapshot"      // Snapshot
	Gap            Kind = "gap"           // Count (events lost), Reason; a snapshot follows
	LogFailing     Kind = "log-failing"   // Reason; events wait in memory
	LogRecovered   Kind = "log-recovered" //

	// AdminAction sets Reason (the action, such as "disconnect"), Address (the
	// caller), Count (things affected) and its object: Client, Filter, Topic or Peer.
	AdminAction Kind = "admin-action"

	TraceStarted Kind = "trace-started" // Reason (its id), Filter or Client, Millis (its length)
	TraceEnded   Kind = "trace-ended"   // Reason (its id), Count (hops left out by the rate limit)
)

// The hops of one message, from a trace or from an imported log. Each sets Topic,
// QoS and Message. Those on a link are tagged CLUSTER, the others CLIENT.
const (
	MessagePublished Kind = "message-published" // Client (the publisher)
	MessageForwarded Kind = "message-forwarded" // Peer
	MessageArrived   Kind = "message-arrived"   // Peer
	MessageQueued    Kind = "message-queued"    // Client
	MessageDelivered Kind = "message-delivered" // Client
	MessageDropped   Kind = "message-dropped"   // Client or Peer, Reason
)

// Routine reports whether the kind is bookkeeping that a log for people leaves out.
func (k Kind) Routine() bool {
	return k == TrafficCounted || k == SnapshotPart || k == TableContinued
}

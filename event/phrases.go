package event

// phrase is one way to word a kind. The same table writes log lines and reads
// them back, so the two cannot drift apart. Released wordings must stay readable.
type phrase struct {
	kind Kind
	tag  Tag
	// when is "field=value" if the wording holds only for that value. A kind's
	// last phrase has no condition.
	when string
	text string
}

var phrases = []phrase{
	{LinkDialing, TagHandshake, "", "Connecting to node {peer} at {address}"},
	{LinkRetry, TagHandshake, "", "Node {peer} may be down, will reconnect after {seconds} seconds: {sentence}"},
	{LinkCalled, TagHandshake, "", "Node {peer} called from {address}, answering at once"},
	{LinkRefused, TagHandshake, "", "Refused a link from {address}: {sentence}"},
	{LinkUp, TagHandshake, "", "Handshake with node {peer} at {address} succeeded, clock offset {millis} ms"},
	{LinkSuspect, TagHandshake, "", "Node {peer} is suspect and no longer waited for: {sentence}"},
	{LinkDown, TagHandshake, "", "Link to node {peer} is down: {sentence}"},

	{NodeStarted, TagCluster, "", "Node started on {address}"},
	{NodeReady, TagCluster, "", "Node is ready: joined and caught up"},
	{NodeDraining, TagCluster, "", "Node is draining: handing its sessions over"},
	{NodeStopped, TagCluster, "", "Node stopped"},
	{MemberJoined, TagCluster, "", "Node {peer} at {address} joined"},
	{MemberDead, TagCluster, "", "Node {peer} is declared dead"},
	{MemberLeft, TagCluster, "", "Node {peer} drained and left"},
	{MemberForgotten, TagCluster, "", "Node {peer} is forgotten"},

	{RouteAnnounced, TagCluster, "peers=", "Route {filter} is new, with no peer to tell yet"},
	{RouteAnnounced, TagCluster, "", "Sending PRIVATE SUBSCRIBE for {filter} to {peers}"},
	{RouteWithdrawn, TagCluster, "peers=", "Route {filter} is gone, with no peer to tell"},
	{RouteWithdrawn, TagCluster, "", "Sending UNSUBSCRIBE for {filter} to {peers}"},
	{RouteLearned, TagCluster, "", "Received PRIVATE SUBSCRIBE for {filter} from {peer}"},
	{RouteForgotten, TagCluster, "", "Received UNSUBSCRIBE for {filter} from {peer}"},
	{TableSent, TagCluster, "", "Sending the whole topic table to {peer}, filters = {count}"},
	{TableReceived, TagCluster, "", "Received the whole topic table from {peer}, filters = {count}"},
	{TableContinued, TagCluster, "", "Received more of the topic table from {peer}"},
	{OutboxReplayed, TagCluster, "", "Sending the outbox to {peer}, messages = {count}"},

	{SessionRequested, TagCluster, "peers=", "No peer to ask for the session of client {client}"},
	{SessionRequested, TagCluster, "", "Sending SESSION REQ for client {client} to {peers}"},
	{SessionAsked, TagCluster, "", "Received SESSION REQ for client {client} from {peer}, found here"},
	{SessionAnswered, TagCluster, "", "Received SESSION RESP for client {client} from {peer}, subscriptions = {count}"},
	{SessionProtected, TagCluster, "", "Session of client {client} has its standby on {peer}"},
	{SessionAlone, TagCluster, "", "Session of client {client} has one copy: no standby can be had"},
	{RetainSent, TagCluster, "count=1", "Sending PRIVATE RETAIN for {topic} to {peer}"},
	{RetainSent, TagCluster, "", "Sending PRIVATE RETAIN to {peer} for {count} topics, the last {topic}"},
	{RetainReceived, TagCluster, "count=1", "Received PRIVATE RETAIN for {topic} from {peer}"},
	{RetainReceived, TagCluster, "", "Received PRIVATE RETAIN from {peer} for {count} topics, the last {topic}"},
	{Notice, TagCluster, "", "Notice: {sentence}"},
	{Warning, TagCluster, "", "Warning: {sentence}"},
	{DiskFailing, TagCluster, "", "The disk is failing, and what must be stored is refused: {sentence}"},
	{DiskRecovered, TagCluster, "", "The disk takes writes again"},

	{Subscribed, TagTopicTable, "reason=again", "Client {client} subscribed again to {filter} at QoS {qos}: stale for the client, ref_cnt = {refcount}"},
	{Subscribed, TagTopicTable, "refcount=1", "Client {client} subscribed to {filter} at QoS {qos}: fresh for this node, ref_cnt = 1"},
	{Subscribed, TagTopicTable, "", "Client {client} subscribed to {filter} at QoS {qos}: stale for this node, ref_cnt = {refcount}"},
	{Unsubscribed, TagTopicTable, "reason=not-held", "Client {client} unsubscribed from {filter} without holding it, ref_cnt = {refcount}"},
	{Unsubscribed, TagTopicTable, "reason=unsubscribe", "Client {client} unsubscribed from {filter}, ref_cnt = {refcount}"},
	{Unsubscribed, TagTopicTable, "", "Client {client} released {filter} ({reason}), ref_cnt = {refcount}"},

	{ClientConnected, TagClient, "present=true", "Client {client} connected from {address} and resumed its session"},
	{ClientConnected, TagClient, "", "Client {client} connected from {address}"},
	{ClientRefused, TagClient, "", "Refused a client from {address}: {sentence}"},
	{ClientDisconnected, TagClient, "persistent=true", "Client {client} disconnected and its session stays: {sentence}"},
	{ClientDisconnected, TagClient, "", "Client {client} disconnected: {sentence}"},
	{SessionOwned, TagClient, "", "Offline session of client {client} is now owned here, queued = {count}"},
	{SessionMoved, TagClient, "", "Session of client {client} moved to {peer}"},
	{SessionEnded, TagClient, "", "Session of client {client} ended: {sentence}"},
	{SubscribeRefused, TagClient, "", "Client {client} may not subscribe to {filter}: {sentence}"},
	{WillPublished, TagClient, "peer=", "Published the will of client {client} on {topic}"},
	{WillPublished, TagClient, "", "Published the will of client {client} on {topic} for dead node {peer}"},

	{TrafficCounted, TagCluster, "", "Counted one second of traffic"},
	{SnapshotPart, TagCluster, "", "Wrote a part of a snapshot"},
	{Gap, TagCluster, "", "Lost {count} events, a snapshot follows: {sentence}"},
	{LogFailing, TagCluster, "", "Events cannot be stored, and wait in memory: {sentence}"},
	{LogRecovered, TagCluster, "", "Events are stored again"},
	{AdminAction, TagCluster, "", "Admin action {reason} from {address}"},
	{TraceStarted, TagCluster, "", "Trace {reason} started for {seconds} seconds"},
	{TraceEnded, TagCluster, "", "Trace {reason} ended, left out = {count}"},

	{MessagePublished, TagClient, "client=", "Received PUBLISH on {topic} (QoS {qos}, {size} bytes)"},
	{MessagePublished, TagClient, "", "Received PUBLISH from client {client} on {topic} (QoS {qos}, {size} bytes)"},
	{MessageForwarded, TagCluster, "", "Sending PUBLISH to node {peer} on {topic} (QoS {qos}, {size} bytes)"},
	{MessageArrived, TagCluster, "", "Received PUBLISH from node {peer} on {topic} (QoS {qos}, {size} bytes)"},
	{MessageQueued, TagClient, "", "Queued PUBLISH for client {client} on {topic} (QoS {qos}, {size} bytes)"},
	{MessageDelivered, TagClient, "", "Sending PUBLISH to client {client} on {topic} (QoS {qos}, {size} bytes)"},
	{MessageDropped, TagClient, "client=", "Dropped PUBLISH for node {peer} on {topic} (QoS {qos}, {size} bytes): {sentence}"},
	{MessageDropped, TagClient, "", "Dropped PUBLISH for client {client} on {topic} (QoS {qos}, {size} bytes): {sentence}"},
}

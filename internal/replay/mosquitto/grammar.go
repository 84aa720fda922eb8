package mosquitto

import "strings"

// verb is what a line says, whichever version wrote it.
type verb uint8

const (
	unknown verb = iota
	// remark is a line that changes no state.
	remark
	// packet is a remark that only the debug level has.
	packet

	starting
	listening
	running
	saving
	terminating

	connected
	peerConnected
	connackSent
	willGiven
	replaced
	disconnected
	expired
	refused

	subscribeBegun
	filterListed
	subscribeJudged
	subackSent
	unsubscribeBegun
	unsubscribeJudged
	filterReleased

	published
	publishSent
	publishArrived
	publishDropped
	queueFull

	peerConfigured
	peerCreated
	dialing
	dialFailed
	handshaken
	connectSent
	connackReceived
	peerCalled
	peerCalledIn
	peerDown
	pingSent
	pingReceived
	pongSent
	pongReceived

	routeSent
	routeReceived
	routeListed
	withdrawalSent
	withdrawalListed
	retainSent
	retainReceived

	sessionRequested
	sessionFound
	sessionMissing
	sessionSent
	sessionLost
	sessionReceived
	sessionFilter
)

// form is one way to write a verb. Its reason applies when the line gives none.
type form struct {
	verb    verb
	pattern string
	reason  string
	cluster bool
}

const (
	publishFields = " (d<_>, q<qos>, r<retain>, m<_>, '{topic}', ... (<n> bytes))"
	takenOver     = "taken-over"
)

// brokerForms are the lines of Mosquitto. Of two that fit a line, the first counts.
var brokerForms = []form{
	{verb: starting, pattern: "mosquitto version {_} starting"},
	{verb: starting, pattern: "mosquito version {_} starting"},
	{verb: running, pattern: "mosquitto version {_} running"},
	{verb: terminating, pattern: "mosquitto version {_} terminating"},
	{verb: listening, pattern: "Opening {_} listen socket on port <n>."},
	{verb: listening, pattern: "Opening unix listen socket on path {_}."},
	{verb: saving, pattern: "Saving in-memory database to {_}."},

	{verb: connected, pattern: "New {_} connected from {address} as {who} (p<protocol>, c<clean>, k<keepalive>)."},
	{verb: connected, pattern: "New {_} connected from {address} as {who} (p<protocol>, c<clean>, k<keepalive>, u'{user}')."},
	{verb: peerConnected, pattern: "New peer connected from {address} as {peer} (c<clean>, k<keepalive>{_}", cluster: true},
	{verb: connected, pattern: "New {_} connected from {address} as {who} (c<clean>, k<keepalive>)."},
	{verb: connected, pattern: "New {_} connected from {address} as {who} (c<clean>, k<keepalive>, u'{user}')."},
	{verb: connected, pattern: "New {_} connected from {address} as {who} (c<clean>, k<keepalive>, u{user})."},
	{verb: connackSent, pattern: "Sending CONNACK to {who} (<retain>, <n>)"},
	{verb: packet, pattern: "Sending CONNACK to {who} (<_>)"},
	{verb: willGiven, pattern: "Will message specified (<_> bytes) (r<_>, q<_>)."},
	{verb: replaced, pattern: "Client {who} already connected, closing old connection."},
	{verb: expired, pattern: "Expiring persistent client {who} due to timeout."},
	{verb: expired, pattern: "Expiring client {who} due to timeout."},

	{verb: disconnected, pattern: "Client {who} disconnected.", reason: "disconnected"},
	{verb: disconnected, pattern: "Client {who} closed its connection.", reason: "connection-closed"},
	{verb: disconnected, pattern: "Client {who} has exceeded timeout, disconnecting.", reason: "keepalive-timeout"},
	{verb: disconnected, pattern: "Client {who} been disconnected by administrative action.", reason: "administrative-action"},
	{verb: refused, pattern: "Client {who} disconnected, not authorised.", reason: "not-authorized"},
	{verb: disconnected, pattern: "Client {who} disconnected due to {reason}."},
	{verb: replaced, pattern: "Client {who} [{address}] disconnected: session taken over."},
	{verb: disconnected, pattern: "Client {who} [{address}] disconnected: {reason}."},
	{verb: disconnected, pattern: "Client {who} disconnected: {reason}."},
	{verb: disconnected, pattern: "Socket error on client {who}, disconnecting.", reason: "socket-error"},
	{verb: disconnected, pattern: "Socket read error on client {who}, disconnecting.", reason: "socket-error"},
	{verb: disconnected, pattern: "Socket write error on client {who}, disconnecting.", reason: "socket-error"},
	{verb: disconnected, pattern: "Bad socket read/write on client {who}: {reason}"},
	{verb: refused, pattern: "Client connection from {address} denied{_}", reason: "denied"},
	{verb: refused, pattern: "Client connection from {address} failed: {reason}."},

	{verb: subscribeBegun, pattern: "Received SUBSCRIBE from {who}"},
	{verb: subackSent, pattern: "Sending SUBACK to {who}"},
	{verb: unsubscribeBegun, pattern: "Received UNSUBSCRIBE from peer: {peer}", cluster: true},
	{verb: unsubscribeBegun, pattern: "Received UNSUBSCRIBE from {who}"},

	{verb: publishArrived, pattern: "Received PUBLISH from node: {peer}" + publishFields + "{_}", cluster: true},
	{verb: published, pattern: "Received PUBLISH from {who}" + publishFields + "{_}"},
	{verb: publishSent, pattern: "Sending PUBLISH to {who}" + publishFields + "{_}"},
	{verb: publishDropped, pattern: "Denied PUBLISH from {who}" + publishFields + "{_}", reason: "not-authorized"},
	{verb: publishDropped, pattern: "Dropped too large PUBLISH from {who}" + publishFields + "{_}", reason: "too-large"},
	{verb: publishDropped, pattern: "Dropping too large outgoing PUBLISH for {who} (<n> bytes)", reason: "too-large"},
	{verb: queueFull, pattern: "Outgoing messages are being dropped for client {who}.", reason: "queue-full"},

	{verb: pingSent, pattern: "Sending PINGREQ to {who}"},
	{verb: pingReceived, pattern: "Received PINGREQ from {who}"},
	{verb: pongSent, pattern: "Sending PINGRESP to {who}"},
	{verb: pongReceived, pattern: "Received PINGRESP from {who}"},
	{verb: packet, pattern: "Received UNSUBACK from node: {peer}", cluster: true},
	{verb: packet, pattern: "Received SUBACK from node: {peer}", cluster: true},
	{verb: packet, pattern: "Received PUB{_} from {who} ({_})"},
	{verb: packet, pattern: "Sending PUB{_} to {who} ({_})"},
	{verb: packet, pattern: "Received AUTH from {who} ({_})"},
	{verb: packet, pattern: "Sending AUTH to {who} ({_})"},
	{verb: packet, pattern: "Received DISCONNECT from {who}"},
	{verb: packet, pattern: "Sending DISCONNECT to {who} ({_})"},
	{verb: packet, pattern: "Received SUBACK from {who}"},
	{verb: packet, pattern: "Received UNSUBACK from {who}"},
	{verb: packet, pattern: "Sending UNSUBACK to {who}"},
	{verb: packet, pattern: "No will message specified."},

	{verb: remark, pattern: "New connection from {address} on port <_>."},
	{verb: remark, pattern: "Client {who} connected with too large Will payload"},
	{verb: remark, pattern: "Bad client {who} sending multiple CONNECT messages."},
	{verb: filterListed, pattern: "{topic} (QoS <qos>)"},
}

// clusterForms are the lines that mosquitto-cluster adds, without their tags.
var clusterForms = []form{
	{verb: remark, pattern: "totally <_> remote nodes configured:"},
	{verb: peerConfigured, pattern: "Node(<_>):{peer}, ip:{address}, port:<n>, local_clientid:{_}, remote_clientid:{who}, remote_username:{_}"},
	{verb: peerCreated, pattern: "New node: {peer} context created."},
	{verb: remark, pattern: "New connection from {address} on port <_>, new_context->{_}"},
	{verb: connected, pattern: "New client connected(sockfd=<_>) from {address} as {who} (c<clean>, k<keepalive>, u'{user}'){_}"},
	{verb: connected, pattern: "New client connected(sockfd=<_>) from {address} as {who} (c<clean>, k<keepalive>){_}"},
	{verb: remark, pattern: "context__cleanup,{_}"},

	{verb: dialing, pattern: "Current cannot handshake with node: {peer}. reason:{_}."},
	{verb: dialFailed, pattern: "node: {peer} {reason}, will reconnect later after <n> seconds.."},
	{verb: dialFailed, pattern: "node {peer} {reason}, will reconnect later after <n> seconds.."},
	{verb: dialFailed, pattern: "unknow reason while connect with node {peer}, will try to reconnect after <n> seconds.."},
	{verb: dialFailed, pattern: "Error in handshake with node: {peer}. reason:{reason}."},
	{verb: handshaken, pattern: "Finally handshake with node: {peer} success."},
	{verb: handshaken, pattern: "Success in handshake with node: {peer}."},
	{verb: packet, pattern: "send local time to node: {peer}, localtime: {_}"},
	{verb: connectSent, pattern: "Sending CONNECT to node: {peer} addr({address}:<n>)"},
	{verb: connackReceived, pattern: "Received CONNACK from node: {peer}."},
	{verb: peerCalledIn, pattern: "Receive CONNECT from peer:{_}node:{peer} current disconnected, trigger CONNECT immediately."},
	{verb: peerCalledIn, pattern: "node:{peer} current disconnected, trigger CONNECT immediately."},
	{verb: peerCalled, pattern: "Receive CONNECT from peer:{_}, offset:{_}"},
	{verb: peerDown, pattern: "node: {peer} down, do_disconnect now.", reason: "connection lost"},

	{verb: subscribeJudged, pattern: "Client {who} subscribe for topic: {topic}. This sub{_} is {reason} for client."},
	{verb: unsubscribeJudged, pattern: "Client {who} unsubscribe for topic: {topic}. This unsub{_}."},
	{verb: filterReleased, pattern: "Client {who} disconnecting.. total(<_>), subscribed topic(<_>): {topic}. ref_cnt = <n>"},
	{verb: routeSent, pattern: "Sending private subscribe to node:{peer} (sub_client_id:{who} subid:<n> topic:{topic} qos:<qos> mid:<_>)"},
	{verb: routeSent, pattern: "Sending private subscribe to node:{peer} (client_id:{who} subid:<n>, q<qos>, m<_>, '{topic}')"},
	{verb: routeReceived, pattern: "Received PRIVATE SUBSCRIBE from peer: {peer}, topic: {topic}, client_id: {who}, sub_id: <n>"},
	{verb: withdrawalSent, pattern: "sending {_}UNSUBSCRIBE to node: {peer} (nrTopics:{_})"},
	{verb: packet, pattern: "sending {_}SUBSCRIBE to node: {peer} (nrTopics:{_})"},
	{verb: withdrawalListed, pattern: "UNSUBSCRIBE topic[<_>]: {topic}"},
	{verb: withdrawalListed, pattern: "MULTI UNSUBSCRIBE topic[<_>]: {topic}"},
	{verb: routeListed, pattern: "SUBSCRIBE topic[<_>]: {topic}"},
	{verb: routeListed, pattern: "MULTI SUBSCRIBE topic[<_>]: {topic}"},

	{verb: retainSent, pattern: "Sending private retain to peer:{peer} (remote_client_id:{who} subid:<n> topic:{topic} qos:<qos> mid:{_})"},
	{verb: retainSent, pattern: "Sending private retain to peer:{peer} (client_id:{who}, subid:<n>, q<qos>, m<_>, '{topic}', ... (<_> bytes))"},
	{verb: retainReceived, pattern: "Receive private retain from node:{peer} at:{_} (orig_client_id:{who} subid:<n> topic:{topic} qos:<qos> mid:{_})"},
	{verb: retainReceived, pattern: "Receive private retain from node {peer} (q<qos>, m<_>, '{topic}', subid <n>, client {who} ... (<_> bytes))"},
	{verb: packet, pattern: "Receive a exceed timeout private retain from node:{peer}, discard."},
	{verb: packet, pattern: "save retain msg for client: {who}, retain topic: {topic}"},
	{verb: packet, pattern: "adding cr..sub_id:{_}"},
	{verb: packet, pattern: "finding cr..sub_id:{_}"},
	{verb: packet, pattern: "deleting cr..sub_id:{_}"},

	{verb: sessionRequested, pattern: "Sending session request to node: {peer} (client_id:{who})"},
	{verb: sessionRequested, pattern: "Sending session request to node: {peer} for client_id: {who}"},
	{verb: sessionFound, pattern: "Receive SESSION REQ from peer: {peer}, client_id:{who} has found in local db"},
	{verb: sessionMissing, pattern: "Receive SESSION REQ from peer: {peer}, client_id:{who} not found in local db."},
	{verb: sessionSent, pattern: "Sending session response to peer: {peer} for client: {who}, mid:<_>, total <_> SUBs, <_> PUBs"},
	{verb: sessionLost, pattern: "Client {who} has been connected to remote peer, closing old connection."},
	{verb: sessionReceived, pattern: "Receive SESSION RESP from node: {peer} for client: {who}"},
	{verb: sessionFilter, pattern: "SESSION RESP SUBs Total <_>, (<_>): topic:{topic} qos:<qos>(in)"},
	{verb: sessionFilter, pattern: "SESSION SUBSCRIBE(<_>:<_>): topic:{topic} qos:<qos>"},
	{verb: packet, pattern: "SUBs: topic:{topic}(<_> bytes) qos:<qos>(out)"},
	{verb: packet, pattern: "SESSION PUBLISH({_})"},
	{verb: packet, pattern: "SESSION RESP {_})"},
	{verb: packet, pattern: "PUBs ({_})(out)"},
	{verb: packet, pattern: "Pubs ({_})(out)"},
	{verb: packet, pattern: "Client sub topic:{topic} not found in db"},
}

// remarks are the beginnings of Mosquitto's other lines.
var remarks = []string{
	"Config loaded from ", "Using default config.", "Loading config file ", "Reloading config.", "Loading plugin: ",
	"Starting in local only mode.", "Create a configuration file which defines a listener", "For more details see https://mosquitto.org",
	"Warning: ", "Error: ", "Error connect", "Error creating bridge", "Error reading from bridge", "OpenSSL Error",
	"Connecting bridge ", "Bridge ", "Received CONNACK on connection ", "Connection Refused: ", "Restored ",
	"Invalid protocol ", "Invalid subscription string from ", "Invalid unsubscription string from ", "Invalid QoS in ",
	"Invalid Will QoS in ", "Too high QoS in ", "Empty subscription string from ", "Empty unsubscription string from ",
	"Protocol error from ", "Reused message ID ", "Unsupported property type: ", "ACL denying access to client ",
}

// grammar holds the templates by their first word, and under "" those that begin with a field.
var grammar = func() map[string][]template {
	byWord := map[string][]template{}
	add := func(f form) {
		word, _, _ := strings.Cut(f.pattern, " ")
		if strings.ContainsAny(word, "{<") {
			word = ""
		}
		byWord[word] = append(byWord[word], compile(f))
	}
	for _, f := range clusterForms {
		f.cluster = true
		add(f)
	}
	for _, f := range brokerForms {
		add(f)
	}
	for _, beginning := range remarks {
		add(form{verb: remark, pattern: beginning + "{_}"})
	}
	return byWord
}()

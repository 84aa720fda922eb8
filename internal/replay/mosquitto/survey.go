package mosquitto

import (
	"net"
	"strconv"
	"strings"
)

const (
	// maxNames bounds each list of a survey, whatever a log holds.
	maxNames = 1024
	// peerKeepalive is what mosquitto-cluster's peers connect with, unless told otherwise.
	peerKeepalive = 10
)

// Survey is what a whole log says about names and about its own level. The zero value is ready.
type Survey struct {
	// cluster is true for a log of mosquitto-cluster.
	cluster bool
	// debug is true if packets are logged, connacks if peers' CONNACKs are, and
	// grants if the log_type subscribe is on.
	debug, connacks, grants bool
	connects, version5      bool
	// whole is true if the log has the node's start, and so names all that it dials.
	whole bool

	// dialled gives the address of each peer by its configured name. It may be empty.
	dialled map[string]string
	// callers gives the host of each peer by the name that it calls in with. It may be empty.
	callers map[string]string
	// suspects are clients that connect as a peer of version 1.4 would.
	suspects map[string]string
	// ownIDs are the names that this node calls its peers with.
	ownIDs map[string]string
	ports  map[string]string
	// answered and lostWith pair a caller with a configured name: the one that
	// was redialled as it called, and the one that went down in the same breath.
	answered, lostWith map[string]string

	// trigger and requested are the latest peer redialled and the latest client whose session was sought.
	trigger, requested string
	previous           Statement
}

// Note adds a statement to the survey.
func (v *Survey) Note(s *Statement) {
	v.cluster = v.cluster || s.cluster
	v.noteLevel(s)
	switch s.verb {
	case listening:
		put(&v.ports, strconv.Itoa(s.number), "")
	case peerConfigured, connectSent:
		put(&v.dialled, s.peer, net.JoinHostPort(s.address, strconv.Itoa(s.number)))
		put(&v.ownIDs, s.who, "")
	case peerCreated:
		v.whole = true
		put(&v.dialled, s.peer, "")
	case dialing, dialFailed, handshaken, connackReceived, peerDown, routeSent, withdrawalSent, retainReceived, sessionReceived, publishArrived:
		put(&v.dialled, s.peer, "")
	case sessionRequested:
		put(&v.dialled, s.peer, "")
		v.requested = s.who
	case peerCalledIn:
		put(&v.dialled, s.peer, "")
		v.trigger = s.peer
	case routeReceived, retainSent, sessionFound, sessionMissing, sessionSent, unsubscribeBegun:
		put(&v.callers, s.peer, "")
	case peerConnected, connected:
		v.noteConnection(s)
	}
	v.noteLoss(s)
}

func (v *Survey) noteLevel(s *Statement) {
	switch s.verb {
	case connackReceived:
		v.connacks, v.debug = true, true
	case packet, connackSent, subscribeBegun, published, publishSent, publishArrived, routeSent, routeReceived, pingReceived, filterReleased:
		v.debug = true
	case connected:
		v.connects, v.version5 = true, v.version5 || s.protocol == 5
	case unknown:
		v.grants = v.grants || s.Telling()
	}
}

func (v *Survey) noteConnection(s *Statement) {
	name := s.who + s.peer
	switch {
	case s.verb == peerConnected || v.trigger != "":
		put(&v.callers, name, s.address)
		if v.trigger != "" {
			put(&v.answered, name, v.trigger)
		}
	case s.cluster && s.keepalive == peerKeepalive && name != v.requested && !strings.HasPrefix(name, "mosq"):
		put(&v.suspects, name, s.address)
	}
	v.trigger = ""
}

// noteLoss pairs "node X down" with the caller whose socket fails just before or after.
func (v *Survey) noteLoss(s *Statement) {
	down, closed := &v.previous, s
	if s.verb == peerDown {
		down, closed = s, &v.previous
	}
	if down.verb == peerDown && closed.verb == disconnected {
		if closed.who == down.peer {
			v.previous = *down
			return
		}
		put(&v.lostWith, closed.who, down.peer)
		v.previous.verb = unknown
		return
	}
	if v.previous.verb = unknown; s.verb == peerDown || s.verb == disconnected {
		v.previous = *s
	}
}

// put adds a name to a list, and gives it a value if it has none.
func put(list *map[string]string, name, value string) {
	if *list == nil {
		*list = map[string]string{}
	}
	if old, known := (*list)[name]; name != "" && (known && old == "" && value != "" || !known && len(*list) < maxNames) {
		(*list)[strings.Clone(name)] = strings.Clone(value)
	}
}

// cutGrant reads "CLIENT QOS FILTER", which the log_type subscribe writes. An id
// with a space is recognised only if it is the expected one.
func cutGrant(text, expected string) (client string, qos byte, filter string, ok bool) {
	client = expected
	rest, found := strings.CutPrefix(text, expected)
	if rest, ok = strings.CutPrefix(rest, " "); expected == "" || !found || !ok {
		client, rest, _ = strings.Cut(text, " ")
	}
	if len(rest) < len("0 a") || rest[0] < '0' || rest[0] > '2' || rest[1] != ' ' {
		return "", 0, "", false
	}
	return client, rest[0] - '0', rest[2:], true
}

// Blind lists what the logs of one node cannot show, each as the end of a
// sentence that begins with the node's name.
func Blind(surveys []*Survey) []string {
	level := combine(surveys)
	var limits []string
	switch {
	case !level.debug && !level.grants:
		limits = append(limits, "no subscriptions and no messages are logged, so refcounts and flow are unknown (log_type all logs them)")
	case !level.debug:
		limits = append(limits, "no packets are logged, so the flow of messages is unknown (log_type all logs them)")
	}
	if !level.connects && level.debug {
		limits = append(limits, "no connects are logged, so a session is taken to end with its connection")
	}
	if level.version5 {
		limits = append(limits, "session expiry is not logged, so an MQTT 5 session is taken to outlive its connection unless it began with a clean start")
	}
	return limits
}

// combine returns the level of one node's logs together.
func combine(surveys []*Survey) Survey {
	var all Survey
	for _, v := range surveys {
		all.cluster, all.debug, all.connacks = all.cluster || v.cluster, all.debug || v.debug, all.connacks || v.connacks
		all.grants, all.connects, all.version5 = all.grants || v.grants, all.connects || v.connects, all.version5 || v.version5
	}
	return all
}

// Format names the program that wrote the log.
func (v *Survey) Format() string {
	if v.cluster {
		return "mosquitto-cluster log"
	}
	return "Mosquitto log"
}

package mosquitto

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// Broker retells one node's log as events. Each line becomes one event with the
// line's own text. What a line implies without saying becomes further events,
// marked as inferred.
type Broker struct {
	names *Names
	level Survey
	emit  func(*event.Event)
	// state is the fold of what was emitted, and so what is known of the node.
	state  *event.Node
	census census

	// The line being told, its time, and whether an event has taken its text.
	line *Statement
	at   time.Time
	told bool

	request request
	// gone is the client that was just thrown out, whose disconnect may be logged again.
	gone string
	// addressee is the peer of the packet whose filters the next lines list.
	addressee string
	// saved is true once the broker is seen to keep its sessions on disk.
	saved bool
	// shelved holds the persistent sessions of a broker that has stopped.
	shelved []*event.Client
	flow    flow
}

// request is the packet whose parts the next lines list.
type request struct {
	verb         verb
	client, peer string
	// ungranted holds the filters that were listed, and not yet logged as granted.
	ungranted []string
}

// endsAt reports whether a line shows that the request's bare lines are over,
// so that a stray one is not taken for a filter or a topic.
func (r *request) endsAt(s *Statement) bool {
	return (r.verb == unsubscribeBegun || r.verb == willGiven) && s.verb != unknown && s.verb != unsubscribeJudged && s.verb != withdrawalSent && s.verb != withdrawalListed
}

// NewBroker returns a Broker for a node, given the surveys of its logs. The
// event that emit gets is valid only during the call.
func NewBroker(node string, names *Names, surveys []*Survey, emit func(*event.Event)) *Broker {
	return &Broker{names: names, level: combine(surveys), emit: emit, state: event.NewNode(node), flow: newFlow()}
}

// Tell emits the events of a line. It emits none and reports false if the line
// is not understood. A line that logs an arrival may be given the message that was sent.
func (b *Broker) Tell(s *Statement, at time.Time, sent *event.Message) bool {
	b.line, b.at, b.told = s, at, false
	b.flow.arriving, b.flow.latest = sent, nil
	client, peer := b.parties(s)
	if b.request.endsAt(s) {
		b.request = request{}
	}
	switch {
	case s.verb == unknown:
		return b.tellInContext(s.Text)
	case s.verb == filterListed && b.request.verb != subscribeBegun:
	case peer != "":
		b.tellOfPeer(s, client, peer)
	default:
		b.tellOfNode(s)
		b.tellOfClient(s, client)
	}
	if !b.told {
		b.say(event.Event{Kind: event.LogLine, Client: client, Peer: peer, Topic: s.topic, Address: s.address})
	}
	return true
}

// parties tells a peer's id from a client's, which the log writes alike.
func (b *Broker) parties(s *Statement) (client, peer string) {
	switch {
	case s.verb == peerConfigured:
		return "", b.names.Node(s.peer)
	case s.peer != "":
		return s.who, b.names.Node(s.peer)
	case b.level.cluster:
		if g := b.names.groups[s.who]; g != nil && g.name != b.state.Name {
			return "", g.name
		}
	}
	return s.who, ""
}

// say emits the event that the line stands for, or a further one that it implies.
func (b *Broker) say(e event.Event) {
	if b.told {
		b.infer(e)
		return
	}
	b.told, e.Text = true, b.line.Text
	if e.Kind == event.LogLine {
		e.Tag = cmp.Or(b.line.tag, event.TagCluster)
		if b.line.tag == "" && e.Client+e.Address != "" && e.Peer == "" {
			e.Tag = event.TagClient
		}
	}
	event.Describe(&e)
	b.send(&e)
}

// infer emits an event that no line states.
func (b *Broker) infer(e event.Event) {
	event.Describe(&e)
	e.Text += " (inferred)"
	b.send(&e)
}

func (b *Broker) send(e *event.Event) {
	e.Node, e.Time = b.state.Name, b.at
	b.census.add(b.state.Clients[e.Client], -1)
	b.state.Apply(e)
	b.census.add(b.state.Clients[e.Client], +1)
	if e.Kind == event.NodeStarted || e.Kind == event.NodeStopped {
		b.census = census{}
	}
	b.emit(e)
}

func (b *Broker) tellOfNode(s *Statement) {
	switch s.verb {
	case starting:
		b.restart()
	case listening, running:
		if b.state.Status == event.NodeStarting {
			b.say(event.Event{Kind: event.NodeReady})
		}
	case saving:
		b.saved = true
	case terminating:
		// Clients' disconnects and the last save follow this line.
		b.shelved = b.persistentSessions()
		b.say(event.Event{Kind: event.NodeStopped})
	case withdrawalListed:
		b.withdrawRoute(s.topic)
	case routeListed:
		b.announceRoute(s.topic)
	}
}

// restart voids the node's state, but for the sessions that it has on disk.
func (b *Broker) restart() {
	sessions := slices.Concat(b.shelved, b.persistentSessions())
	b.say(event.Event{Kind: event.NodeStarted})
	b.request, b.shelved = request{}, nil
	if !b.saved {
		return
	}
	for _, c := range sessions {
		b.infer(event.Event{Kind: event.SessionOwned, Client: c.ID, User: c.User})
		for _, filter := range sorted(c.Subscriptions) {
			b.infer(b.subscription(c.ID, filter, c.Subscriptions[filter], "moved"))
		}
	}
}

func (b *Broker) persistentSessions() []*event.Client {
	var sessions []*event.Client
	for _, id := range sorted(b.state.Clients) {
		if c := b.state.Clients[id]; c.Persistent {
			sessions = append(sessions, c)
		}
	}
	return sessions
}

// tellInContext reads the lines that have no words of their own: a will's topic,
// the filters of an UNSUBSCRIBE, and those of the log types subscribe and unsubscribe.
func (b *Broker) tellInContext(text string) bool {
	r := &b.request
	first, rest, _ := strings.Cut(text, " ")
	client, peer := b.parties(&Statement{who: first})
	switch {
	case text == "":
		return false
	case r.verb == willGiven:
		b.say(event.Event{Kind: event.LogLine, Client: r.client, Topic: text})
		*r = request{}
	case r.verb == unsubscribeBegun && (peer != "" && peer == r.peer || r.client != "" && strings.HasPrefix(text, r.client+" ")):
		b.say(event.Event{Kind: event.LogLine, Client: r.client, Peer: r.peer})
	case b.tellGrant(text):
	case r.verb == unsubscribeBegun && r.peer != "":
		b.say(event.Event{Kind: event.RouteForgotten, Peer: r.peer, Filter: text})
	case r.verb == unsubscribeBegun:
		b.unsubscribe(r.client, text)
	case peer != "" && b.state.Routes[peer][rest]:
		b.say(event.Event{Kind: event.RouteForgotten, Peer: peer, Filter: rest})
	case b.holds(client, rest) || !b.level.debug && b.state.Clients[client] != nil && rest != "" && !strings.Contains(rest, " "):
		b.unsubscribe(client, rest)
	default:
		return false
	}
	return true
}

func (b *Broker) tellGrant(text string) bool {
	id, qos, filter, ok := cutGrant(text, b.request.client)
	if !ok {
		return false
	}
	client, peer := b.parties(&Statement{who: id})
	switch {
	case peer != "":
		b.say(event.Event{Kind: event.RouteLearned, Peer: peer, Filter: filter})
	case b.request.verb == subscribeBegun && b.request.client == client && b.holds(client, filter):
		b.request.ungranted = without(b.request.ungranted, filter)
		b.say(event.Event{Kind: event.LogLine, Client: client, Filter: filter})
	case b.state.Clients[client] == nil && strings.Contains(filter, " "):
		return false // more likely a sentence with a digit in it
	default:
		b.subscribe(client, filter, qos, "")
	}
	return true
}

func without(list []string, item string) []string {
	if last := len(list) - 1; last >= 0 && list[last] == item {
		return list[:last]
	}
	return list
}

// Exchange is one side of a packet between two nodes. Both sides have the same
// From, To and What, which lets their times be compared.
type Exchange struct {
	From, To, What string
	// Periodic marks a packet that nothing tells from the one before.
	Periodic bool
}

// Exchange reports whether a line logs a packet to or from a peer. It changes nothing.
func (b *Broker) Exchange(s *Statement) (x Exchange, ok bool) {
	if !b.level.cluster {
		return x, false
	}
	_, peer := b.parties(s)
	if peer == "" {
		return x, false
	}
	var sent bool
	switch s.verb {
	case connectSent, connected, peerConnected:
		x.What, sent = "connect", s.verb == connectSent
	case connackSent, connackReceived:
		x.What, sent = "connack", s.verb == connackSent
	case pingSent, pingReceived:
		x.What, x.Periodic, sent = "ping", true, s.verb == pingSent
	case pongSent, pongReceived:
		x.What, x.Periodic, sent = "pong", true, s.verb == pongSent
	case routeSent, routeReceived:
		x.What, sent = "route "+strconv.Itoa(s.number)+" "+s.who+" "+s.topic, s.verb == routeSent
	case withdrawalSent, unsubscribeBegun:
		x.What, sent = "withdrawal", s.verb == withdrawalSent
	case retainSent, retainReceived:
		x.What, sent = "retain "+strconv.Itoa(s.number)+" "+s.topic, s.verb == retainSent
	case sessionRequested, sessionFound, sessionMissing:
		x.What, sent = "request "+s.who, s.verb == sessionRequested
	case sessionSent, sessionReceived:
		x.What, sent = "session "+s.who, s.verb == sessionSent
	case publishSent, publishArrived:
		x.What, sent = "publish "+strconv.Itoa(s.number)+" "+s.topic, s.verb == publishSent
	default:
		return x, false
	}
	if x.From, x.To = peer, b.state.Name; sent {
		x.From, x.To = x.To, x.From
	}
	return x, true
}

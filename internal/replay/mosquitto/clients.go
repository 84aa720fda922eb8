package mosquitto

import (
	"strings"

	"github.com/midge-mqtt/midge/event"
)

func (b *Broker) tellOfClient(s *Statement, client string) {
	switch s.verb {
	case willGiven:
		b.request = request{verb: willGiven}
	case filterListed:
		b.listFilter(s.topic, byte(s.qos))
	case sessionFilter:
		if b.request.verb == sessionReceived {
			b.subscribe(b.request.client, s.topic, byte(s.qos), "moved")
		}
	case refused:
		b.refuse(s, client)
	}
	if client == "" {
		return
	}
	b.tellOfSession(s, client)
	b.tellOfFilters(s, client)
	b.tellOfMessage(s, client, "")
}

func (b *Broker) tellOfSession(s *Statement, client string) {
	known := b.state.Clients[client]
	switch s.verb {
	case connected:
		b.connect(s, client)
	case connackSent:
		// Only MQTT 3.1.1 and 5 say whether a session was present.
		if present := s.retain == 1; !present && s.number == 0 && known != nil && known.Protocol >= 4 {
			b.release(client, "session-ended")
		}
	case replaced:
		b.disconnect(client, takenOver, "")
		b.gone = client
	case disconnected:
		if client != b.gone {
			b.disconnect(client, s.reason, "")
		}
	case expired:
		b.say(event.Event{Kind: event.LogLine, Client: client})
		b.endSession(client, "expired")
	case sessionLost:
		b.handOver(client)
	}
}

func (b *Broker) connect(s *Statement, client string) {
	if known := b.state.Clients[client]; known != nil && (s.clean == 1 || !known.Persistent) {
		b.endSession(client, "clean-start")
	}
	b.gone = ""
	b.flow.traffic.Connects++
	b.say(event.Event{
		Kind: event.ClientConnected, Client: client, Address: s.address, User: s.user,
		Protocol: protocolLevel(s.protocol), Persistent: s.clean == 0, Present: b.state.Clients[client] != nil,
	})
}

// protocolLevel turns Mosquitto's own numbers into those of the CONNECT packet.
func protocolLevel(logged int) byte {
	switch logged {
	case 1:
		return 3
	case 2:
		return 4
	case 4, 5:
		return byte(logged)
	}
	return 0
}

func (b *Broker) refuse(s *Statement, client string) {
	// A refused CONNECT may carry the id of a client that is still connected.
	b.say(event.Event{Kind: event.ClientRefused, Client: client, Address: s.address, Reason: s.reason})
}

// meet makes a client known whose connect is not in the log.
func (b *Broker) meet(client string, persistent bool) {
	if known := b.state.Clients[client]; known == nil || !known.Online {
		e := event.Event{Kind: event.ClientConnected, Client: client, Persistent: persistent || known != nil && known.Persistent}
		e.Text = "Client " + client + " is connected"
		b.infer(e)
	}
}

func (b *Broker) disconnect(client, reason, peer string) {
	known := b.state.Clients[client]
	persistent := known != nil && known.Persistent
	if !persistent {
		b.release(client, "session-ended")
	}
	b.say(event.Event{Kind: event.ClientDisconnected, Client: client, Reason: reason, Peer: peer, Persistent: persistent})
}

func (b *Broker) endSession(client, reason string) {
	if b.state.Clients[client] != nil {
		b.release(client, "session-ended")
		b.infer(event.Event{Kind: event.SessionEnded, Client: client, Reason: reason})
	}
}

// handOver ends a session that has gone to the peer which last asked for it.
func (b *Broker) handOver(client string) {
	peer := ""
	if b.request.verb == sessionFound && b.request.client == client {
		peer = b.request.peer
	}
	if known := b.state.Clients[client]; known != nil && known.Online {
		b.infer(event.Event{Kind: event.ClientDisconnected, Client: client, Reason: takenOver, Peer: peer, Persistent: true})
	}
	b.release(client, "moved")
	b.say(event.Event{Kind: event.SessionMoved, Client: client, Peer: peer})
	b.gone = client
}

func (b *Broker) tellOfFilters(s *Statement, client string) {
	switch s.verb {
	case subscribeBegun, unsubscribeBegun:
		b.request = request{verb: s.verb, client: client}
	case subscribeJudged:
		b.judge(client, s.topic, strings.HasPrefix(s.reason, "fresh"), strings.HasSuffix(s.reason, "fresh"))
	case subackSent:
		b.refuseUngranted(client)
	case unsubscribeJudged:
		if b.holds(client, s.topic) {
			b.unsubscribe(client, s.topic)
		}
		b.clearFilter(s.topic, "")
		if b.state.Announced[s.topic] {
			b.say(event.Event{Kind: event.RouteWithdrawn, Filter: s.topic, Peers: b.linkedPeers()})
		}
	case filterReleased:
		// The line gives the count before the release.
		b.say(event.Event{Kind: event.Unsubscribed, Client: client, Filter: s.topic, Refcount: max(s.number-1, 0), Reason: "session-ended"})
	}
}

func (b *Broker) listFilter(filter string, qos byte) {
	r := &b.request
	if r.peer != "" {
		b.say(event.Event{Kind: event.RouteLearned, Peer: r.peer, Filter: filter})
		return
	}
	if !b.holds(r.client, filter) && len(r.ungranted) < maxNames {
		r.ungranted = append(r.ungranted, filter)
	}
	b.subscribe(r.client, filter, qos, "")
}

// refuseUngranted takes back the filters of a SUBSCRIBE that the ACL denied. The
// only sign is that a log which shows grants shows none for them.
func (b *Broker) refuseUngranted(client string) {
	if b.request.client == client && b.level.grants && !b.level.cluster {
		for _, filter := range b.request.ungranted {
			b.infer(b.unsubscription(client, filter, "not-authorized"))
		}
	}
	b.request = request{}
}

// judge applies what mosquitto-cluster says of a subscription, which also tells
// of holders that came or went outside the log.
func (b *Broker) judge(client, filter string, freshForNode, freshForClient bool) {
	if freshForNode {
		b.clearFilter(filter, client)
	}
	held := b.holds(client, filter)
	if !held {
		b.meet(client, false)
	}
	e := b.subscription(client, filter, b.state.Clients[client].Subscriptions[filter], "")
	if !freshForNode && freshForClient {
		e.Refcount = max(e.Refcount, 2)
	}
	if !held || e.Refcount != b.state.Topics[filter] {
		b.say(e)
	}
}

// clearFilter drops all holders of a filter but one, as a line has shown that they are gone.
func (b *Broker) clearFilter(filter, except string) {
	want := 0
	if b.holds(except, filter) {
		want = 1
	}
	if b.state.Topics[filter] <= want {
		return
	}
	for _, holder := range b.state.Holders(filter) {
		if holder != except {
			b.infer(b.unsubscription(holder, filter, "session-ended"))
		}
	}
	if b.state.Topics[filter] > want {
		b.infer(event.Event{Kind: event.Unsubscribed, Filter: filter, Refcount: want, Reason: "session-ended"})
	}
}

func (b *Broker) holds(client, filter string) bool {
	if c := b.state.Clients[client]; c != nil {
		_, held := c.Subscriptions[filter]
		return held
	}
	return false
}

func (b *Broker) subscribe(client, filter string, qos byte, reason string) {
	b.meet(client, false)
	b.say(b.subscription(client, filter, qos, reason))
}

func (b *Broker) subscription(client, filter string, qos byte, reason string) event.Event {
	e := event.Event{Kind: event.Subscribed, Client: client, Filter: filter, QoS: qos, Refcount: b.state.Topics[filter] + 1, Reason: reason}
	if b.holds(client, filter) {
		e.Refcount, e.Reason = max(e.Refcount-1, 1), "again"
	}
	return e
}

func (b *Broker) unsubscribe(client, filter string) {
	b.say(b.unsubscription(client, filter, "unsubscribe"))
}

func (b *Broker) unsubscription(client, filter, reason string) event.Event {
	e := event.Event{Kind: event.Unsubscribed, Client: client, Filter: filter, Refcount: max(b.state.Topics[filter]-1, 0), Reason: reason}
	if !b.holds(client, filter) {
		e.Refcount, e.Reason = b.state.Topics[filter], "not-held"
	}
	return e
}

// release gives up every filter of a session.
func (b *Broker) release(client, reason string) {
	if c := b.state.Clients[client]; c != nil && len(c.Subscriptions) > 0 {
		for _, filter := range sorted(c.Subscriptions) {
			b.infer(b.unsubscription(client, filter, reason))
		}
	}
}

package mosquitto

import (
	"net"
	"strconv"

	"github.com/midge-mqtt/midge/event"
)

// tellOfPeer tells a line that names a peer. In mosquitto-cluster each pair of
// nodes has two connections, and a node's link is the one that it dials.
func (b *Broker) tellOfPeer(s *Statement, client, peer string) {
	b.tellOfLink(s, peer)
	b.tellOfMessage(s, "", peer)
	switch s.verb {
	case routeSent:
		b.proveLink(peer)
		if client != "" && !b.holds(client, s.topic) {
			b.meet(client, false)
			b.infer(b.subscription(client, s.topic, byte(s.qos), ""))
		}
		b.say(event.Event{Kind: event.RouteAnnounced, Client: client, Filter: s.topic, Peers: []string{peer}})
	case routeReceived:
		b.say(event.Event{Kind: event.RouteLearned, Client: client, Filter: s.topic, Peer: peer})
	case subscribeBegun, unsubscribeBegun:
		b.request = request{verb: s.verb, peer: peer}
	case withdrawalSent:
		b.proveLink(peer)
		b.addressee = peer
	case packet:
		b.addressee = peer
	case retainSent:
		b.say(event.Event{Kind: event.RetainSent, Client: client, Peer: peer, Topic: s.topic, Count: 1})
	case retainReceived:
		b.proveLink(peer)
		b.say(event.Event{Kind: event.RetainReceived, Client: client, Peer: peer, Topic: s.topic, Count: 1})
	default:
		if client != "" {
			b.tellOfTakeover(s, client, peer)
		}
	}
}

func (b *Broker) tellOfTakeover(s *Statement, client, peer string) {
	switch s.verb {
	case sessionRequested:
		// A node asks only for sessions that it does not have.
		b.proveLink(peer)
		if !b.justConnected(client) {
			b.endSession(client, "not-held")
		}
		b.say(event.Event{Kind: event.SessionRequested, Client: client, Peers: []string{peer}})
	case sessionMissing:
		b.endSession(client, "not-held")
	case sessionFound:
		b.request = request{verb: sessionFound, client: client, peer: peer}
		b.say(event.Event{Kind: event.SessionAsked, Client: client, Peer: peer})
	case sessionReceived:
		b.proveLink(peer)
		b.request = request{verb: sessionReceived, client: client}
		b.say(event.Event{Kind: event.SessionAnswered, Client: client, Peer: peer})
		if known := b.state.Clients[client]; known == nil || !known.Persistent {
			b.infer(event.Event{Kind: event.ClientConnected, Client: client, Persistent: true, Text: "Client " + client + " has a persistent session"})
		}
	}
}

// justConnected reports whether a client's connect was logged before the request for its session.
func (b *Broker) justConnected(client string) bool {
	c := b.state.Clients[client]
	return c != nil && c.Online && len(c.Subscriptions) == 0
}

func (b *Broker) tellOfLink(s *Statement, peer string) {
	link := b.state.Links[peer]
	up := link != nil && link.State == event.Up
	switch s.verb {
	case dialing, peerCreated:
		if !up {
			b.say(event.Event{Kind: event.LinkDialing, Peer: peer})
		}
	case connectSent:
		b.say(event.Event{Kind: event.LinkDialing, Peer: peer, Address: net.JoinHostPort(s.address, strconv.Itoa(s.number))})
	case dialFailed:
		b.say(event.Event{Kind: event.LinkRetry, Peer: peer, Reason: s.reason, Millis: int64(s.number) * 1000})
	case peerCalledIn:
		b.say(event.Event{Kind: event.LinkCalled, Peer: peer})
	case handshaken:
		// Below the debug level, this is the last that is heard of a handshake.
		if b.level.debug || b.level.connacks {
			b.say(event.Event{Kind: event.LinkDialing, Peer: peer})
		} else {
			b.linkUp(peer, b.say)
		}
	case connackReceived:
		b.linkUp(peer, b.say)
	case pongReceived, publishArrived:
		b.proveLink(peer)
	case peerDown:
		b.linkDown(peer, s.reason)
	case disconnected:
		if up && b.names.dialledAs(s.who) && !b.level.debug {
			b.linkDown(peer, s.reason)
		}
	}
}

func (b *Broker) linkUp(peer string, emit func(event.Event)) {
	emit(event.Event{Kind: event.LinkUp, Peer: peer})
	if member := b.state.Members[peer]; member != nil && member.State != event.Alive {
		b.infer(event.Event{Kind: event.MemberJoined, Peer: peer, Address: b.state.Links[peer].Address})
	}
}

// linkDown also declares the peer dead. One that is only cut off goes on logging, which shows that it is not.
func (b *Broker) linkDown(peer, reason string) {
	b.say(event.Event{Kind: event.LinkDown, Peer: peer, Reason: reason})
	b.infer(event.Event{Kind: event.MemberDead, Peer: peer})
}

// proveLink brings up a link whose handshake is not in the log, as a packet has just used it.
func (b *Broker) proveLink(peer string) {
	if link := b.state.Links[peer]; link == nil || link.State != event.Up {
		b.linkUp(peer, func(e event.Event) {
			e.Text = "The link to " + peer + " is up"
			b.infer(e)
		})
	}
}

func (b *Broker) linkedPeers() []string {
	var peers []string
	for _, peer := range sorted(b.state.Links) {
		if b.state.Links[peer].State == event.Up {
			peers = append(peers, peer)
		}
	}
	return peers
}

func (b *Broker) announceRoute(filter string) {
	b.say(event.Event{Kind: event.RouteAnnounced, Filter: filter, Peers: b.addressees()})
}

// withdrawRoute also clears the filter, which is withdrawn only when no client holds it.
func (b *Broker) withdrawRoute(filter string) {
	b.clearFilter(filter, "")
	b.say(event.Event{Kind: event.RouteWithdrawn, Filter: filter, Peers: b.addressees()})
}

func (b *Broker) addressees() []string {
	if b.addressee == "" {
		return nil
	}
	return []string{b.addressee}
}

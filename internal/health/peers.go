package health

import (
	"fmt"
	"time"

	"github.com/midge-mqtt/midge/event"
)

const (
	// failedDials make a finding of a link that was never up. Nodes that start together miss each other once or twice.
	failedDials = 3
	flaps       = 3
	flapWindow  = 2 * time.Minute
	maxSkew     = time.Second
)

// judgePeer looks at members and links. A link is unheard of when e is its first event.
func (m *Monitor) judgePeer(n *event.Node, e *event.Event, wasUp, unheardOf bool) {
	link := n.Links[e.Peer]
	switch e.Kind {
	case event.LinkUp:
		if link != nil {
			m.linkUp(link)
		}
	case event.LinkDown, event.LinkSuspect, event.LinkRetry:
		if link == nil || n.Status == event.NodeLeaving || left(n, e.Peer) {
			return
		}
		if wasUp || link.Attempts >= failedDials || unheardOf && e.Kind != event.LinkRetry {
			m.linkDown(link, e.Time)
		}
		if wasUp {
			m.countFlap(e)
		}
	case event.LinkRefused:
		if link == nil {
			m.ledger.raiseFor(time.Minute, Finding{
				Kind: LinkRefused, Time: e.Time, Node: n.Name, Title: n.Name + " refuses a peer",
				Text: fmt.Sprintf("%s refused a link with %s%s. A node there may have another secret or cluster name.", n.Name, e.Address, because(e.Reason)),
			})
		}
	case event.MemberJoined, event.MemberDead, event.MemberLeft:
		if member := n.Members[e.Peer]; member != nil {
			m.judgeMember(n, member)
		}
	case event.MemberForgotten:
		for _, kind := range []Kind{NodeDown, LinkDown, ClockSkew, RoutesDisagree} {
			m.ledger.end(key{kind, n.Name, e.Peer}, e.Time)
		}
	}
}

func left(n *event.Node, peer string) bool {
	member := n.Members[peer]
	return member != nil && member.State == event.Left
}

func (m *Monitor) judgeMember(n *event.Node, member *event.Member) {
	down := key{NodeDown, n.Name, member.Name}
	switch member.State {
	case event.Alive:
		m.ledger.end(down, member.Since)
	case event.Left:
		m.ledger.excuse(down, member.Since)
		m.ledger.excuse(key{LinkDown, n.Name, member.Name}, member.Since)
	case event.Dead:
		m.ledger.raise(Finding{
			Kind: NodeDown, Time: member.Since, Node: n.Name, Peer: member.Name, Title: member.Name + " is down or cut off",
			Text: fmt.Sprintf("%s declared %s dead: it stopped answering without handing its sessions over.", n.Name, member.Name),
		})
	}
}

func (m *Monitor) linkDown(link *event.Link, at time.Time) {
	m.ledger.raise(Finding{
		Kind: LinkDown, Time: at, Node: link.From, Peer: link.To,
		Title: fmt.Sprintf("The link between %s and %s is down", link.From, link.To),
		Text:  fmt.Sprintf("%s has no link to %s%s. No message passes between them until it is back.", link.From, link.To, because(link.Reason)),
	})
}

func (m *Monitor) linkUp(link *event.Link) {
	m.ledger.end(key{LinkDown, link.From, link.To}, link.Since)
	m.ledger.end(key{NodeDown, link.From, link.To}, link.Since)

	offset := time.Duration(link.ClockOffsetMillis) * time.Millisecond
	if offset.Abs() <= maxSkew {
		m.ledger.end(key{ClockSkew, link.From, link.To}, link.Since)
		return
	}
	direction := "ahead of"
	if offset < 0 {
		direction = "behind"
	}
	m.ledger.raise(Finding{
		Kind: ClockSkew, Time: link.Since, Node: link.From, Peer: link.To,
		Title: fmt.Sprintf("The clocks of %s and %s differ", link.From, link.To),
		Text: fmt.Sprintf("At their handshake the clock of %s was %s %s that of %s. Their events may show out of order.",
			link.To, offset.Abs().Round(100*time.Millisecond), direction, link.From),
	})
}

func (m *Monitor) countFlap(e *event.Event) {
	if count := m.strike(key{LinkFlapping, e.Node, e.Peer}, e.Time, flapWindow); count >= flaps {
		m.ledger.raiseFor(flapWindow, Finding{
			Kind: LinkFlapping, Time: e.Time, Node: e.Node, Peer: e.Peer,
			Title: fmt.Sprintf("The link between %s and %s is flapping", e.Node, e.Peer),
			Text:  fmt.Sprintf("%s lost its link to %s %d times in two minutes. Look at the network between them, and at their load.", e.Node, e.Peer, count),
		})
	}
}

func because(reason string) string {
	if reason == "" {
		return ""
	}
	return " (" + reason + ")"
}

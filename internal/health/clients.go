package health

import (
	"fmt"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
)

const (
	// takeovers of one id within a minute are a fight. A device on a bad line makes one or two.
	takeovers = 4
	dropQuiet = 30 * time.Second
)

func (m *Monitor) judgeClient(n *event.Node, e *event.Event) {
	switch e.Kind {
	case event.ClientDisconnected:
		if strings.Contains(e.Reason, "taken") {
			m.countTakeover(e)
		}
		if !e.Persistent {
			m.setAlone(n, e.Client, false, e.Time)
		}
	case event.SessionAlone:
		m.setAlone(n, e.Client, true, e.Time)
	case event.SessionProtected, event.SessionMoved, event.SessionEnded:
		m.setAlone(n, e.Client, false, e.Time)
	case event.MessageDropped:
		m.judgeDrop(n, event.Drop{Reason: e.Reason, Client: e.Client, Peer: e.Peer}, e.Time)
	}
}

func (m *Monitor) countTakeover(e *event.Event) {
	if count := m.strike(key{kind: IDConflict, other: e.Client}, e.Time, time.Minute); count >= takeovers {
		m.ledger.raiseFor(time.Minute, Finding{
			Kind: IDConflict, Time: e.Time, Node: e.Node, Client: e.Client,
			Title: fmt.Sprintf("Two devices fight over the id %q", e.Client),
			Text:  fmt.Sprintf("A new connection with the id %q threw out the one before it %d times in a minute. Give each device an id of its own.", e.Client, count),
		})
	}
}

func (m *Monitor) countAlone(n *event.Node) {
	delete(m.alone, n.Name)
	for id, c := range n.Clients {
		if c.Persistent && c.Standby == "" {
			m.setAlone(n, id, true, n.LastEvent)
		}
	}
	if len(m.alone[n.Name]) == 0 {
		m.ledger.end(key{kind: SingleCopy, node: n.Name}, n.LastEvent)
	}
}

func (m *Monitor) setAlone(n *event.Node, client string, alone bool, at time.Time) {
	if !alone {
		delete(m.alone[n.Name], client)
		if len(m.alone[n.Name]) == 0 {
			m.ledger.end(key{kind: SingleCopy, node: n.Name}, at)
		}
		return
	}
	if len(n.Members) == 0 {
		return // a broker on its own has one copy by design
	}
	if m.alone[n.Name] == nil {
		m.alone[n.Name] = map[string]bool{}
	}
	m.alone[n.Name][client] = true
	if len(m.alone[n.Name]) == 1 {
		m.ledger.add(entry{grace: settle, Finding: Finding{
			Kind: SingleCopy, Time: at, Node: n.Name, Title: n.Name + " holds sessions that have no second copy",
			Text: fmt.Sprintf("%s found no standby for persistent sessions, first that of %q. If it loses its disk now, they and their queues are gone.", n.Name, client),
		}})
	}
}

func (m *Monitor) judgeTraffic(n *event.Node, e *event.Event) {
	for _, drop := range e.Traffic.Drops {
		m.judgeDrop(n, drop, e.Time)
	}
}

func (m *Monitor) judgeDrop(n *event.Node, drop event.Drop, at time.Time) {
	switch {
	case drop.Reason == "outbox-full":
		m.ledger.raiseFor(dropQuiet, Finding{
			Kind: OutboxFull, Time: at, Node: n.Name, Peer: drop.Peer, Title: n.Name + " drops messages for " + drop.Peer,
			Text: fmt.Sprintf("%s has been out of reach for so long that the outbox of %s is full.", drop.Peer, n.Name),
		})
	case drop.Client != "" && (drop.Reason == "queue-full" || drop.Reason == "node-full"):
		title, cause := "does not keep up", "it reads more slowly than they come"
		if c := n.Clients[drop.Client]; c != nil && !c.Online {
			title, cause = "is away and loses messages", "it is offline"
		}
		full := "its queue is full"
		if drop.Reason == "node-full" {
			full = "the node's queues together are at their limit"
		}
		m.ledger.raiseFor(dropQuiet, Finding{
			Kind: SlowConsumer, Time: at, Node: n.Name, Client: drop.Client, Title: fmt.Sprintf("The client %q %s", drop.Client, title),
			Text: fmt.Sprintf("%s drops messages for %q: %s, and %s.", n.Name, drop.Client, cause, full),
		})
	}
}

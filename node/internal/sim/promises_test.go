package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

func (s *story) awaitHealth() { s.await(30*time.Second, s.unhealthy) }

func (s *story) unhealthy() string {
	for _, n := range s.nodes {
		if !n.run.cluster.Ready() || !n.run.linkedToAll() {
			return n.name + " is not ready, or not linked to all"
		}
	}
	return ""
}

func (s *story) unsubscribed() string {
	for _, c := range s.clients {
		if !c.online || len(c.confirmed) < len(c.filters) {
			return c.id + " is not online and subscribed"
		}
	}
	return ""
}

func (s *story) unmourned() string {
	for _, lamp := range s.lamps {
		if lamp.end == nil && s.wills[lamp.id] == 0 {
			return "the will of " + lamp.id + " is not published"
		}
	}
	return ""
}

// unfinished returns what keeps the cluster from being at rest: all linked, all
// delivered, and each client with one connection and two copies of its session.
func (s *story) unfinished() string {
	if complaint := s.unhealthy(); complaint != "" {
		return complaint
	}
	for _, c := range s.clients {
		if !c.settled && (!c.online || len(c.outstanding) > 0) {
			return c.id + " is offline, or has messages unacknowledged"
		}
	}
	if complaint := s.unrepaired(); complaint != "" {
		return complaint
	}
	for _, n := range s.nodes {
		if *n.run.broker.Digest() != *s.nodes[0].run.broker.Digest() {
			return n.name + " holds other facts than " + s.nodes[0].name
		}
	}
	for _, c := range s.subscribers {
		if m := s.firstMissing(c); m != nil {
			return fmt.Sprintf("%s never got %s, which was acknowledged", c.id, m.name)
		}
	}
	if m := s.firstMissing(s.watcher); m != nil && s.watcher.online && s.drops[broker.DropOutboxFull] == 0 {
		return fmt.Sprintf("the watcher never got %s, which was acknowledged", m.name)
	}
	if m := s.firstMissing(s.group...); m != nil {
		return fmt.Sprintf("the shared group never got %s, which was acknowledged", m.name)
	}
	return ""
}

func (s *story) unrepaired() string {
	for _, c := range s.clients {
		if complaint := s.misplaced(c); complaint != "" {
			return complaint
		}
	}
	return ""
}

func (s *story) misplaced(c *client) string {
	var owners, copies, connections int
	for _, n := range s.nodes {
		session := n.run.broker.Session(c.id)
		if session == nil {
			continue
		}
		if copies++; session.Owned() {
			owners++
		}
		if session.Conn() != nil {
			connections++
		}
		if session.Persistent() && !session.Placement().Settled {
			return fmt.Sprintf("the copy of %s on %s is not settled", c.id, n.name)
		}
	}
	wanted := 2
	if c.clean {
		wanted = 1
	}
	return unless(!c.online || owners == 1 && connections == 1 && copies == wanted,
		fmt.Sprintf("%s has %d owners, %d connections and %d copies", c.id, owners, connections, copies))
}

// isOwed reports whether m was acknowledged, and was published after the SUBACK of one of the filters.
func (c *client) isOwed(m *message, filters []string) bool {
	return m.acknowledged && slices.ContainsFunc(filters, func(filter string) bool {
		_, plain, _ := topic.SplitShared(filter)
		return c.subscribed[filter] != 0 && c.subscribed[filter] < m.sent && topic.Match(plain, m.topic)
	})
}

// firstMissing returns a message that is owed and that none of the clients got.
func (s *story) firstMissing(clients ...*client) *message {
	c := clients[0]
	filters := c.filters
	if s.stormy {
		filters = slices.DeleteFunc(slices.Clone(filters), func(filter string) bool { return !c.everywhere[filter] })
	}
	for _, publisher := range s.publishers {
		for _, m := range publisher.messages {
			if s.stormy && s.unpicked[m.name] && slices.Contains(s.group, c) {
				continue
			}
			if c.isOwed(m, filters) && !slices.ContainsFunc(clients, func(c *client) bool { return c.got[m.name] > 0 }) {
				return m
			}
		}
	}
	return nil
}

// checkDeliveries holds a story with one fault at a time to Session Present, exactly once, and order.
func (s *story) checkDeliveries() {
	s.pass(time.Second) // for repeats that are yet to come
	if len(s.subscribers[0].got) == 0 {
		s.fail("nothing was delivered at all")
	}
	if s.stormy {
		return
	}
	s.checkUnwanted()
	for _, c := range s.clients {
		if c.forgotten > 0 {
			s.fail("the session of %s was not present", c.id)
		}
		latest := map[*client]int{}
		for _, name := range c.order {
			m := s.messages[name]
			if c.qos == 2 && m.from.qos == 2 && c.twice[name] && !c.forked {
				s.fail("%s got %s twice at QoS 2", c.id, name)
			}
			if m.number < latest[m.from] && c.isOwed(m, c.filters) && !s.refused[name] && !slices.Contains(s.group, c) {
				s.fail("%s got %s after number %d", c.id, name, latest[m.from])
			}
			latest[m.from] = max(latest[m.from], m.number)
		}
	}
}

// checkUnwanted looks for messages that reached a client which was not due them.
func (s *story) checkUnwanted() {
	for _, name := range s.group[0].order {
		if s.messages[name].from.qos == 2 && s.group[1].got[name] > 0 {
			s.fail("both members of the group got %s, published at QoS 2", name)
		}
	}
	if s.forgetful.outdated != "" {
		s.fail("%s was delivered after a clean start", s.forgetful.outdated)
	}
	for _, name := range s.fickle.order {
		m := s.messages[name]
		inLull := slices.ContainsFunc(s.fickle.lulls, func(l span) bool { return l.from < m.sent && m.answered < l.until })
		if m.topic == "data/b" && m.acknowledged && inLull && !s.fickle.forked {
			s.fail("%s was delivered after UNSUBACK", name)
		}
	}
}

func (s *story) checkRetained() {
	for _, publisher := range s.publishers {
		var kept broker.Message
		if f := s.nodes[0].run.broker.RetainedFact("kept/" + publisher.id); f != nil && f.Buried == 0 && kept.Decode(f.Value) != nil {
			s.fail("the retained message of %s cannot be read", publisher.id)
		}
		if m := s.overlooked(publisher, string(kept.Payload)); m != nil {
			s.fail("%q is retained, though %s was acknowledged later", kept.Payload, m.name)
		}
	}
}

// overlooked returns an acknowledged message that should have replaced the retained payload.
// In a storm, any message that was sent may have won.
func (s *story) overlooked(publisher *client, payload string) (later *message) {
	for _, m := range slices.Backward(publisher.messages) {
		if m.name == payload || m.deletes && payload == "" {
			if s.stormy {
				return nil
			}
			break
		}
		if later == nil && m.retain && m.acknowledged {
			later = m
		}
	}
	return later
}

func (s *story) checkWills() {
	for _, lamp := range s.lamps {
		if count := s.wills[lamp.id]; lamp.online && count > 0 || !s.stormy && count > 1 {
			s.fail("the will of %s was published %d times; online: %v", lamp.id, count, lamp.online)
		}
	}
}

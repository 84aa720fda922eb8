package api

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// maxListedSubscriptions bounds the subscriptions that come with one client.
const maxListedSubscriptions = 1000

func (s *Server) health(c *call) error { return c.reply(nodeapi.Health{Status: "ok"}) }

func (s *Server) readiness(c *call) error {
	if reason := s.notReady(); reason != "" {
		return refuse(http.StatusServiceUnavailable, "not ready: %s", reason)
	}
	return c.reply(nodeapi.Health{Status: "ready"})
}

// notReady says why a load balancer should send no clients here, if it should not.
func (s *Server) notReady() string {
	switch {
	case s.node.Ready():
		return ""
	case s.recorder.Self().Status == event.NodeLeaving:
		return "the node is draining"
	}
	return "the node has not caught up with its peers"
}

func (s *Server) info(c *call) error {
	members := []nodeapi.Member{{Name: s.config.Name, MQTT: s.config.MQTT, HTTP: s.config.HTTP, Alive: true}}
	for _, p := range s.listPeers() {
		members = append(members, p.Member)
	}
	slices.SortFunc(members, func(a, b nodeapi.Member) int { return strings.Compare(a.Name, b.Name) })
	return c.reply(nodeapi.Info{
		Node: s.config.Name, Cluster: s.config.Cluster, Version: s.config.Version,
		Role: string(c.token.Role), Time: time.Now().UTC(), Members: members,
	})
}

func (s *Server) nodes(c *call) error {
	nodes, answers := gather(s, c, v1+"/nodes", s.describeSelf())
	for _, a := range answers {
		if a.err == nil {
			continue
		}
		n := nodeapi.Node{Name: a.Name, State: event.NodeDown, MQTT: a.MQTT, HTTP: a.HTTP, Error: a.err.Error()}
		if a.left {
			n.State = event.NodeShutDown
		} else if s.linkIsUp(a.Name) {
			n.State = event.NodeUp // only its HTTP port is out of reach
		}
		nodes = append(nodes, n)
	}
	return c.reply(pageOf(c, nodes, func(n nodeapi.Node) key { return key{n.Name} }))
}

func (s *Server) describeSelf() nodeapi.Node {
	self := s.recorder.Self()
	n := nodeapi.Node{
		Name: s.config.Name, State: self.Status, Ready: s.node.Ready(), MQTT: s.config.MQTT, HTTP: s.config.HTTP,
		Version: s.config.Version, Started: self.Started, DiskFailure: self.DiskFailure, Gauges: s.recorder.Gauges(),
	}
	if t := self.Traffic; t != nil {
		n.PublishRate, n.DeliverRate = t.Rate(t.Published), t.Rate(t.Delivered)
	}
	return n
}

func (s *Server) links(c *call) error {
	links, _ := gather(s, c, v1+"/links", s.recorder.Self().Head().Links...)
	return c.reply(pageOf(c, links, func(l event.Link) key { return key{l.From, l.To} }))
}

func (s *Server) topics(c *call) error {
	chosen, standby := c.selection(), c.flag("standby", false)
	return list[nodeapi.Topic]{
		entries: s.node.Topics(),
		key:     func(t nodeapi.Topic) key { return key{t.Filter, t.Node} },
		keep: func(t nodeapi.Topic) bool {
			return (t.Refcount > 0 || standby) && chosen.takesFilter(t.Filter) && chosen.finds(t.Filter)
		},
	}.serve(s, c)
}

func (s *Server) routeTable(c *call) error {
	chosen := c.selection()
	return list[nodeapi.Route]{
		entries: s.node.Routes(),
		key:     func(r nodeapi.Route) key { return key{r.Filter, r.Node, r.Peer} },
		keep:    func(r nodeapi.Route) bool { return chosen.takesFilter(r.Filter) && chosen.finds(r.Filter) },
	}.serve(s, c)
}

func (s *Server) sessions(c *call) error {
	chosen, user := c.selection(), c.query.Get("user")
	online, either := c.flag("online", false), !c.query.Has("online")
	return list[nodeapi.Session]{
		entries: s.node.Sessions(),
		key:     func(e nodeapi.Session) key { return key{e.ID, e.Node} },
		keep: func(e nodeapi.Session) bool {
			return (either || e.Online == online) && (user == "" || e.User == user) &&
				(chosen.client == "" || e.ID == chosen.client) && chosen.finds(e.ID, e.User, e.Address)
		},
	}.serve(s, c)
}

func (s *Server) subscriptions(c *call) error {
	chosen := c.selection()
	return list[nodeapi.Subscription]{
		entries: s.node.Subscriptions(chosen.client),
		key:     func(e nodeapi.Subscription) key { return key{e.Filter, e.Client, e.Node} },
		keep: func(e nodeapi.Subscription) bool {
			return chosen.takesFilter(e.Filter) && chosen.finds(e.Filter, e.Client)
		},
	}.serve(s, c)
}

func (s *Server) session(c *call) error {
	id := c.PathValue("id")
	session, found, answers := s.findSession(c, id)
	if !found {
		return notFound(answers, fmt.Sprintf("there is no client %q", id))
	}
	return c.reply(session)
}

// findSession looks on every node. After a partition two may own a session for a moment; the one in use wins.
func (s *Server) findSession(c *call, id string) (session nodeapi.Session, found bool, answers []answer[nodeapi.Session]) {
	question := func(ctx context.Context, peer *nodeapi.Client) (nodeapi.Session, error) {
		return peer.LocalSession(ctx, id)
	}
	answers = ask(s, c, briefWait, func() { session, found = s.ownSession(id) }, question)
	for _, a := range answers {
		if a.err == nil && (!found || a.value.Online && !session.Online) {
			session, found = a.value, true
		}
	}
	return session, found, answers
}

func (s *Server) ownSession(id string) (nodeapi.Session, bool) {
	session, found := s.node.Session(id)
	if !found {
		return session, false
	}
	p := page[nodeapi.Subscription]{keyOf: func(e nodeapi.Subscription) key { return key{e.Filter} }, limit: maxListedSubscriptions}
	for subscription := range s.node.Subscriptions(id) {
		p.offer(subscription)
	}
	p.settle()
	session.Subscriptions = p.items
	return session, true
}

// retained asks no peer, as every node holds every retained message.
func (s *Server) retained(c *call) error {
	chosen, shown := c.selection(), nodeapi.PreviewBytes
	if chosen.topic != "" {
		chosen.filter, shown = chosen.topic, math.MaxInt
	}
	p := newPage(c, func(m broker.Message) key { return key{m.Topic} })
	p.fill(c.Context(), s.node.Retained(chosen.filter), func(m broker.Message) bool { return chosen.finds(m.Topic) })
	messages := []nodeapi.Message{}
	for _, m := range p.finish(c) {
		message := nodeapi.Message{Topic: m.Topic, QoS: m.QoS, Retain: true, Publisher: m.Publisher, Time: m.ID.Time()}
		message.SetPayload(m.Payload, shown)
		messages = append(messages, message)
	}
	return c.reply(messages)
}

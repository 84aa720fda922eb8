package api

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// maxReceivers bounds the subscriptions that an explanation lists. It counts all.
const maxReceivers = 100

// facts is what one node knows about a topic.
type facts struct {
	Node string `json:"node"`
	// Receivers are the first of the matching subscriptions here, with what each
	// would make of a message that had reached this node. Outcomes counts all of them.
	Receivers []nodeapi.Receiver      `json:"receivers,omitempty"`
	Outcomes  map[nodeapi.Outcome]int `json:"outcomes"`
	// Groups lists the shared subscriptions among them that have a member online.
	Groups []string `json:"groups,omitempty"`
	// ForwardsTo lists the peers with a route that matches.
	ForwardsTo []string     `json:"forwardsTo,omitempty"`
	Links      []event.Link `json:"links,omitempty"`
	Retained   bool         `json:"retained"`
	// Session is the client that was asked about, if it is here.
	Session *nodeapi.Session `json:"session,omitempty"`
}

func (s *Server) explainFacts(c *call) error { return c.reply(s.gatherFacts(c.selection())) }

func (s *Server) gatherFacts(chosen selection) facts {
	f := facts{Node: s.config.Name, Outcomes: map[nodeapi.Outcome]int{}, Links: s.recorder.Self().Head().Links}
	first := page[nodeapi.Receiver]{keyOf: receiverKey, limit: maxReceivers}
	groups, peers := map[string]bool{}, map[string]bool{}
	for receiver := range s.node.Receivers(chosen.topic, chosen.client) {
		first.offer(receiver)
		if f.Outcomes[receiver.Outcome]++; receiver.Outcome == nodeapi.Shared {
			groups[receiver.Filter] = true
		}
	}
	for route := range s.node.Routes() {
		if chosen.takesFilter(route.Filter) {
			peers[route.Peer] = true
		}
	}
	first.settle()
	f.Receivers, f.Groups, f.ForwardsTo = first.items, slices.Sorted(maps.Keys(groups)), slices.Sorted(maps.Keys(peers))
	for range s.node.Retained(chosen.topic) {
		f.Retained = true
	}
	if session, found := s.ownSession(chosen.client); found {
		f.Session = &session
	}
	return f
}

func receiverKey(r nodeapi.Receiver) key { return key{r.Client, r.Filter, r.Node} }

func (s *Server) explain(c *call) error {
	chosen := c.selection()
	story := story{topic: chosen.topic, client: chosen.client}
	question := func(ctx context.Context, client *nodeapi.Client) (f facts, err error) {
		_, err = client.Call(ctx, http.MethodGet, v1+"/explain/facts", c.query, nil, &f)
		return f, err
	}
	answers := ask(s, c, longWait, func() { story.from = s.gatherFacts(chosen) }, question)
	story.nodes, story.unanswered = []facts{story.from}, unanswered(answers)
	for _, a := range answers {
		if a.err == nil {
			story.nodes = append(story.nodes, a.value)
		}
	}
	if from := c.query.Get("from"); from != "" {
		i := slices.IndexFunc(story.nodes, func(f facts) bool { return f.Node == from })
		if i < 0 {
			if _, err := s.findPeer(from); err != nil {
				return err
			}
			return refuse(http.StatusBadGateway, "%s did not answer, so its routes are not known", from)
		}
		story.from = story.nodes[i]
	}
	return c.reply(story.tell())
}

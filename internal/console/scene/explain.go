package scene

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/topic"
)

const maxVerdicts = 100

// Explain says who would have received a message that entered at the node from.
// It serves past moments. Live, the nodes answer, as they know ACLs and queues too.
func (s *Scene) Explain(name, client, from string) view.Explanation {
	explanation := view.Explanation{Frame: s.frame("Events do not record ACLs or how full a queue is, so this answer leaves them out.")}
	nodes := s.serving()
	index := slices.IndexFunc(nodes, func(n *event.Node) bool { return from == "" || n.Name == from })
	if index < 0 {
		explanation.Summary = cmp.Or(from, "The cluster") + " is not running at this moment, so nothing can be published there."
		return explanation
	}
	origin := nodes[index]
	var verdicts []view.Verdict
	for _, n := range nodes {
		if n != origin && topic.IsSystem(name) {
			continue
		}
		for id, c := range n.Clients {
			if filter := matchingFilter(c, name); filter != "" && (client == "" || client == id) {
				verdicts = append(verdicts, verdict(origin, n, c, filter))
			}
		}
	}
	slices.SortFunc(verdicts, func(a, b view.Verdict) int { return cmp.Compare(a.Client, b.Client) })
	switch {
	case client != "" && len(verdicts) == 0:
		verdicts = []view.Verdict{noMatch(nodes, client, name)}
		fallthrough
	case client != "":
		explanation.Summary = verdicts[0].Text
	case len(verdicts) == 0:
		explanation.Summary = fmt.Sprintf("Nobody would receive a message on %q: no session holds a filter that matches it.", name)
	default:
		explanation.Summary = fmt.Sprintf("A message on %q published on %s matches %s.", name, origin.Name, english.Plural(len(verdicts), "session", ""))
	}
	if len(verdicts) > maxVerdicts {
		explanation.Notes = append(explanation.Notes, fmt.Sprintf("The first %d of %d sessions are shown.", maxVerdicts, len(verdicts)))
	}
	explanation.Verdicts = verdicts[:min(len(verdicts), maxVerdicts)]
	return explanation
}

// matchingFilter prefers a filter that is not shared, since that one is sure to deliver.
func matchingFilter(c *event.Client, name string) (best string) {
	shared := func(filter string) bool { return unshared(filter) != filter }
	for filter := range c.Subscriptions {
		better := best == "" || shared(best) && !shared(filter) || shared(best) == shared(filter) && filter < best
		if better && topic.Match(unshared(filter), name) {
			best = filter
		}
	}
	return best
}

func verdict(origin, owner *event.Node, c *event.Client, filter string) view.Verdict {
	v := view.Verdict{Client: c.ID, Node: owner.Name, Filter: filter}
	way := "on " + owner.Name + " itself"
	if owner != origin {
		way = "over the link from " + origin.Name + " to " + owner.Name
	}
	link := origin.Links[owner.Name]
	group, _, shared := topic.SplitShared(filter)
	switch {
	case owner != origin && (link == nil || link.State != event.Up):
		v.Fate, v.Text = view.FateLinkDown, fmt.Sprintf("%q holds %q, but %s has no link to %s.", c.ID, filter, origin.Name, owner.Name)
	case shared:
		v.Fate, v.Text = view.FateShared, fmt.Sprintf("%q is in the shared group %q. One member gets the message; this one would get it %s.", c.ID, group, way)
	case !c.Online && c.Subscriptions[filter] == 0:
		v.Fate, v.Text = view.FateQueued, fmt.Sprintf("%q is offline and holds %q at QoS 0, so nothing is kept for it.", c.ID, filter)
	case !c.Online:
		v.Fate, v.Text = view.FateQueued, fmt.Sprintf("%q holds %q but is offline. At QoS 1 or 2 the message waits for it on %s.", c.ID, filter, owner.Name)
	default:
		v.Fate, v.Text = view.FateDelivered, fmt.Sprintf("%q gets it through %q, %s.", c.ID, filter, way)
	}
	return v
}

func noMatch(nodes []*event.Node, client, name string) view.Verdict {
	n, c := findClient(nodes, client)
	if c == nil {
		return view.Verdict{Client: client, Fate: view.FateNoMatch, Text: fmt.Sprintf("%q has no session on any node at this moment.", client)}
	}
	return view.Verdict{
		Client: client, Node: n.Name, Fate: view.FateNoMatch,
		Text: fmt.Sprintf("%q holds %s, and none matches %q.", client, english.Plural(len(c.Subscriptions), "filter", ""), name),
	}
}

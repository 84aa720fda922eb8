package api

import (
	"fmt"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
)

// story puts the nodes' facts about a topic into plain sentences.
type story struct {
	topic, client string
	// from is the node that the message enters. It is one of nodes.
	from       facts
	nodes      []facts
	unanswered []string
}

func (s story) tell() nodeapi.Explanation {
	x := nodeapi.Explanation{Topic: s.topic, From: s.from.Node}
	first := page[nodeapi.Receiver]{keyOf: receiverKey, limit: maxReceivers, items: []nodeapi.Receiver{}}
	outcomes, groups := map[nodeapi.Outcome]int{}, map[string]bool{}
	var crossed, ways []string
	for _, node := range s.nodes {
		obstacle, way := s.wayTo(node.Node)
		for outcome, count := range node.Outcomes {
			outcomes[worse(outcome, obstacle)] += count
			x.Matched += count
		}
		for _, r := range node.Receivers {
			first.offer(s.complete(r, obstacle))
		}
		for _, group := range node.Groups {
			if obstacle == "" {
				groups[group] = true
			}
		}
		switch {
		case len(node.Outcomes) == 0 || way == "":
		case obstacle == "":
			crossed = append(crossed, node.Node)
		default:
			ways = append(ways, way)
		}
	}
	if len(crossed) > 0 {
		ways = slices.Insert(ways, 0, s.crossing(crossed...))
	}
	first.settle()
	x.Receivers = first.items
	if s.client != "" {
		x.Sentences = s.aboutClient(x.Receivers)
	} else {
		x.Sentences = s.aboutAll(x.Matched, outcomes, len(groups))
	}
	x.Sentences = slices.Concat(x.Sentences, ways, s.asides(x))
	return x
}

// wayTo says how the message gets to a node, and what stands in its way, if anything.
func (s story) wayTo(node string) (obstacle nodeapi.Outcome, sentence string) {
	if node == s.from.Node {
		return "", ""
	}
	if topic.IsSystem(s.topic) {
		return nodeapi.NoRoute, fmt.Sprintf("$SYS stays on its node, so it would not go to %s.", node)
	}
	i := slices.IndexFunc(s.from.Links, func(l event.Link) bool { return l.To == node })
	up, routed := i >= 0 && s.from.Links[i].State == event.Up, slices.Contains(s.from.ForwardsTo, node)
	switch {
	case up && routed:
		return "", s.crossing(node)
	case up:
		return nodeapi.NoRoute, fmt.Sprintf("%s has no matching route to %s yet, so it would not forward the message there.", s.from.Node, node)
	}
	// Routed or not: only the peer's table on its return can tell what it needs.
	return nodeapi.LinkDown, fmt.Sprintf("The link from %s to %s is down: at QoS 1 or 2 the message would wait in the outbox of %[1]s, and at QoS 0 it would be dropped.", s.from.Node, node)
}

func (s story) crossing(nodes ...string) string {
	last := len(nodes) - 1
	if last == 0 {
		return fmt.Sprintf("It would cross the link from %s to %s once.", s.from.Node, nodes[0])
	}
	return fmt.Sprintf("It would cross the links from %s to %s and %s, once each.", s.from.Node, strings.Join(nodes[:last], ", "), nodes[last])
}

// worse returns the first thing that would stop a message, unless the ACL would stop it anyway.
func worse(outcome, obstacle nodeapi.Outcome) nodeapi.Outcome {
	if obstacle == "" || outcome == nodeapi.NotAuthorized {
		return outcome
	}
	return obstacle
}

func (s story) complete(r nodeapi.Receiver, obstacle nodeapi.Outcome) nodeapi.Receiver {
	r.Outcome, r.Route = worse(r.Outcome, obstacle), slices.Compact([]string{s.from.Node, r.Node})
	var fate string
	switch r.Outcome {
	case nodeapi.Delivered:
		fate = fmt.Sprintf("and would receive the message at up to QoS %d", r.QoS)
	case nodeapi.Shared:
		fate = "and would receive the message if its turn in the group came"
	case nodeapi.Offline:
		fate = "but is offline: a message at QoS 1 or 2 would wait in its queue, and one at QoS 0 would be dropped"
		if group, _, shared := topic.SplitShared(r.Filter); shared {
			fate = fmt.Sprintf("but is offline: a message would wait for it only if no member of %q were online", group)
		} else if r.QoS == 0 {
			fate = "but is offline, and nothing is queued for a subscription at QoS 0"
		}
	case nodeapi.QueueFull:
		fate = "but its queue is full, so the message would be dropped"
	case nodeapi.NotAuthorized:
		fate = "but the ACL does not let it read this topic"
	case nodeapi.LinkDown:
		fate = fmt.Sprintf("but the link from %s is down", s.from.Node)
	case nodeapi.NoRoute:
		fate = fmt.Sprintf("but %s would not forward the message there", s.from.Node)
	}
	r.Sentence = fmt.Sprintf("%q on %s holds %q, %s.", r.Client, r.Node, r.Filter, fate)
	return r
}

func (s story) aboutAll(matched int, outcomes map[nodeapi.Outcome]int, groups int) []string {
	if matched == 0 {
		return append([]string{fmt.Sprintf("Nobody would receive a message on %q: no subscription matches it.", s.topic)}, s.hints()...)
	}
	var reached []string
	if n := outcomes[nodeapi.Delivered]; n > 0 {
		reached = append(reached, counted(n, "subscription"))
	}
	if groups == 1 {
		reached = append(reached, "one member of a shared group")
	} else if groups > 1 {
		reached = append(reached, fmt.Sprintf("one member of each of %d shared groups", groups))
	}
	if reached == nil {
		reached = []string{"nobody"}
	}
	sentences := []string{fmt.Sprintf("A message on %q that entered at %s would reach %s at once.", s.topic, s.from.Node, strings.Join(reached, " and "))}
	for _, miss := range []struct {
		outcome nodeapi.Outcome
		cause   string
	}{
		{nodeapi.Offline, "the client is offline"}, {nodeapi.QueueFull, "the queue is full"}, {nodeapi.NotAuthorized, "the ACL forbids it"},
		{nodeapi.LinkDown, "a link is down"}, {nodeapi.NoRoute, "there is no route"},
	} {
		if n := outcomes[miss.outcome]; n > 0 {
			sentences = append(sentences, fmt.Sprintf("For %s that it matches, %s.", counted(n, "subscription"), miss.cause))
		}
	}
	return sentences
}

func (s story) aboutClient(receivers []nodeapi.Receiver) []string {
	if len(receivers) > 0 {
		best := max(0, slices.IndexFunc(receivers, func(r nodeapi.Receiver) bool { return r.Outcome == nodeapi.Delivered }))
		return []string{receivers[best].Sentence}
	}
	i := slices.IndexFunc(s.nodes, func(f facts) bool { return f.Session != nil })
	if i < 0 {
		return []string{fmt.Sprintf("%q would not receive it: no node has a client with that id. A clean session ends with its connection.", s.client)}
	}
	session := s.nodes[i].Session
	if len(session.Subscriptions) == 0 {
		return []string{fmt.Sprintf("%q on %s would not receive it: it has no subscriptions.", s.client, session.Node)}
	}
	const shown = 5
	var filters, nearMisses []string
	for _, held := range session.Subscriptions {
		if len(filters) < shown {
			filters = append(filters, fmt.Sprintf("%q", held.Filter))
		}
		if _, plain, _ := topic.SplitShared(held.Filter); nearMisses == nil && topic.Match(loosely(plain), loosely(s.topic)) {
			nearMisses = []string{fmt.Sprintf("%q comes close, but case, spaces and outer slashes all count in a topic.", held.Filter)}
		}
	}
	if more := session.SubscriptionCount - shown; more > 0 {
		filters = append(filters, fmt.Sprintf("and %d more", more))
	}
	verdict := fmt.Sprintf("%q on %s would not receive it: no filter of its own matches %q. It holds %s.", s.client, session.Node, s.topic, strings.Join(filters, ", "))
	return slices.Concat([]string{verdict}, nearMisses, s.hints())
}

func loosely(s string) string {
	return strings.ToLower(strings.Trim(strings.ReplaceAll(s, " ", ""), "/"))
}

func (s story) hints() []string {
	if strings.HasPrefix(s.topic, "$") {
		return []string{"A filter that starts with a wildcard never matches a topic that starts with $."}
	}
	return nil
}

func (s story) asides(x nodeapi.Explanation) []string {
	var sentences []string
	if s.from.Retained {
		sentences = append(sentences, "The topic has a retained message, which a new subscriber would get at once.")
	}
	for _, node := range s.unanswered {
		sentence := node + " did not answer, so its clients are not counted."
		if slices.Contains(s.from.ForwardsTo, node) {
			_, way := s.wayTo(node)
			sentence += " It had asked for this topic. " + way
		}
		sentences = append(sentences, sentence)
	}
	if x.Matched > len(x.Receivers) {
		sentences = append(sentences, fmt.Sprintf("The first %d of %d matching subscriptions are listed.", len(x.Receivers), x.Matched))
	}
	return sentences
}

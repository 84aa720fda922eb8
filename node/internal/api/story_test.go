package api

import (
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

func TestStoryNamesWhatStandsBetweenNodes(t *testing.T) {
	far := facts{
		Node: "b", Outcomes: map[nodeapi.Outcome]int{nodeapi.Delivered: 150},
		Receivers: []nodeapi.Receiver{{Client: "c", Node: "b", Filter: "#", Outcome: nodeapi.Delivered}},
	}
	for _, c := range []struct {
		topic    string
		link     event.LinkState
		forwards []string
		outcome  nodeapi.Outcome
		says     string
	}{
		{"t", event.Up, []string{"b"}, nodeapi.Delivered, "would reach 150 subscriptions"},
		{"t", event.Up, nil, nodeapi.NoRoute, "a has no matching route to b"},
		{"t", event.Suspect, []string{"b"}, nodeapi.LinkDown, "wait in the outbox of a"},
		{"t", event.Down, nil, nodeapi.LinkDown, "wait in the outbox of a"},
		{"$SYS/t", event.Up, nil, nodeapi.NoRoute, "$SYS stays on its node"},
	} {
		from := facts{Node: "a", Links: []event.Link{{To: "b", State: c.link}}, ForwardsTo: c.forwards}
		x := story{topic: c.topic, from: from, nodes: []facts{from, far}, unanswered: []string{"z"}}.tell()
		text := strings.Join(x.Sentences, " ")
		for _, part := range []string{c.says, "z did not answer", "The first 1 of 150"} {
			if x.Receivers[0].Outcome != c.outcome || !strings.Contains(text, part) {
				t.Errorf("%+v: the outcome is %s, and %q is wanted in: %s", c, x.Receivers[0].Outcome, part, text)
			}
		}
	}
}

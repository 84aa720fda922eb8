package scene

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/demo"
	"github.com/midge-mqtt/midge/internal/console/view"
)

const maxSubscriptions = 1000

var protocolNames = map[byte]string{3: "3.1", 4: "3.1.1", 5: "5.0"}

// ClientQuery narrows the list of clients. State is "online", "offline" or empty.
type ClientQuery struct{ Search, Node, State string }

func (q ClientQuery) wants(n *event.Node, c *event.Client) bool {
	return (q.Node == "" || q.Node == n.Name) && (q.State == "" || (q.State == "online") == c.Online) &&
		(Contains(c.ID, q.Search) || Contains(c.User, q.Search) || Contains(c.Address, q.Search))
}

// Clients returns the sessions by id. One that two sides of a partition own is listed twice.
func (s *Scene) Clients(q ClientQuery, w Window) view.Clients {
	q.Search = strings.ToLower(q.Search)
	nodes := s.serving()
	list := view.Clients{Frame: s.frame(), Page: view.Page{Offset: w.Offset}}
	for _, id := range s.clientIDs(nodes) {
		for _, n := range nodes {
			if c := n.Clients[id]; c != nil && q.wants(n, c) {
				if w.holds(list.Total) {
					list.Rows = append(list.Rows, clientRow(n, c))
				}
				list.Total++
			}
		}
	}
	return list
}

func clientRow(n *event.Node, c *event.Client) view.ClientRow {
	row := view.ClientRow{
		ID: c.ID, Node: n.Name, Standby: c.Standby, Online: c.Online, Since: Optional(c.Since), User: c.User, Address: c.Address,
		Protocol: protocolNames[c.Protocol], Persistent: c.Persistent, Filters: len(c.Subscriptions), Demo: strings.HasPrefix(c.ID, demo.ClientPrefix),
	}
	for _, count := range c.Drops {
		row.Dropped += count
	}
	return row
}

// findClient prefers a connected session, then the newest.
func findClient(nodes []*event.Node, id string) (owner *event.Node, client *event.Client) {
	for _, n := range nodes {
		c := n.Clients[id]
		if c != nil && (client == nil || c.Online && !client.Online || c.Online == client.Online && c.Since.After(client.Since)) {
			owner, client = n, c
		}
	}
	return owner, client
}

// Client returns one client's session.
func (s *Scene) Client(id string) view.Client {
	n, c := findClient(s.serving(), id)
	if c == nil {
		return view.Client{Frame: s.frame()}
	}
	detail := view.Client{Frame: s.frame(), Session: new(clientRow(n, c)), WillTopic: c.Will, Drops: Counts(c.Drops)}
	filters := slices.Sorted(maps.Keys(c.Subscriptions))
	if len(filters) > maxSubscriptions {
		detail.Notes = append(detail.Notes, fmt.Sprintf("The first %d of %d subscriptions are shown.", maxSubscriptions, len(filters)))
		filters = filters[:maxSubscriptions]
	}
	for _, filter := range filters {
		detail.Subscriptions = append(detail.Subscriptions, view.Subscription{Filter: filter, QoS: int(c.Subscriptions[filter])})
	}
	return detail
}

// Counts lists counts by label, the largest first.
func Counts(byLabel map[string]int64) []view.Count {
	var counts []view.Count
	for label, count := range byLabel {
		counts = append(counts, view.Count{Label: label, Count: count})
	}
	slices.SortFunc(counts, func(a, b view.Count) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Label, b.Label)) })
	return counts
}

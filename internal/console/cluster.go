package console

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/chronicle"
	"github.com/midge-mqtt/midge/internal/console/feed"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// cluster is a source that is live: the local cluster or an attached one.
type cluster struct {
	identity, name string
	token          trust.Token
	seeds          func() []string
	shelf          *shelf
	feed           *feed.Feed
	chronicle      *chronicle.Chronicle
	index          scene.Index
	// local is nil for an attached cluster.
	local *localCluster
}

// follow starts the cluster's feed. It closes the shelf if it fails.
func (c *cluster) follow(token string, learned func([]string)) (err error) {
	c.chronicle = &chronicle.Chronicle{History: c.shelf.History}
	if c.token, err = trust.ParseToken(token); err == nil {
		c.feed, err = feed.Start(feed.Config{History: c.shelf.History, Token: token, Seeds: c.seeds, Learned: learned})
	}
	if err != nil {
		return errors.Join(err, c.shelf.close())
	}
	return nil
}

func (c *cluster) id() string { return c.identity }

func (c *cluster) revision() uint64 { return c.feed.Status().Revision }

func (c *cluster) archive() (archive, error) {
	return archive{c.chronicle, c.feed.Findings, c.feed.Now}, nil
}

func (c *cluster) close() error {
	// The feed goes first: half the story of nodes that stop together would read as a fault.
	c.feed.Close()
	if c.local != nil {
		c.local.close()
	}
	return c.shelf.close()
}

func (c *cluster) describe() view.Source {
	status := c.feed.Status()
	source := view.Source{ID: c.identity, Kind: view.SourceAttached, Name: c.name, Admin: c.token.Role == trust.Admin}
	if c.local != nil {
		source.Kind, source.Demo = view.SourceLocal, c.local.demoRuns()
	}
	first, last, events := c.shelf.Range()
	source.First, source.Last, source.Events = scene.Optional(first), scene.Optional(last), events

	var silent []string
	problem := status.Trouble
	for _, p := range status.Peers {
		if p.Client != nil {
			source.Addresses = append(source.Addresses, p.HTTP)
		} else if p.Problem != nil {
			silent, problem = append(silent, p.Name), p.Problem
		}
	}
	switch {
	case len(source.Addresses) > 0 && len(silent) == 0:
		source.Status = view.StatusLive
	case len(source.Addresses) > 0:
		source.Status, source.Detail = view.StatusPartial, "No events come from "+strings.Join(silent, ", ")+"."
	case problem == nil || len(silent) < len(status.Peers):
		source.Status, source.Addresses = view.StatusConnecting, c.seeds()
	case c.local != nil && len(c.seeds()) == 0:
		source.Status, source.Detail = view.StatusDisconnected, "No node is running. Start one from the map."
	default:
		source.Status, source.Addresses = view.StatusDisconnected, c.seeds()
		source.Detail = fmt.Sprintf("No node answers, and the console keeps trying: %v.", problem)
	}
	return source
}

// look calls see with the cluster as it is now.
func (c *cluster) look(frame view.Frame, see func(*scene.Scene)) {
	contacts := map[string]scene.Contact{}
	for _, p := range c.feed.Status().Peers {
		contact := scene.Contact{MQTT: p.MQTT, HTTP: p.HTTP, Streaming: p.Client != nil}
		if p.Problem != nil {
			contact.Problem = p.Problem.Error()
		}
		contacts[p.Name] = contact
	}
	if c.local != nil {
		for _, n := range c.local.Nodes() {
			contacts[n.Name] = scene.Contact{
				MQTT: n.MQTT, HTTP: n.HTTP, Streaming: n.Running && contacts[n.Name].Streaming, Problem: n.Failure, Running: &n.Running,
			}
		}
	}
	c.feed.Read(func(state *event.State) {
		see(&scene.Scene{Frame: frame, State: state, Contacts: contacts, Index: &c.index})
	})
}

// answering lists the nodes whose events are streaming.
func (c *cluster) answering() []feed.Peer {
	return slices.DeleteFunc(c.feed.Status().Peers, func(p feed.Peer) bool { return p.Client == nil })
}

// node returns a client of the named node, or of any that answers.
func (c *cluster) node(name string) (*nodeapi.Client, error) {
	for _, p := range c.answering() {
		if name == "" || p.Name == name {
			return p.Client, nil
		}
	}
	if name == "" {
		return nil, web.Errorf(http.StatusServiceUnavailable, "No node of this cluster answers.")
	}
	return nil, web.Errorf(http.StatusServiceUnavailable, "The node %q does not answer.", name)
}

// relayed gives a node's refusal its status. A node's 401 is not passed on as
// such, since to the page that would mean the console's own token.
func relayed(err error) error {
	if err == nil {
		return nil
	}
	status := http.StatusBadGateway
	if refusal, ok := errors.AsType[*nodeapi.Error](err); ok {
		status = refusal.Status
	}
	if status == http.StatusUnauthorized {
		status = http.StatusForbidden
	}
	return web.Errorf(status, "%w", err)
}

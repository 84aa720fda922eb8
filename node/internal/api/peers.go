package api

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// How long a peer is waited for: for what it has at hand, and for a walk over all it holds.
const (
	briefWait = 3 * time.Second
	longWait  = 10 * time.Second
)

var (
	errDead      = errors.New("it is down or cut off")
	errLeft      = errors.New("it drained and left")
	errSilent    = errors.New("it took too long")
	errNoAddress = errors.New("its HTTP address is not known")
)

// peer is another node of the cluster.
type peer struct {
	nodeapi.Member
	// left marks a node that drained. It holds nothing, so no answer lacks it.
	left bool
}

// listPeers joins what the cluster remembers with what gossip knows, in order of name.
func (s *Server) listPeers() []peer {
	known := map[string]peer{}
	for name, m := range s.recorder.Self().Members {
		known[name] = peer{nodeapi.Member{Name: name, MQTT: m.Address}, m.State == event.Left}
	}
	for _, m := range s.config.Members() {
		if p, remembered := known[m.Name]; m.Name != s.config.Name && (remembered || m.Alive) {
			known[m.Name] = peer{m, p.left}
		}
	}
	return slices.SortedFunc(maps.Values(known), func(a, b peer) int { return strings.Compare(a.Name, b.Name) })
}

func (s *Server) findPeer(name string) (peer, error) {
	names := []string{s.config.Name}
	for _, p := range s.listPeers() {
		if p.Name == name {
			return p, nil
		}
		names = append(names, p.Name)
	}
	slices.Sort(names)
	return peer{}, refuse(http.StatusNotFound, "no node is named %q; the cluster has %s", name, strings.Join(names, ", "))
}

// peerClients keeps the connections to each peer.
type peerClients struct {
	mu      sync.Mutex
	clients map[string]*nodeapi.Client
}

// client calls a peer with the caller's own token, so a peer allows what it would
// allow the caller, and records who it was.
func (pc *peerClients) client(p peer, token string) (*nodeapi.Client, error) {
	switch {
	case p.left:
		return nil, errLeft
	case !p.Alive:
		return nil, errDead
	case p.HTTP == "":
		return nil, errNoAddress
	}
	pc.mu.Lock()
	defer pc.mu.Unlock()
	client := pc.clients[p.Name]
	if client == nil || client.Address() != p.HTTP {
		var err error
		if client, err = nodeapi.NewClient(p.HTTP, token); err != nil {
			return nil, err
		}
		if pc.clients == nil {
			pc.clients = map[string]*nodeapi.Client{}
		}
		pc.clients[p.Name] = client
	}
	return client.WithToken(token).Expecting(p.Name), nil
}

func (pc *peerClients) close() {
	pc.mu.Lock()
	defer pc.mu.Unlock()
	for _, client := range pc.clients {
		client.Close()
	}
}

// answer is one peer's part of an answer, or the reason why it is missing.
type answer[T any] struct {
	peer
	value T
	err   error
}

// ask puts a question to every peer at once, while local does this node's part.
// It names the peers that failed in the response's header.
func ask[T any](s *Server, c *call, wait time.Duration, local func(), question func(context.Context, *nodeapi.Client) (T, error)) []answer[T] {
	var answers []answer[T]
	if only := c.query.Get(nodeParam.name); !c.local() {
		for _, p := range s.listPeers() {
			if only == "" || only == p.Name {
				answers = append(answers, answer[T]{peer: p})
			}
		}
	}
	var asking sync.WaitGroup
	for i := range answers {
		a := &answers[i]
		asking.Go(func() {
			ctx, cancel := s.patience(c.Context(), a.Name, wait)
			defer cancel()
			var client *nodeapi.Client
			if client, a.err = s.peers.client(a.peer, c.bearer); a.err == nil {
				a.value, a.err = question(ctx, client)
			}
			if a.err != nil && ctx.Err() != nil {
				a.err = errSilent
			}
		})
	}
	local()
	asking.Wait()
	if names := unanswered(answers); len(names) > 0 {
		c.w.Header().Set(nodeapi.HeaderUnanswered, strings.Join(names, ", "))
	}
	return answers
}

// patience bounds the wait for a peer. Only one whose link shows it to be at work gets more than a brief wait.
func (s *Server) patience(ctx context.Context, name string, wait time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	check := time.AfterFunc(briefWait, func() {
		if !s.linkIsUp(name) {
			cancel()
		}
	})
	return ctx, func() {
		check.Stop()
		cancel()
	}
}

func (s *Server) linkIsUp(name string) bool {
	link := s.recorder.Self().Links[name]
	return link != nil && link.State == event.Up
}

// repeat is the question that sends a peer this very request, for itself alone.
func repeat[T any](c *call, body any) func(context.Context, *nodeapi.Client) (T, error) {
	return func(ctx context.Context, client *nodeapi.Client) (result T, err error) {
		_, err = client.Call(ctx, c.Method, c.URL.EscapedPath(), c.localQuery(), body, &result)
		return result, err
	}
}

func (c *call) localQuery() url.Values {
	query := maps.Clone(c.query)
	query.Set(localParam.name, "true")
	return query
}

// unanswered names the peers that may hold something and did not say. A peer
// that says "not found" has answered.
func unanswered[T any](answers []answer[T]) []string {
	var names []string
	for _, a := range answers {
		if a.err != nil && !a.left && !isNotFound(a.err) {
			names = append(names, a.Name)
		}
	}
	return names
}

func isNotFound(err error) bool {
	refusal, ok := errors.AsType[*nodeapi.Error](err)
	return ok && refusal.Status == http.StatusNotFound
}

// notFound is the error for something that no node has, or none that answered.
func notFound[T any](answers []answer[T], what string) error {
	if names := unanswered(answers); len(names) > 0 {
		return refuse(http.StatusNotFound, "%s on the nodes that answered; %s did not", what, strings.Join(names, ", "))
	}
	return refuse(http.StatusNotFound, "%s", what)
}

// delegate hands the request to the one peer that can carry it out.
func (s *Server) delegate(c *call, name string) (done nodeapi.Done, err error) {
	p, err := s.findPeer(name)
	if err != nil {
		return done, err
	}
	if c.local() {
		return done, refuse(http.StatusConflict, "this is %s, not %s", s.config.Name, name)
	}
	client, err := s.peers.client(p, c.bearer)
	if err == nil {
		done, err = repeat[nodeapi.Done](c, nil)(c.Context(), client)
	}
	if _, refused := errors.AsType[*nodeapi.Error](err); err != nil && !refused {
		return done, refuse(http.StatusBadGateway, "%s did not answer: %v", name, err)
	}
	if err != nil {
		return done, fmt.Errorf("%s: %w", name, err)
	}
	return done, nil
}

// Package api serves a node's HTTP routes, its event stream, its Prometheus
// metrics and its $SYS topics. It reads the node through inspect and record, and
// completes an answer by asking the same route of each peer.
package api

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/node/internal/core"
	"github.com/midge-mqtt/midge/node/internal/inspect"
	"github.com/midge-mqtt/midge/node/internal/record"
)

// Config is the node that a Server speaks for.
type Config struct {
	Name, Cluster, Version string
	// MQTT and HTTP are where the node listens.
	MQTT, HTTP string
	// Hosts are names by which the node may be called, beyond its own and any IP address.
	Hosts    []string
	Keys     *trust.Keys
	Core     *core.Core
	Recorder *record.Recorder
	// Members lists the peers that gossip knows.
	Members func() []nodeapi.Member
	// Drain hands the node's sessions over, after which the node stops.
	Drain func(context.Context) error
	// Handshakes, if set, counts the connections that have not sent CONNECT yet.
	Handshakes func() int
	// SysInterval is how often $SYS is brought up to date. 0 switches it off.
	SysInterval time.Duration
}

// Server is the http.Handler of a node.
type Server struct {
	config   Config
	node     *inspect.Node
	recorder *record.Recorder
	started  time.Time
	hosts    map[string]bool
	mux      *http.ServeMux
	metrics  http.Handler
	peers    peerClients

	// ctx ends the work that outlives a request: sockets and $SYS.
	ctx     context.Context
	stop    context.CancelFunc
	closing sync.Mutex
	workers sync.WaitGroup
}

// Start starts to publish $SYS, and returns the handler.
func Start(config Config) *Server {
	s := &Server{
		config: config, node: inspect.New(config.Name, config.Core), recorder: config.Recorder,
		started: time.Now(), hosts: ownNames(config), mux: http.NewServeMux(),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.metrics = newMetricsHandler(s)
	s.register(routes())
	if config.SysInterval > 0 {
		tree := &sysTree{loads: map[string]float64{}}
		s.refreshSys(tree)
		s.workers.Go(func() { s.publishSys(tree) })
	}
	return s
}

// Close ends what Start began, and closes every WebSocket.
func (s *Server) Close() {
	s.closing.Lock()
	s.stop()
	s.closing.Unlock()
	s.workers.Wait()
	s.peers.close()
}

// enter makes Close wait for the caller, who must call s.workers.Done. It fails once Close has begun.
func (s *Server) enter() bool {
	s.closing.Lock()
	defer s.closing.Unlock()
	if s.ctx.Err() != nil {
		return false
	}
	s.workers.Add(1)
	return true
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.mux.ServeHTTP(w, r)
}

// register adds the routes, and answers in JSON where none fits.
func (s *Server) register(routes []route) {
	methods := map[string][]string{}
	for _, rt := range routes {
		s.mux.Handle(rt.method+" "+pattern(rt.path), s.handler(rt))
		methods[rt.path] = append(methods[rt.path], rt.method)
	}
	others := http.NewServeMux()
	for path, allowed := range methods {
		others.Handle(pattern(path), s.handler(route{role: trust.Viewer, serve: func(_ *Server, c *call) error {
			c.w.Header().Set("Allow", strings.Join(allowed, ", "))
			return refuse(http.StatusMethodNotAllowed, "%s takes %s, not %s", path, strings.Join(allowed, " or "), c.Method)
		}}))
	}
	others.Handle("/", s.handler(route{role: trust.Viewer, serve: func(_ *Server, c *call) error {
		return refuse(http.StatusNotFound, "no route %q; %s/openapi.json lists them", c.URL.Path, nodeapi.Prefix)
	}}))
	s.mux.Handle("/", others)
}

// pattern lets an id take the rest of a path. A client id may hold slashes, or be one.
func pattern(path string) string { return strings.Replace(path, "{id}", "{id...}", 1) }

func (s *Server) handler(rt route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := &call{Request: r, w: w}
		err := s.admit(c, rt.role)
		if err == nil {
			err = c.parseQuery(rt.params, rt.isAction())
		}
		if err == nil {
			err = rt.serve(s, c)
		}
		if err != nil {
			c.fail(err)
		}
	})
}

func refuse(status int, format string, args ...any) error {
	return &nodeapi.Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

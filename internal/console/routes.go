package console

import (
	"net/http"
	"strings"

	"github.com/midge-mqtt/midge/internal/console/local"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
)

// routes returns all that is under /api. Package view describes each.
func (s *Server) routes(landing Landing) *http.ServeMux {
	c, mux := s.console, http.NewServeMux()
	for pattern, answer := range map[string]func(*http.Request) (any, error){
		"GET /api/console":               func(*http.Request) (any, error) { return c.describe(landing), nil },
		"GET /api/discover":              func(r *http.Request) (any, error) { return discover(r.Context()), nil },
		"POST /api/local":                c.postLocal,
		"POST /api/attach":               c.postAttach,
		"POST /api/replays":              c.postReplay,
		"POST /api/desktop/open":         c.chooseLogs,
		"POST /api/desktop/save":         s.saveDownload,
		"GET /api/sources/{source}":      func(r *http.Request) (any, error) { return c.describeSource(r.PathValue("source"), nil) },
		"DELETE /api/sources/{source}":   func(r *http.Request) (any, error) { return nil, c.forget(r.PathValue("source")) },
		"GET /api/loadtests":             func(*http.Request) (any, error) { return c.runs.List() },
		"GET /api/loadtests/{run}":       func(r *http.Request) (any, error) { return c.runs.Detail(r.PathValue("run")) },
		"DELETE /api/loadtests/{run}":    func(r *http.Request) (any, error) { return nil, c.runs.Delete(r.PathValue("run")) },
		"POST /api/loadtests/{run}/stop": c.stopRun,

		"GET /api/sources/{source}/import": c.getImport,
		"PUT /api/sources/{source}/import": c.putImport,
		"/api/": func(r *http.Request) (any, error) {
			return nil, web.Errorf(http.StatusNotFound, "The console has no route %s %s.", r.Method, r.URL.Path)
		},
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			value, err := answer(r)
			web.Reply(w, value, err)
		})
	}
	mux.HandleFunc("GET /api/loadtests/{run}/files/{name}", c.getRunFile)
	mux.HandleFunc("GET /api/sources/{source}/pulse", c.pulse)
	for pattern, answer := range c.sourceRoutes() {
		mux.HandleFunc(strings.Replace(pattern, "SRC", "/api/sources/{source}", 1), c.onSource(answer))
	}
	return mux
}

func (c *Console) sourceRoutes() map[string]handler {
	return map[string]handler{
		"GET SRC/map":      getMap,
		"GET SRC/topics":   getTopics,
		"GET SRC/tree":     getTree,
		"GET SRC/topic":    getTopic,
		"GET SRC/clients":  getClients,
		"GET SRC/client":   getClient,
		"GET SRC/compare":  getComparison,
		"GET SRC/health":   getHealth,
		"GET SRC/explain":  getExplanation,
		"GET SRC/retained": getRetained,

		"GET SRC/charts":        getCharts,
		"GET SRC/events":        getEvents,
		"GET SRC/events/export": exportEvents,
		"GET SRC/bundle":        exportBundle,
		"GET SRC/paths":         getPaths,
		"GET SRC/sequence":      getSequence,
		"GET SRC/timeline":      getTimeline,
		"GET SRC/step":          getStep,
		"GET SRC/watch":         watch,

		"POST SRC/publish":            admin(publish),
		"POST SRC/trace":              admin(startTrace),
		"DELETE SRC/trace":            admin(stopTraces),
		"DELETE SRC/retained":         admin(deleteRetained),
		"POST SRC/client/disconnect":  admin(disconnect),
		"POST SRC/client/end-session": admin(endSession),
		"POST SRC/loadtests":          admin(c.startRun),

		"PUT SRC/demo":                   localOnly(switchDemo),
		"PUT SRC/links/{from}/{to}/cut":  localOnly(cutLink),
		"POST SRC/nodes":                 localOnly(addNode),
		"POST SRC/nodes/{node}/{action}": localOnly(controlNode),
	}
}

// describeSource answers a request that has opened a source.
func (c *Console) describeSource(id string, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	s, err := c.find(id)
	if err != nil {
		return nil, err
	}
	return s.describe(), nil
}

func (c *Console) postLocal(r *http.Request) (any, error) {
	request, err := web.Body[view.StartLocal](r)
	if err == nil && (request.Nodes < 0 || request.Nodes > local.MaxNodes) {
		err = web.Invalid("A local cluster has 1 to %d nodes.", local.MaxNodes)
	}
	if err == nil {
		_, err = c.StartLocal(r.Context(), request.Nodes, request.Demo)
	}
	return c.describeSource(LocalID, err)
}

func (c *Console) postAttach(r *http.Request) (any, error) {
	request, err := web.Body[view.Attach](r)
	if err != nil {
		return nil, err
	}
	return c.describeSource(c.Attach(r.Context(), request.Address, request.Token))
}

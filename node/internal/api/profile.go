package api

import (
	"net/http"
	"net/http/pprof"
	profiles "runtime/pprof"
)

func (s *Server) profile(c *call) error {
	switch name := c.PathValue("profile"); name {
	case "profile":
		pprof.Profile(c.w, c.Request)
	case "trace":
		pprof.Trace(c.w, c.Request)
	default:
		if profiles.Lookup(name) == nil {
			return refuse(http.StatusNotFound, "no profile is named %q; try profile, heap, goroutine or trace", name)
		}
		pprof.Handler(name).ServeHTTP(c.w, c.Request)
	}
	return nil
}

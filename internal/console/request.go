package console

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/health"
	"github.com/midge-mqtt/midge/internal/trust"
)

const (
	usualLimit = 100
	maxLimit   = 1000
	// actionTimeout bounds a call of a node that changes something, and askTimeout one that a view waits for.
	actionTimeout = 30 * time.Second
	askTimeout    = 5 * time.Second
)

// errAnswered is returned by a handler that has written its own answer.
var errAnswered = errors.New("answered")

// handler answers a request about one source. A mistake in the query takes the place of its answer.
type handler func(*request) (any, error)

// request is a request about one source at one moment.
type request struct {
	*web.Query
	http   *http.Request
	writer http.ResponseWriter
	source source
	// cluster is nil for a replay.
	cluster *cluster
	archive archive
	frame   view.Frame
}

func (c *Console) onSource(answer handler) http.HandlerFunc {
	return func(w http.ResponseWriter, httpRequest *http.Request) {
		r, err := c.newRequest(w, httpRequest)
		if err != nil {
			web.Fail(w, err)
			return
		}
		value, err := answer(r)
		if errors.Is(err, errAnswered) {
			return
		}
		if r.Err != nil {
			err = r.Err
		}
		web.Reply(w, value, err)
	}
}

func (c *Console) newRequest(w http.ResponseWriter, httpRequest *http.Request) (r *request, err error) {
	r = &request{Query: web.QueryOf(httpRequest), http: httpRequest, writer: w}
	if r.source, err = c.find(httpRequest.PathValue("source")); err != nil {
		return nil, err
	}
	if r.archive, err = r.source.archive(); err != nil {
		return nil, err
	}
	r.cluster, _ = r.source.(*cluster)
	r.frame = r.frameAt(r.Time("at"))
	return r, r.Err
}

// frameAt takes the zero time to mean now, or the end of a replay.
func (r *request) frameAt(at time.Time) view.Frame {
	frame := view.Frame{At: at}
	first, last, _ := r.archive.History.Range()
	switch {
	case at.IsZero() && r.cluster != nil:
		frame.At, frame.Live = time.Now().UTC(), true
	case at.IsZero():
		frame.At = last
	case at.Before(first.Add(-time.Second)):
		frame.Notes = []string{"This moment is before the history begins."}
	}
	if r.cluster != nil {
		frame.Notes = append(frame.Notes, r.cluster.feed.Status().Notes...)
	}
	return frame
}

func (r *request) context() context.Context { return r.http.Context() }

func (r *request) limit() int { return r.Int("limit", usualLimit, 1, maxLimit) }

func (r *request) window() scene.Window {
	return scene.Window{Offset: r.Int("offset", 0, 0, 1<<30), Limit: r.limit()}
}

// required returns a parameter that must not be empty.
func (r *request) required(name string) string {
	if r.Get(name) == "" && r.Err == nil {
		r.Err = web.Invalid("The parameter %s is missing.", name)
	}
	return r.Get(name)
}

// latest is the frame's moment, by the clock that events follow.
func (r *request) latest() time.Time {
	if r.frame.Live {
		return r.archive.end()
	}
	return r.frame.At
}

func (r *request) findings() []health.Finding { return r.archive.findings(r.latest()) }

// see draws a view of the cluster at the frame's moment, live or past.
func see[T any](r *request, frame view.Frame, draw func(*scene.Scene) T) (drawn T, err error) {
	if frame.Live {
		r.cluster.look(frame, func(s *scene.Scene) { drawn = draw(s) })
		return drawn, nil
	}
	past, err := r.archive.Scene(frame)
	if err != nil {
		return drawn, err
	}
	return draw(past), nil
}

// admin refuses an action unless the source is a cluster and its token an admin's.
func admin(action handler) handler {
	return func(r *request) (any, error) {
		if r.cluster == nil {
			return nil, web.Errorf(http.StatusForbidden, "A replay cannot be changed.")
		}
		if r.cluster.token.Role != trust.Admin {
			return nil, web.Errorf(http.StatusForbidden, "This cluster was attached with a viewer's token, which changes nothing.")
		}
		return action(r)
	}
}

func localOnly(action handler) handler {
	return admin(func(r *request) (any, error) {
		if r.cluster.local == nil {
			return nil, web.Errorf(http.StatusForbidden, "The console does this only to its local cluster.")
		}
		return action(r)
	})
}

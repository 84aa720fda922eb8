package console

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/midge-mqtt/midge/internal/console/web"
)

// Server is the console on an address.
type Server struct {
	// URL opens the console, and holds its token.
	URL string
	// SingleUseURL opens it once. It is for a browser's command line, which other users can read.
	SingleUseURL string
	// SelfSigned is true off loopback, where a browser will ask about the certificate.
	SelfSigned bool

	console  *Console
	listener *web.Listener
	ticket   string
	entered  atomic.Bool
	api      *http.ServeMux
}

// Listen takes the address, or the next free port above it.
func (c *Console) Listen(address string) (*Server, error) {
	listener, err := web.Listen(address, c.token)
	if err != nil {
		return nil, err
	}
	s := &Server{console: c, listener: listener, ticket: rand.Text(), SelfSigned: listener.TLS}
	s.URL, s.SingleUseURL = listener.URL+"/?token="+c.token, listener.URL+"/enter/"+s.ticket
	return s, nil
}

// Close releases the address of a server that never served.
func (s *Server) Close() { _ = s.listener.Close() }

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context, landing Landing) error {
	guard := web.Guard{Token: s.console.token, Names: s.listener.Names}
	s.api = s.routes(landing)
	site := http.NewServeMux()
	site.Handle("/api/", guard.API(s.api))
	site.HandleFunc("/enter/{ticket}", s.enter)
	site.Handle("/", cached(http.FileServerFS(s.console.config.Pages)))

	server := &http.Server{
		Handler:           guard.Site(site),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          log.New(io.Discard, "", 0), // a browser that doubts the certificate would fill the terminal
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() })
	defer stop()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (s *Server) enter(w http.ResponseWriter, r *http.Request) {
	target := "/"
	if subtle.ConstantTimeCompare([]byte(r.PathValue("ticket")), []byte(s.ticket)) == 1 && !s.entered.Swap(true) {
		target = "/?token=" + s.console.token
	}
	http.Redirect(w, r, target, http.StatusSeeOther)
}

// cached lets a browser keep the files whose names hold a hash of their content.
func cached(pages http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-cache")
		if strings.HasPrefix(r.URL.Path, "/assets/") && strings.Contains(r.URL.Path, "-") {
			w.Header().Set("Cache-Control", "max-age=31536000, immutable")
		}
		pages.ServeHTTP(w, r)
	})
}

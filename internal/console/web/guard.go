// Package web is the console's HTTP plumbing: the listener, the guards in front
// of every route, JSON answers and WebSockets. It knows nothing of clusters.
package web

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// Guard admits requests by Host, Origin and token.
type Guard struct {
	Token string
	// Names are the host names that may reach the console, beside localhost.
	// Any IP address may: only a name can be rebound to another machine.
	Names []string
}

const contentPolicy = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; font-src 'self' data:; " +
	"base-uri 'none'; form-action 'self'; frame-ancestors 'none'; connect-src 'self' "

// Site wraps every route: it refuses a foreign Host or Origin, and tells the browser to load nothing from elsewhere.
func (g Guard) Site(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !g.knownHost(r.Host) {
			Fail(w, Errorf(http.StatusForbidden, "The console does not answer to the name %q. Use its IP address, or give the name in --listen.", r.Host))
			return
		}
		if !sameOrigin(r) {
			Fail(w, Errorf(http.StatusForbidden, "The console does not answer pages from %q.", r.Header.Get("Origin")))
			return
		}
		// WebKit does not count a page's own WebSockets as 'self'.
		w.Header().Set("Content-Security-Policy", contentPolicy+"ws://"+r.Host+" wss://"+r.Host)
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		next.ServeHTTP(w, r)
	})
}

// API wraps the routes that need the token.
func (g Guard) API(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token, found := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !found && r.Method == http.MethodGet {
			token = r.URL.Query().Get("token") // a browser cannot put a header on a WebSocket or a download
		}
		w.Header().Set("Cache-Control", "no-store")
		if subtle.ConstantTimeCompare([]byte(token), []byte(g.Token)) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			Fail(w, Errorf(http.StatusUnauthorized, "The console's token is missing or wrong. Open the URL that midge printed."))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (g Guard) knownHost(hostPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostPort}).Hostname())
	return host == "localhost" || net.ParseIP(host) != nil || slices.Contains(g.Names, host)
}

func sameOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
}

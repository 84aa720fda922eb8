package api

import (
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// anyone is the role of the routes that need no token.
const anyone trust.Role = ""

// admit checks a request in three layers, each of which would do alone against
// a web page that a browser on the node's network is showing.
func (s *Server) admit(c *call, role trust.Role) error {
	if role == anyone {
		return nil
	}
	if host := (&url.URL{Host: c.Host}).Hostname(); net.ParseIP(host) == nil && !s.hosts[canonicalHost(host)] {
		return refuse(http.StatusForbidden, "this node is not known as %q: call it by its IP address, or add the name to http_hosts", host)
	}
	if origin := c.Header.Get("Origin"); origin != "" && !strings.EqualFold(origin, c.origin()) {
		return refuse(http.StatusForbidden, "requests from pages of %q are refused", origin)
	}
	if err := s.authenticate(c); err != nil {
		c.w.Header().Set("WWW-Authenticate", `Bearer realm="midge"`)
		return err
	}
	if meant := c.Header.Get(nodeapi.HeaderNode); meant != "" && meant != s.config.Name {
		return refuse(http.StatusMisdirectedRequest, "%s answers at this address, not %q", s.config.Name, meant)
	}
	if role == trust.Admin && c.token.Role != trust.Admin {
		return refuse(http.StatusForbidden, "a viewer token changes nothing; 'midge token --role admin' prints one that may")
	}
	return nil
}

func (s *Server) authenticate(c *call) (err error) {
	scheme, bearer, _ := strings.Cut(c.Header.Get("Authorization"), " ")
	if c.bearer = strings.TrimSpace(bearer); !strings.EqualFold(scheme, "Bearer") || c.bearer == "" {
		return refuse(http.StatusUnauthorized, "send a token as 'Authorization: Bearer TOKEN'; 'midge token' prints one")
	}
	if c.token, err = s.config.Keys.Verify(c.bearer, time.Now()); err != nil {
		return refuse(http.StatusUnauthorized, "%v", err)
	}
	return nil
}

func (c *call) origin() string {
	if c.TLS != nil {
		return "https://" + c.Host
	}
	return "http://" + c.Host
}

// ownNames returns the names that no stranger's DNS can point at this node. IP
// addresses need no list: a page cannot rebind one.
func ownNames(config Config) map[string]bool {
	names := append([]string{"localhost", trust.ServerName, config.Name, (&url.URL{Host: config.HTTP}).Hostname()}, config.Hosts...)
	if host, err := os.Hostname(); err == nil {
		names = append(names, host, host+".local")
	}
	set := map[string]bool{}
	for _, name := range names {
		set[canonicalHost(name)] = true
	}
	return set
}

func canonicalHost(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

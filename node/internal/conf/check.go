package conf

import (
	"fmt"
	"slices"
)

// Exposed returns an address at which other machines can reach the node, or "" if there is none.
func (s *Settings) Exposed() string {
	for _, l := range append([]*Listener{s.Links}, s.Listeners...) {
		if !l.Local() {
			return l.Address()
		}
	}
	if !s.HTTP.Loopback() {
		return s.HTTP.String()
	}
	return ""
}

// check refuses settings that are unsafe, or cannot work, together.
func (p *parser) check() {
	for i, l := range p.Listeners {
		p.checkTLS(l)
		p.checkAccess(l)
		if other := slices.IndexFunc(p.Listeners[:i], l.clashes); other >= 0 {
			p.fail(l.Place, "%s is already taken by the listener at %s", l.Address(), p.Listeners[other].Place)
		}
		if l.clashes(&Listener{Endpoint: p.HTTP, Network: "tcp"}) {
			p.fail(l.Place, "port %d is also that of the HTTP routes; change one of them (--mqtt, --http)", l.Port)
		}
	}
	if p.HTTP.Loopback() && !p.Links.Local() {
		p.Warnings = append(p.Warnings, "the HTTP routes are on loopback, so the lists of nodes on other machines will lack this one")
	}
}

func (l *Listener) clashes(other *Listener) bool {
	if l.Path != "" || other.Path != "" {
		return l.Path == other.Path
	}
	return l.Port != 0 && l.Endpoint == other.Endpoint && l.Network == other.Network
}

func (p *parser) checkTLS(l *Listener) {
	t := l.TLS
	trusts := t.CAFile != "" || t.CAPath != ""
	switch {
	case (t.CertFile == "") != (t.KeyFile == ""):
		p.fail(l.Place, "TLS on this listener needs both certfile and keyfile")
	case t.CertFile == "" && (trusts || t.CRLFile != "" || (t.RequireCertificate && !l.Proxy.Enabled)):
		p.fail(l.Place, "this listener has TLS settings but no certfile and keyfile, so it would not be encrypted")
	case t.CertFile != "" && t.RequireCertificate && !trusts:
		p.fail(l.Place, "require_certificate needs cafile or capath, to check clients' certificates against")
	case t.NamesUser() && !t.RequireCertificate:
		p.fail(l.Place, "a user name can come from a certificate only with 'require_certificate true'")
	case t.CertFile == "" && t.SubjectAsUsername && !t.IdentityAsUsername:
		p.fail(l.Place, "a PROXY header carries only the common name; use use_identity_as_username")
	case !l.Proxy.Enabled && (l.Proxy.RequireTLS || len(l.Proxy.From) > 0):
		p.fail(l.Place, "this listener has PROXY settings but no enable_proxy_protocol")
	case t.CertFile == "" && t.RequireCertificate && !l.Local() && len(l.Proxy.From) == 0:
		p.Warnings = append(p.Warnings, l.Place+": whoever reaches this listener can claim any certificate in a PROXY header; name the proxies in proxy_protocol_from")
	}
}

func (p *parser) checkAccess(l *Listener) {
	s := l.Security
	if s.AllowAnonymous || s.PasswordFile != "" || l.TLS.NamesUser() {
		return
	}
	if l.Local() {
		p.Warnings = append(p.Warnings, fmt.Sprintf("%s: no client can connect to %s, as it has neither password_file nor 'allow_anonymous true'", l.Place, l.Address()))
		return
	}
	p.fail(l.Place, "other machines can reach %s, so it needs a password_file (see 'midge passwd') or an explicit allow_anonymous (--allow-anonymous)", l.Address())
}

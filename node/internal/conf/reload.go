package conf

import (
	"reflect"
	"slices"
)

// Reloaded returns these settings with what a running node can take from newer
// ones: who may connect, and the files of passwords, ACLs and certificates.
// complete is false when newer differs in anything else.
func (s *Settings) Reloaded(newer *Settings) (merged *Settings, complete bool) {
	merged = s.withListeners(func(l *Listener) {
		i := slices.IndexFunc(newer.Listeners, func(n *Listener) bool {
			return n.Network == l.Network && n.Address() == l.Address() && n.Rules.Name == l.Rules.Name
		})
		if i < 0 {
			return
		}
		l.Security, l.anonymous = newer.Listeners[i].Security, newer.Listeners[i].anonymous
		if t := newer.Listeners[i].TLS; t.sameKind(l.TLS) {
			l.TLS = t
		}
	})
	unplaced := func(l *Listener) { l.Place = "" }
	return merged, reflect.DeepEqual(merged.withListeners(unplaced), newer.withListeners(unplaced))
}

// sameKind says whether only files, versions or ciphers differ.
func (t TLS) sameKind(other TLS) bool {
	return (t.CertFile == "") == (other.CertFile == "") && t.RequireCertificate == other.RequireCertificate &&
		t.IdentityAsUsername == other.IdentityAsUsername && t.SubjectAsUsername == other.SubjectAsUsername
}

// withListeners returns a copy, without warnings, in which change has been applied to each listener.
func (s *Settings) withListeners(change func(*Listener)) *Settings {
	changed := func(l *Listener) *Listener {
		l = new(*l)
		change(l)
		return l
	}
	c := *s
	c.Warnings, c.Links, c.Listeners = nil, changed(s.Links), nil
	for _, l := range s.Listeners {
		c.Listeners = append(c.Listeners, changed(l))
	}
	return &c
}

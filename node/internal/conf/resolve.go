package conf

import (
	"cmp"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
)

// resolve fills in what depends on several settings.
func (p *parser) resolve() {
	p.resolveListeners()
	p.resolveLinks()
	p.resolveSecurity()
	p.resolveJoin()
	if p.HTTP.Host == "" {
		// Peers and consoles call the routes, so those listen where the links do.
		p.HTTP.Host = cmp.Or(p.bind, p.Links.Host)
	}
	p.MDNS = !p.Links.Local()
	if p.mdns != nil {
		p.MDNS = *p.mdns
	}
	if p.DataDir == "" && p.persistence != "" {
		p.DataDir = filepath.Join(p.persistence, "midge")
	}
	p.Log.Stderr = p.Log.Stderr || !p.logDestSet
}

// resolveListeners follows Mosquitto 2: with no listener named the node is on
// loopback, and a named one without an address is on every interface.
func (p *parser) resolveListeners() {
	switch {
	case p.implicitCalledFor:
		p.Listeners = slices.Insert(p.Listeners, 0, p.implicit)
	case len(p.Listeners) == 0:
		p.Listeners = []*Listener{p.onlyListener()}
	case p.implicit != nil:
		p.reportStrays()
	}
	if first := p.firstTCP(); p.mqtt != nil {
		if first == nil {
			first = newListener("mqtt")
			first.Host = cmp.Or(p.bind, loopbackHost)
			p.Listeners = append(p.Listeners, first)
		}
		first.Host, first.Port = cmp.Or(p.mqtt.Host, first.Host), p.mqtt.Port
	}
	for _, l := range p.Listeners {
		l.Host = cmp.Or(l.Host, p.bind)
		if l.device != "" {
			var err error
			if l.Host, err = addressOf(l.device, l.Network); err != nil {
				p.fail(l.Place, "bind_interface %s: %w", l.device, err)
			}
		}
	}
}

// onlyListener is that of a configuration that names none. A mosquitto-cluster
// file that lists this node gives its address.
func (p *parser) onlyListener() *Listener {
	l := p.implicit
	if l == nil {
		l = newListener("the default listener")
	}
	l.Host = cmp.Or(p.bind, loopbackHost)
	if p.mqtt != nil {
		l.Port = p.mqtt.Port
	}
	if self := p.self(l.Port); self != nil && isOwnAddress(self.address.Host) {
		l.Host, l.Port = cmp.Or(p.bind, self.address.Host), cmp.Or(self.address.Port, l.Port)
	}
	return l
}

// reportStrays deals with listener settings above the first "listener" line.
// Mosquitto gives them to a default listener that it then may not start; a
// stray certfile or password_file must not leave the named listeners open.
func (p *parser) reportStrays() {
	stray := p.implicit
	if stray.TLS.CertFile != "" || stray.TLS.RequireCertificate || stray.Security.PasswordFile != "" || stray.Security.ACLFile != "" {
		p.fail(stray.Place, "this setting belongs to a listener, and no listener comes before it; move it below its 'listener' line")
		return
	}
	p.Warnings = append(p.Warnings, stray.Place+": listener settings above the first 'listener' line have no effect")
}

func (p *parser) firstTCP() *Listener {
	return p.find(func(*Listener) bool { return true })
}

// find returns the first TCP listener that suits, or nil.
func (p *parser) find(suits func(*Listener) bool) *Listener {
	for _, l := range p.Listeners {
		if l.Path == "" && suits(l) {
			return l
		}
	}
	return nil
}

// resolveLinks picks the listener that peers use: the one that other machines can reach, on the port they expect.
func (p *parser) resolveLinks() {
	first := p.firstTCP()
	if p.Links == nil {
		p.Links = cmp.Or(
			p.find(func(l *Listener) bool { return p.self(l.Port) != nil && p.self(l.Port).address.Port == l.Port }),
			p.find(func(l *Listener) bool {
				return !l.Local() && (l.Port == defaultMQTTPort || p.mqtt != nil && l == first)
			}),
			p.find(func(l *Listener) bool { return !l.Local() }),
			first,
		)
	} else if p.Links.Host = cmp.Or(p.Links.Host, p.bind); p.Links.Host == "" {
		p.Links.Host = loopbackHost
		if open := p.find(func(l *Listener) bool { return !l.Local() }); open != nil {
			p.Links.Host = open.Host
		}
	}
	if p.Links == nil { // only unix sockets
		p.Links = newListener("the cluster listener")
		p.Links.Endpoint = Endpoint{Host: cmp.Or(p.bind, loopbackHost)}
	}
	if self := p.self(p.Links.Port); self != nil && p.Name == "" {
		if err := setName(&p.Name, self.name); err != nil {
			p.fail(self.place, "node_name: %w", err)
		}
	}
}

// self returns the node_name entry that describes this node, by its name or else by its address.
func (p *parser) self(port int) *peer {
	for i, entry := range p.peers {
		if entry.address == nil {
			continue
		}
		here := cmp.Or(entry.address.Port, defaultMQTTPort) == port && p.mayBeBoundTo(entry.address.Host)
		if entry.name == p.Name || (p.Name == "" && here) {
			return &p.peers[i]
		}
	}
	return nil
}

// mayBeBoundTo tells 127.0.0.2 from 127.0.0.3, which are both this machine's.
func (p *parser) mayBeBoundTo(host string) bool {
	bound := p.bind
	if p.mqtt != nil {
		bound = cmp.Or(p.mqtt.Host, bound)
	}
	if len(p.Listeners) > 0 {
		bound = cmp.Or(p.Listeners[0].Host, bound)
	}
	if ip, err := netip.ParseAddr(bound); err == nil && !ip.IsUnspecified() {
		return host == bound || (host == "localhost" && bound == loopbackHost)
	}
	return isOwnAddress(host)
}

func (p *parser) resolveJoin() {
	// A port from the file is shared with the peers; one from a flag tells this node from them.
	port := defaultMQTTPort
	if p.Links.Port != 0 && (p.mqtt == nil || p.Links != p.firstTCP()) {
		port = p.Links.Port
	}
	for i, text := range p.Join {
		contact, _ := parseRemote(text) // checked when it was read
		contact.Port = cmp.Or(contact.Port, port)
		p.Join[i] = contact.String()
		if p.Links.Local() && isRemoteIP(contact.Host) {
			p.fail("join", "%s cannot reach a node that listens on loopback; add --bind with this machine's address, or 0.0.0.0", contact)
		}
	}
	for _, entry := range p.peers {
		switch {
		case entry.address == nil:
			p.fail(entry.place, "node_name %s has no node_address after it", entry.name)
		case p.Links.Local() && isRemoteIP(entry.address.Host):
			p.Warnings = append(p.Warnings, fmt.Sprintf(
				"%s: node %s is left out, as it cannot reach a node that listens on loopback; add --bind or a listener line", entry.place, entry.name))
		default:
			p.Join = append(p.Join, Endpoint{Host: entry.address.Host, Port: cmp.Or(entry.address.Port, defaultMQTTPort)}.String())
		}
	}
}

func (p *parser) resolveSecurity() {
	for i, l := range p.Listeners {
		// Sessions keep this name, so it must be the same on nodes whose ports differ.
		l.Rules.Name = fmt.Sprintf("listener%d", i+1)
		if !p.perListener {
			if l.Security = p.security; l.anonymous == nil {
				l.Rules.Name = SharedRules
			}
		}
		s := &l.Security
		if l.anonymous != nil {
			s.AllowAnonymous, s.anonymousGiven = *l.anonymous, true
		}
		s.ClientIDPrefixes = p.prefixes
		l.Rules.RefuseEmptyID, l.Rules.AssignedIDPrefix = s.refuseEmptyID, cmp.Or(l.idPrefix, s.assignedIDPrefix, "auto-")
	}
	open := slices.ContainsFunc(p.Listeners, func(l *Listener) bool { return !l.Local() || l.Security.PasswordFile != "" })
	for _, l := range p.Listeners {
		if !l.Security.anonymousGiven {
			l.Security.AllowAnonymous = !open
		}
	}
}

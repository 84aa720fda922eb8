package conf

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
)

// listener returns the listener that a key is about: in a file the latest one,
// after it the first, and Mosquitto's default listener when there is none yet.
func (p *parser) listener() *Listener {
	switch {
	case len(p.Listeners) == 0:
		return p.implicitListener()
	case p.overriding && p.given["listener"] == "":
		return p.Listeners[0]
	}
	return p.Listeners[len(p.Listeners)-1]
}

func (p *parser) implicitListener() *Listener {
	if p.implicit == nil {
		p.implicit = newListener(p.current.Place)
	}
	return p.implicit
}

// declared returns the listeners so far, with the default one if a key has set something of it.
func (p *parser) declared() []*Listener {
	if p.implicit == nil {
		return p.Listeners
	}
	return append([]*Listener{p.implicit}, p.Listeners...)
}

var listenerKeys = map[string]setter{
	"listener": addListener,
	"port": func(p *parser, v string) (err error) {
		p.implicitListener().Port, err = parsePort(v)
		p.implicitCalledFor = true
		return err
	},
	"bind_address": func(p *parser, v string) (err error) {
		p.implicitListener().Host, err = parseHost(word(v))
		p.implicitCalledFor = true
		return err
	},
	"bind_interface": func(p *parser, v string) error { p.listener().device = word(v); return nil },
	"socket_domain": func(p *parser, v string) error {
		if p.listener().Path != "" {
			return errors.New("a unix socket has none")
		}
		return choose(&p.listener().Network, v, "ipv4 or ipv6", map[string]string{"ipv4": "tcp4", "ipv6": "tcp6"})
	},
	"protocol": func(p *parser, v string) error {
		return choose(&p.listener().WebSockets, v, "mqtt or websockets", map[string]bool{"mqtt": false, "websockets": true})
	},
	"websockets_origin": func(p *parser, v string) error {
		p.listener().Origins = append(p.listener().Origins, splitList(v)...)
		return nil
	},
	"max_connections": func(p *parser, v string) error {
		err := setNumber(&p.listener().MaxConnections, v, -1, math.MaxInt32)
		p.listener().MaxConnections = max(p.listener().MaxConnections, 0)
		return err
	},
	"max_qos":     setMaxQoS,
	"maximum_qos": setMaxQoS,
	"max_topic_alias": func(p *parser, v string) error {
		return setNumber(&p.listener().Rules.MaxTopicAlias, v, 0, math.MaxUint16)
	},
	"use_username_as_clientid": func(p *parser, v string) error { return setBool(&p.listener().Rules.UsernameAsClientID, v) },

	// Mosquitto 2.1 names the version; Midge tells the two apart by their first bytes.
	"enable_proxy_protocol": func(p *parser, v string) error {
		return choose(&p.listener().Proxy.Enabled, v, "1, 2, true or false", map[string]bool{"1": true, "2": true, "true": true, "0": false, "false": false})
	},
	"proxy_protocol_v2_require_tls": func(p *parser, v string) error { return setBool(&p.listener().Proxy.RequireTLS, v) },
	"proxy_protocol_from":           setProxyFrom,
}

func addListener(p *parser, value string) (err error) {
	l := newListener(p.current.Place)
	p.Listeners = append(p.Listeners, l)
	if port, path := textfile.CutWord(word(value)); port == "0" && path != "" && !isAddress(path) {
		l.Network, l.Path, l.Port = "unix", path, 0
		return nil
	}
	l.Endpoint, err = parseListenerAddress(value)
	return err
}

func isAddress(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil || text == "localhost"
}

// parseListenerAddress reads "PORT [HOST]".
func parseListenerAddress(value string) (Endpoint, error) {
	portText, hostText := textfile.CutWord(word(value))
	port, err := parsePort(portText)
	if err != nil || hostText == "" {
		return Endpoint{Port: port}, err
	}
	host, err := parseHost(hostText)
	return Endpoint{Host: host, Port: port}, err
}

func setMaxQoS(p *parser, value string) error {
	return setNumber(&p.listener().Rules.MaxQoS, value, 0, 2)
}

func setProxyFrom(p *parser, value string) error {
	for _, text := range splitList(value) {
		network, err := netip.ParsePrefix(text)
		if ip, ipErr := netip.ParseAddr(text); ipErr == nil {
			network, err = ip.Prefix(ip.BitLen())
		}
		if err != nil {
			return fmt.Errorf("%q is neither an IP address nor a network such as 10.0.0.0/24", text)
		}
		p.listener().Proxy.From = append(p.listener().Proxy.From, network)
	}
	return nil
}

var tlsKeys = map[string]setter{
	"certfile":                 func(p *parser, v string) error { p.listener().TLS.CertFile = p.path(v); return nil },
	"keyfile":                  func(p *parser, v string) error { p.listener().TLS.KeyFile = p.path(v); return nil },
	"cafile":                   func(p *parser, v string) error { p.listener().TLS.CAFile = p.path(v); return nil },
	"capath":                   func(p *parser, v string) error { p.listener().TLS.CAPath = p.path(v); return nil },
	"crlfile":                  func(p *parser, v string) error { p.listener().TLS.CRLFile = p.path(v); return nil },
	"require_certificate":      func(p *parser, v string) error { return setBool(&p.listener().TLS.RequireCertificate, v) },
	"use_identity_as_username": func(p *parser, v string) error { return setBool(&p.listener().TLS.IdentityAsUsername, v) },
	"use_subject_as_username":  func(p *parser, v string) error { return setBool(&p.listener().TLS.SubjectAsUsername, v) },
	"ciphers":                  setCiphers,
	"tls_version": func(p *parser, v string) error {
		version := &p.listener().TLS.MinVersion
		err := choose(version, v, "tlsv1.2 or tlsv1.3", map[string]uint16{
			"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
		})
		if err == nil && *version < tls.VersionTLS12 {
			p.warn(v + " is raised to tlsv1.2, the oldest that Midge speaks")
			*version = tls.VersionTLS12
		}
		return err
	},
}

// strongCiphers are the TLS 1.2 suites with forward secrecy and AEAD, by OpenSSL's names.
var strongCiphers = map[string]uint16{
	"ECDHE-ECDSA-AES128-GCM-SHA256": tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
	"ECDHE-RSA-AES128-GCM-SHA256":   tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
	"ECDHE-ECDSA-AES256-GCM-SHA384": tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
	"ECDHE-RSA-AES256-GCM-SHA384":   tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
	"ECDHE-ECDSA-CHACHA20-POLY1305": tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
	"ECDHE-RSA-CHACHA20-POLY1305":   tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
}

// setCiphers keeps the strong suites that the list names. OpenSSL's groups
// (HIGH, !aNULL) are not evaluated; a list of only those gets every strong suite.
func setCiphers(p *parser, value string) error {
	var suites []uint16
	names := strings.FieldsFunc(word(value), func(r rune) bool { return strings.ContainsRune(":, \t", r) })
	for _, name := range names {
		if suite, ok := strongCiphers[name]; ok {
			suites = append(suites, suite)
		}
	}
	if len(suites) < len(names) {
		p.warn("is followed only for ECDHE suites with AES-GCM or ChaCha20; no other suite is offered")
	}
	if len(suites) == 0 {
		for name, suite := range strongCiphers {
			if !slices.Contains(names, "!"+name) {
				suites = append(suites, suite)
			}
		}
		slices.Sort(suites)
	}
	p.listener().TLS.Ciphers = suites
	return nil
}

var securityKeys = map[string]setter{
	"per_listener_settings":   setPerListener,
	"clientid_prefixes":       func(p *parser, v string) error { p.prefixes = []string{word(v)}; return nil },
	"listener_auto_id_prefix": func(p *parser, v string) error { p.listener().idPrefix = word(v); return nil },
	"listener_allow_anonymous": func(p *parser, v string) error {
		p.listener().anonymous = new(bool)
		return setBool(p.listener().anonymous, v)
	},
	"allow_anonymous": secure(func(p *parser, s *Security, v string) error {
		if p.overriding {
			for _, l := range p.declared() {
				l.anonymous = nil
			}
		}
		s.anonymousGiven = true
		return setBool(&s.AllowAnonymous, v)
	}),
	"password_file":  secure(func(p *parser, s *Security, v string) error { return p.setOnce(&s.PasswordFile, v) }),
	"acl_file":       secure(func(p *parser, s *Security, v string) error { return p.setOnce(&s.ACLFile, v) }),
	"auto_id_prefix": secure(func(_ *parser, s *Security, v string) error { s.assignedIDPrefix = word(v); return nil }),
	"allow_zero_length_clientid": secure(func(_ *parser, s *Security, v string) error {
		allow, err := parseBool(v)
		s.refuseEmptyID = !allow
		return err
	}),
}

func setPerListener(p *parser, value string) error {
	on, err := parseBool(value)
	if err == nil && on != p.perListener && p.securityPlace != "" {
		return fmt.Errorf("it must come before every security setting, and one is at %s", p.securityPlace)
	}
	p.perListener = on
	return err
}

// secure makes the setter of a key that per_listener_settings governs. From a
// flag or the environment, such a key binds every listener.
func secure(set func(p *parser, s *Security, value string) error) setter {
	return func(p *parser, value string) error {
		if p.securityPlace == "" {
			p.securityPlace = p.current.Place
		}
		if !p.perListener {
			return set(p, &p.security, value)
		}
		if !p.overriding || len(p.Listeners) == 0 {
			return set(p, &p.listener().Security, value)
		}
		for _, l := range p.declared() {
			if err := set(p, &l.Security, value); err != nil {
				return err
			}
		}
		return nil
	}
}

// setOnce refuses a second file where the first would silently stop guarding a listener.
func (p *parser) setOnce(target *string, value string) error {
	path := p.path(value)
	if *target != "" && *target != path && !p.overriding {
		return fmt.Errorf("it is already %s; for one file for each listener, begin with 'per_listener_settings true'", *target)
	}
	*target = path
	return nil
}

package conf

import (
	"errors"
	"fmt"
	"math"
	"net/netip"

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

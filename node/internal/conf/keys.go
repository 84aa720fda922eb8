package conf

import (
	"errors"
	"time"
)

// setter takes the value of one key, which is never empty.
type setter func(p *parser, value string) error

func setterTables() []map[string]setter {
	return []map[string]setter{nodeKeys, clusterKeys, limitKeys, logKeys, listenerKeys, tlsKeys, securityKeys}
}

func setterOf(key string) setter {
	if key == "include_dir" { // in no table, as it reads them all
		return (*parser).includeDir
	}
	for _, table := range setterTables() {
		if set := table[key]; set != nil {
			return set
		}
	}
	return nil
}

var nodeKeys = map[string]setter{
	"name":                 func(p *parser, v string) error { return setName(&p.Name, v) },
	"data":                 func(p *parser, v string) error { p.DataDir = v; return nil },
	"persistence_location": func(p *parser, v string) error { p.persistence = v; return nil },
	"persistence":          setPersistence,
	"retained_persistence": setPersistence,
	"durability": func(p *parser, v string) error {
		return choose(&p.Fsync, v, "normal or fsync", map[string]bool{"normal": false, "fsync": true})
	},
	"pid_file":      func(p *parser, v string) error { p.PIDFile = v; return nil },
	"user":          func(p *parser, v string) error { p.User = word(v); return nil },
	"drain_timeout": func(p *parser, v string) error { return setDuration(&p.DrainTimeout, v, 0) },
	"sys_interval":  func(p *parser, v string) error { return setDuration(&p.SysInterval, v, 0) },
	"bind":          func(p *parser, v string) (err error) { p.bind, err = parseHost(word(v)); return err },
	"http":          func(p *parser, v string) (err error) { p.HTTP, err = parseBound(v); return err },
	"mqtt": func(p *parser, v string) error {
		endpoint, err := parseBound(v)
		p.mqtt = &endpoint
		return err
	},
	"http_hosts": func(p *parser, v string) error {
		for _, text := range splitList(v) {
			host, err := parseHost(text)
			if err != nil {
				return err
			}
			p.HTTPHosts = append(p.HTTPHosts, host)
		}
		return nil
	},
}

func setPersistence(p *parser, value string) error {
	on, err := parseBool(value)
	if err == nil && !on {
		p.warn("false has no effect: Midge always stores persistent sessions and retained messages")
	}
	return err
}

var clusterKeys = map[string]setter{
	"cluster":     func(p *parser, v string) error { return setName(&p.Cluster, v) },
	"secret_file": func(p *parser, v string) error { p.SecretFile = p.path(v); return nil },
	"advertise":   func(p *parser, v string) (err error) { p.Advertise, err = parseRemote(v); return err },
	"mdns":        func(p *parser, v string) error { p.mdns = new(bool); return setBool(p.mdns, v) },
	"join":        setJoin,
	"node_name": func(p *parser, v string) error {
		p.peers = append(p.peers, peer{name: word(v), place: p.current.Place})
		return nil
	},
	"node_address": setNodeAddress,
	"cluster_listener": func(p *parser, v string) (err error) {
		p.Links = newListener(p.current.Place)
		p.Links.Endpoint, err = parseListenerAddress(v)
		return err
	},
	"cluster_timeout":        func(p *parser, v string) error { return setDuration(&p.ClusterTimeout, v, 100*time.Millisecond) },
	"enable_cluster_session": func(p *parser, v string) error { return setBool(&p.ClusterSessions, v) },
	"cluster_retain_delay":   func(p *parser, v string) error { return setDuration(&p.RetainDelay, v, 0) },
	"node_keepalive": func(p *parser, v string) error {
		p.warnOnce("has no effect: a link is checked several times in each cluster_timeout")
		return setDuration(new(time.Duration), v, 0)
	},
}

func setJoin(p *parser, value string) error {
	if !p.repeated() {
		p.Join = nil
	}
	for _, text := range splitList(value) {
		if _, err := parseRemote(text); err != nil {
			return err
		}
		p.Join = append(p.Join, text)
	}
	return nil
}

func setNodeAddress(p *parser, value string) error {
	if len(p.peers) == 0 || p.peers[len(p.peers)-1].address != nil {
		return errors.New("it needs a node_name line of its own before it")
	}
	address, err := parseRemote(value)
	p.peers[len(p.peers)-1].address = &address
	return err
}

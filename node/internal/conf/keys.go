package conf

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/internal/span"
	"github.com/midge-mqtt/midge/internal/textfile"
)

// mqttMaxLength is the most that a packet's remaining length can say.
const mqttMaxLength = 1<<28 - 1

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

var limitKeys = map[string]setter{
	"max_packet_size":       setMaxPacketSize,
	"message_size_limit":    func(p *parser, v string) error { return setSize(&p.Limits.MaxPayloadSize, v, mqttMaxLength) },
	"max_queued_messages":   func(p *parser, v string) error { return setNumber(&p.Limits.MaxQueuedMessages, v, 0, math.MaxInt32) },
	"max_queued_bytes":      func(p *parser, v string) error { return setSize(&p.Limits.MaxQueuedBytes, v, math.MaxInt64) },
	"max_node_queued_bytes": func(p *parser, v string) error { return setPositiveSize(&p.Limits.MaxNodeQueuedBytes, v) },
	"max_outbox_bytes":      func(p *parser, v string) error { return setPositiveSize(&p.MaxOutboxBytes, v) },
	"memory_limit":          func(p *parser, v string) error { return setSize(&p.MemoryLimit, v, math.MaxInt64) },
	"retain_available":      func(p *parser, v string) error { return setBool(&p.Limits.RetainAvailable, v) },
	"connect_timeout":       func(p *parser, v string) error { return setDuration(&p.Limits.ConnectTimeout, v, 100*time.Millisecond) },
	"tombstone_lifetime":    func(p *parser, v string) error { return setDuration(&p.Limits.TombstoneLifetime, v, time.Second) },
	"max_handshakes":        func(p *parser, v string) error { return setNumber(&p.MaxHandshakes, v, 1, 1<<20) },
	"event_max_age":         func(p *parser, v string) error { return setDuration(&p.EventMaxAge, v, time.Second) },
	"event_max_bytes":       func(p *parser, v string) error { return setPositiveSize(&p.EventMaxBytes, v) },
	"global_max_connections": func(p *parser, v string) error {
		err := setNumber(&p.MaxConnections, v, -1, math.MaxInt32)
		p.MaxConnections = max(p.MaxConnections, 0)
		return err
	},
	"max_inflight_messages": func(p *parser, v string) error {
		err := setNumber(&p.Limits.MaxInflight, v, 0, math.MaxUint16)
		if p.Limits.MaxInflight == 0 { // no limit, but for that of packet ids
			p.Limits.MaxInflight = math.MaxUint16
		}
		return err
	},
	"max_keepalive": func(p *parser, v string) error {
		err := setNumber(&p.Limits.MaxKeepalive, v, 0, math.MaxUint16)
		if p.Limits.MaxKeepalive == math.MaxUint16 { // Mosquitto 2.0's default, meant as no limit
			p.Limits.MaxKeepalive = 0
		}
		return err
	},
	"persistent_client_expiration": setClientExpiration,
}

func setPositiveSize(target *int64, value string) error {
	if err := setSize(target, value, math.MaxInt64); err != nil || *target > 0 {
		return err
	}
	return errors.New("it must be more than 0")
}

func setMaxPacketSize(p *parser, value string) error {
	const smallest = 20 // as in Mosquitto: hardly a CONNECT is shorter
	size := &p.Limits.MaxPacketSize
	switch err := setSize(size, value, mqttMaxLength+5); {
	case err != nil:
		return err
	case *size == 0:
		*size = mqttMaxLength + 5
	case *size < smallest:
		return fmt.Errorf("%d is under the least that works, %d", *size, smallest)
	}
	return nil
}

var expiration = regexp.MustCompile(`^([1-9]\d{0,8})([shdwmy])$`)

// setClientExpiration has units of its own: in Mosquitto, "m" is a month here.
func setClientExpiration(p *parser, value string) error {
	const longest = 100 * 365 * span.Day
	match := expiration.FindStringSubmatch(word(value))
	if match == nil {
		return fmt.Errorf("%q is not a number followed by s, h, d, w, m (months) or y", value)
	}
	unit := map[string]time.Duration{
		"s": time.Second, "h": time.Hour, "d": span.Day, "w": 7 * span.Day, "m": 30 * span.Day, "y": 365 * span.Day,
	}[match[2]]
	count, _ := strconv.Atoi(match[1])
	p.Limits.MaxSessionExpiry = time.Duration(min(count, int(longest/unit))) * unit
	return nil
}

var logKeys = map[string]setter{
	"log_format": func(p *parser, v string) error {
		return choose(&p.Log.JSON, v, "text or json", map[string]bool{"text": false, "json": true})
	},
	"log_dest":            setLogDest,
	"log_type":            setLogType,
	"log_facility":        func(p *parser, v string) error { return setNumber(&p.Log.Facility, v, 0, 7) },
	"connection_messages": func(p *parser, v string) error { return setBool(&p.Log.Connections, v) },
}

func setLogDest(p *parser, value string) error {
	kind, path := textfile.CutWord(value)
	if !p.repeated() || kind == "none" {
		p.Log.Stderr, p.Log.Stdout, p.Log.Syslog, p.Log.File = false, false, false, ""
	}
	switch kind {
	case "none":
	case "stderr":
		p.Log.Stderr = true
	case "stdout":
		p.Log.Stdout = true
	case "syslog":
		p.Log.Syslog = true
	case "file":
		if p.Log.File = path; path == "" {
			return errors.New("file needs a path")
		}
	case "topic", "dlt", "android":
		p.warn(kind + " has no effect: follow events with 'midge logs -f' or the console")
		return nil
	default:
		return fmt.Errorf("%q is not stderr, stdout, syslog, file or none", kind)
	}
	p.logDestSet = true
	return nil
}

// setLogType decides only about subscriptions. Midge's other lines are few, and each is an operator's business.
func setLogType(p *parser, value string) error {
	var subscriptions bool
	err := choose(&subscriptions, value, "one of Mosquitto's log types", map[string]bool{
		"all": true, "debug": true, "subscribe": true, "unsubscribe": true,
		"error": false, "warning": false, "notice": false, "information": false, "websockets": false, "internal": false, "none": false,
	})
	p.Log.Subscriptions = subscriptions || (p.repeated() && p.Log.Subscriptions)
	return err
}

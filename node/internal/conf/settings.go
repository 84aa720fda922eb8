// Package conf reads a node's settings from a mosquitto.conf, the environment
// and flags, and checks that they are safe together. It opens no socket.
package conf

import (
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/internal/span"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

const (
	defaultMQTTPort = 1883
	defaultHTTPPort = 6060
	loopbackHost    = "127.0.0.1"
)

// SharedRules is the Rules.Name of every listener that has no access settings of its own.
const SharedRules = "default"

// Settings is everything that a node is told, with defaults filled in.
type Settings struct {
	// Name is empty when the data folder is to name the node.
	Name       string
	Cluster    string
	DataDir    string
	SecretFile string
	PIDFile    string
	// User is the account to change to when started as root.
	User string

	Listeners []*Listener
	// Links is where peers connect: one of Listeners, or a listener for them alone.
	Links *Listener
	// Advertise replaces the address of Links in what peers are told. Its port may be 0.
	Advertise Endpoint
	HTTP      Endpoint
	// HTTPHosts are further names by which the HTTP routes may be called.
	HTTPHosts []string
	// Join lists HOST:PORT addresses of peers.
	Join []string
	MDNS bool

	Limits broker.Limits
	// MaxConnections bounds the clients of all listeners together; 0 leaves it to the open-file limit.
	MaxConnections int
	MaxHandshakes  int
	MaxOutboxBytes int64
	MemoryLimit    int64

	ClusterTimeout  time.Duration
	RetainDelay     time.Duration
	DrainTimeout    time.Duration
	ClusterSessions bool
	Fsync           bool

	// SysInterval is the time between updates of $SYS; 0 switches them off.
	SysInterval   time.Duration
	EventMaxAge   time.Duration
	EventMaxBytes int64
	Log           Log

	// Warnings name the settings that were read but have no effect.
	Warnings []string
}

// Log says where log lines go, and which.
type Log struct {
	JSON                   bool
	Stderr, Stdout, Syslog bool
	File                   string
	// Facility is syslog's local0 to local7, or -1 for daemon.
	Facility int
	// Connections and Subscriptions switch the lines about single clients and their filters.
	Connections, Subscriptions bool
}

// Endpoint is a host and a port.
type Endpoint struct {
	// Host is an IP address or a name. Once settings are loaded, empty means every interface.
	Host string
	Port int
}

func (e Endpoint) String() string { return net.JoinHostPort(e.Host, strconv.Itoa(e.Port)) }

// Loopback says whether only this machine can reach the endpoint. A name other
// than localhost counts as reachable by others, whatever it resolves to today.
func (e Endpoint) Loopback() bool {
	ip, err := netip.ParseAddr(e.Host)
	return e.Host == "localhost" || (err == nil && ip.IsLoopback())
}

// Listener is one socket that clients connect to.
type Listener struct {
	Endpoint
	// Network is tcp, tcp4, tcp6 or unix.
	Network string
	// Path is the file of a unix socket.
	Path string
	// Place says where the listener was defined.
	Place string

	WebSockets bool
	// Origins lists the web pages that may open a WebSocket; "*" is any.
	Origins []string
	// MaxConnections is 0 for no limit.
	MaxConnections int
	Proxy          Proxy
	TLS            TLS
	Security       Security
	Rules          broker.Listener

	device string
	// anonymous and idPrefix are set by the listener_ keys, which beat those of Security.
	anonymous *bool
	idPrefix  string
}

// Local says whether only this machine can reach the listener.
func (l *Listener) Local() bool { return l.Network == "unix" || l.Loopback() }

// Address is the argument for net.Listen.
func (l *Listener) Address() string {
	if l.Network == "unix" {
		return l.Path
	}
	return l.String()
}

// Proxy holds a listener's settings for the PROXY protocol.
type Proxy struct {
	Enabled bool
	// RequireTLS refuses clients that did not reach the proxy by TLS.
	RequireTLS bool
	// From lists the networks that may send a header; none is any.
	From []netip.Prefix
}

// TLS holds a listener's settings for TLS, which is on when CertFile is set.
type TLS struct {
	CertFile, KeyFile  string
	CAFile, CAPath     string
	CRLFile            string
	MinVersion         uint16
	Ciphers            []uint16
	RequireCertificate bool
	// IdentityAsUsername and SubjectAsUsername take the user name from the
	// client certificate's common name, or its whole subject.
	IdentityAsUsername, SubjectAsUsername bool
}

// NamesUser says whether a client's certificate takes the place of its password.
func (t TLS) NamesUser() bool { return t.IdentityAsUsername || t.SubjectAsUsername }

// Security says who may connect through a listener, and what they may do.
type Security struct {
	AllowAnonymous   bool
	PasswordFile     string
	ACLFile          string
	ClientIDPrefixes []string

	anonymousGiven   bool
	refuseEmptyID    bool
	assignedIDPrefix string
}

func defaultSettings() Settings {
	return Settings{
		Cluster:         "midge",
		HTTP:            Endpoint{Port: defaultHTTPPort},
		Limits:          broker.DefaultLimits(),
		MaxHandshakes:   4096,
		MaxOutboxBytes:  256 << 20,
		ClusterTimeout:  time.Second,
		RetainDelay:     time.Second,
		DrainTimeout:    30 * time.Second,
		ClusterSessions: true,
		SysInterval:     10 * time.Second,
		EventMaxAge:     7 * span.Day,
		EventMaxBytes:   256 << 20,
		Log:             Log{Facility: -1, Connections: true, Subscriptions: true},
	}
}

func newListener(place string) *Listener {
	return &Listener{
		Endpoint: Endpoint{Port: defaultMQTTPort},
		Network:  "tcp",
		Place:    place,
		Rules:    broker.Listener{MaxQoS: 2, MaxTopicAlias: 64},
	}
}

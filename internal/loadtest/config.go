// Package loadtest puts a measured load on any MQTT broker: a ramp of
// subscribers under service-level stops, closed loops, connection storms and
// other named scenarios. It accounts for every message between each publisher
// and each subscriber, and writes CSV, JSON and HTML results.
//
// It reaches brokers only as an MQTT client, through package swarm.
package loadtest

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
)

// Workload says who publishes to whom.
type Workload string

const (
	// Broadcast delivers every message to every subscriber, through one wildcard filter.
	Broadcast Workload = "broadcast"
	// Direct gives each subscriber a topic of its own, and each publisher an equal share of those topics.
	Direct Workload = "direct"
	// Phones is Direct with a new connection for each message: connect with a will, publish, leave.
	Phones Workload = "phones"
)

// Placement says which broker a client connects to.
type Placement string

const (
	// ByHash places a client by the FNV-1a hash of its id.
	ByHash Placement = "hash"
	// Apart deals clients out in turn, with subscriber N one broker after publisher N.
	Apart Placement = "apart"
)

// Config describes one run. Start from Defaults or from a Scenario.
// Each JSON name is its flag's name with underscores.
type Config struct {
	Scenario string   `json:"scenario"`  // a label: the scenario that this began as
	Name     string   `json:"test_name"` // base name of the files; empty: scenario and time
	OutDir   string   `json:"out_dir"`   // empty: write no files
	Workload Workload `json:"workload"`

	Brokers   []Broker  `json:"brokers"`
	Placement Placement `json:"placement"`
	// Incremental and HotAdd both begin on the first broker alone. On a breach
	// Incremental starts again with one more; HotAdd sends new clients to the next.
	Incremental bool `json:"cluster_incremental"`
	HotAdd      bool `json:"cluster_hot_add_new_clients"`
	MaxBrokers  int  `json:"max_brokers"` // bounds both, and Hooks.AddBroker; 0: those in Brokers

	InitialSubs int     `json:"initial_subs"`
	SubStep     int     `json:"sub_step"`
	MaxSubs     int     `json:"max_subs"`
	WarmupSec   float64 `json:"warmup_sec"` // after each step
	WindowSec   float64 `json:"window_sec"`
	DrainSec    float64 `json:"drain_sec"` // the longest wait for messages still on their way

	Publishers int `json:"publishers"`
	// Publishers are paced by the first of Batch, Messages and PubRate that is not zero.
	Batch           int     `json:"batch"` // closed loop: messages in a batch
	BatchesInFlight int     `json:"batches_in_flight"`
	Messages        int     `json:"messages"` // fixed count for each publisher, paced by acknowledgements
	PubRate         float64 `json:"pub_rate"` // messages a second for each publisher
	MaxInflight     int     `json:"max_inflight"`
	PayloadBytes    int     `json:"payload_bytes"`
	TopicCount      int     `json:"topic_count"`
	TopicPrefix     string  `json:"topic_prefix"`
	QoS             int     `json:"qos"`
	Persistent      bool    `json:"persistent"` // subscribers keep their sessions

	MQTTVersion        string   `json:"mqtt_version"` // 3.1, 3.1.1 or 5
	ClientPrefix       string   `json:"client_prefix"`
	Username           string   `json:"username"`
	Password           string   `json:"-"`
	TLS                TLS      `json:"tls"`
	KeepaliveSec       int      `json:"keepalive_sec"`
	ConnectRate        float64  `json:"connect_rate"` // new clients a second; 0: no limit
	ConnectConcurrency int      `json:"connect_concurrency"`
	ConnectTimeoutSec  float64  `json:"connect_timeout_sec"`
	SourceIPs          []string `json:"source_ips"`
	Threads            int      `json:"threads"` // 0: half the cores

	SLA               SLA     `json:"sla"`
	LatencySampleRate float64 `json:"latency_sample_rate"` // share of deliveries in latency.csv
}

// SLA holds the stops that each window is judged by. Zero switches one off.
type SLA struct {
	MinConnectedSubPct  float64 `json:"min_connected_sub_pct"`
	MinDeliveryPct      float64 `json:"min_delivery_pct"`
	MaxP95Ms            float64 `json:"max_p95_ms"`
	MaxDiscPerMin       float64 `json:"max_disc_per_min"`
	ConsecutiveBreaches int     `json:"consecutive_breaches"`
}

// TLS says how connections are encrypted. Setting any field switches TLS on.
type TLS struct {
	Enabled    bool   `json:"enabled"`
	CAFile     string `json:"ca_file"`
	CertFile   string `json:"cert_file"`
	KeyFile    string `json:"key_file"`
	ServerName string `json:"server_name"`
	Insecure   bool   `json:"insecure"`
}

// Defaults returns the subscriber ramp on a local broker, with no stops and no files.
func Defaults() Config {
	return Config{
		Workload:  Broadcast,
		Brokers:   []Broker{{Host: "127.0.0.1", Port: 1883}},
		Placement: ByHash,

		InitialSubs: 500, SubStep: 100, MaxSubs: 20000,
		WarmupSec: 30, WindowSec: 60, DrainSec: 5,

		Publishers: 50, PubRate: 1, BatchesInFlight: 2, MaxInflight: 20,
		PayloadBytes: 100, TopicCount: 10, TopicPrefix: "bench/topic",

		MQTTVersion: "3.1.1", ClientPrefix: "loadtest", KeepaliveSec: 60,
		// Mosquitto's accept queue holds 100; more at once would measure TCP's retransmission timer.
		ConnectConcurrency: 64, ConnectTimeoutSec: 10,

		SLA:               SLA{ConsecutiveBreaches: 2},
		LatencySampleRate: 0.01,
	}
}

// ConfigError is a mistake in the settings, found before any load was sent.
type ConfigError struct{ error }

// Unwrap returns the cause.
func (e ConfigError) Unwrap() error { return e.error }

func configErrorf(format string, args ...any) error {
	return ConfigError{fmt.Errorf(format, args...)}
}

// protocolLevels maps the ways to write an MQTT version to its level in CONNECT.
var protocolLevels = map[string]byte{"3.1": 3, "31": 3, "3": 3, "3.1.1": 4, "311": 4, "4": 4, "5": 5, "5.0": 5}

// Validate returns a ConfigError that names the flag behind each mistake.
func (c *Config) Validate() error {
	if err := errors.Join(c.checkRanges(), c.checkNames(), c.checkShape(), checkBrokers(c.Brokers)); err != nil {
		return ConfigError{err}
	}
	return nil
}

func (c *Config) checkRanges() error {
	const (
		clients = 10_000_000
		year    = 365 * 24 * 3600
	)
	return errors.Join(
		within("initial-subs", c.InitialSubs, 0, clients),
		within("sub-step", c.SubStep, 0, clients),
		within("max-subs", c.MaxSubs, 0, clients),
		within("max-brokers", c.MaxBrokers, 0, 1000),
		within("warmup-sec", c.WarmupSec, 0, year),
		within("window-sec", c.WindowSec, 0.1, year),
		within("drain-sec", c.DrainSec, 0.01, 600),
		within("publishers", c.Publishers, 0, math.MaxUint16),
		within("batch", c.Batch, 0, 4096),
		within("batches-in-flight", c.BatchesInFlight, 1, 15),
		within("messages", c.Messages, 0, math.MaxInt32),
		within("pub-rate", c.PubRate, 0, 10_000_000),
		within("max-inflight", c.MaxInflight, 1, math.MaxUint16),
		within("payload-bytes", c.PayloadBytes, stampSize, 128<<20),
		within("topic-count", c.TopicCount, 1, clients),
		within("qos", c.QoS, 0, 2),
		within("keepalive-sec", c.KeepaliveSec, 0, math.MaxUint16),
		within("connect-rate", c.ConnectRate, 0, clients),
		within("connect-concurrency", c.ConnectConcurrency, 1, clients),
		within("connect-timeout-sec", c.ConnectTimeoutSec, 0.1, 3600),
		within("threads", c.Threads, 0, 256),
		within("latency-sample-rate", c.LatencySampleRate, 0, 1),
		within("sla-min-connected-sub-pct", c.SLA.MinConnectedSubPct, 0, 100),
		within("sla-min-delivery-pct", c.SLA.MinDeliveryPct, 0, 100),
		within("sla-max-p95-ms", c.SLA.MaxP95Ms, 0, 1e9),
		within("sla-max-disc-per-min", c.SLA.MaxDiscPerMin, 0, 1e9),
		within("sla-consecutive-breaches", c.SLA.ConsecutiveBreaches, 1, 1000),
	)
}

func within[T int | float64](flag string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("--%s is %v; it must be from %.12g to %.12g", flag, value, float64(low), float64(high))
}

// require returns an error unless ok holds.
func require(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

func (c *Config) checkNames() error {
	const longest = 60_000 // leaves room for a suffix in an MQTT string
	errs := []error{
		require(slices.Contains([]Workload{Broadcast, Direct, Phones}, c.Workload),
			"--workload is %q; choose broadcast, direct or phones", c.Workload),
		require(c.Placement == ByHash || c.Placement == Apart, "--placement is %q; choose hash or apart", c.Placement),
		require(protocolLevels[c.MQTTVersion] != 0, "--mqtt-version is %q; choose 3.1, 3.1.1 or 5", c.MQTTVersion),
		require(topic.ValidName(c.TopicPrefix), "--topic-prefix is %q; it must be a topic name, without + or #", c.TopicPrefix),
		require(!strings.ContainsAny(c.Name, `/\`), "--test-name %q names the result files, so it cannot hold a slash; --out-dir sets their folder", c.Name),
		require(max(len(c.TopicPrefix), len(c.ClientPrefix), len(c.Username), len(c.Password)) <= longest,
			"--topic-prefix, --client-prefix, --username and --password hold at most %d bytes each", longest),
		require(c.Password == "" || c.Username != "" || protocolLevels[c.MQTTVersion] == 5, "--password needs --username before MQTT 5"),
		require((c.TLS.CertFile == "") == (c.TLS.KeyFile == ""), "--cert and --key go together"),
	}
	for _, ip := range c.SourceIPs {
		_, err := netip.ParseAddr(ip)
		errs = append(errs, require(err == nil, "--source-ips: %q is not an IP address", ip))
	}
	return errors.Join(errs...)
}

func (c *Config) checkShape() error {
	ramps := c.MaxSubs > c.InitialSubs
	return errors.Join(
		require(c.MaxSubs >= c.InitialSubs, "--max-subs (%d) is below --initial-subs (%d)", c.MaxSubs, c.InitialSubs),
		require(!ramps || c.SubStep != 0, "--sub-step is 0, so the ramp would never reach --max-subs"),
		require(c.Publishers != 0 || c.MaxSubs != 0, "there are no clients: set --publishers or --subs"),
		require(!c.Incremental || !c.HotAdd, "choose one of --cluster-incremental and --cluster-hot-add-new-clients"),
		require(c.Publishers == 0 || c.Batch != 0 || c.Messages != 0 || c.PubRate != 0, "publishers need a pace: set --pub-rate, --batch or --messages"),
		require(c.Batch == 0 || c.Messages == 0, "choose one of --batch and --messages"),
		require(!c.openLoop() || c.PubRate*float64(c.Publishers) <= 1e7, "--publishers times --pub-rate is above 10 million a second; for full speed use --batch"),
		require(c.Batch == 0 || c.InitialSubs != 0, "a closed loop (--batch) needs subscribers"),
		require(c.Messages == 0 || !ramps, "a fixed count (--messages) cannot ramp; set --subs"),
		require(c.Workload == Broadcast || c.Publishers == 0 || !ramps, "the %s workload cannot ramp; set --subs", c.Workload),
		require(c.Workload == Broadcast || c.InitialSubs >= c.Publishers,
			"the %s workload needs a subscriber for each publisher: --subs is %d and --publishers %d", c.Workload, c.InitialSubs, c.Publishers),
		require(c.Workload != Phones || c.Batch+c.Messages == 0, "phones arrive at --pub-rate; --batch and --messages do not apply"),
	)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

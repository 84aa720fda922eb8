package cli

import (
	"cmp"
	"errors"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// loadtestFlags are the flags of midge loadtest, bound to one Config.
type loadtestFlags struct {
	set *pflag.FlagSet
	cfg loadtest.Config

	scenario, brokersFile     string
	broker                    loadtest.Broker
	subs, pairs               int
	failOnBreach, quiet, json bool
}

// newLoadtestFlags takes the flags' defaults from base.
func newLoadtestFlags(base loadtest.Config) *loadtestFlags {
	f := &loadtestFlags{set: pflag.NewFlagSet("loadtest", pflag.ContinueOnError), cfg: base, broker: base.Brokers[0]}
	f.set.SortFlags = false
	f.set.StringVar(&f.scenario, "scenario", "", "start from the scenario with this `name` (see 'midge loadtest scenarios')")
	f.addBrokerFlags()
	f.addLoadFlags()
	f.addSLAFlags()
	f.addClientFlags()
	f.addOutputFlags()
	return f
}

func (f *loadtestFlags) text(p *string, name, usage string) { f.set.StringVar(p, name, *p, usage) }
func (f *loadtestFlags) count(p *int, name, usage string)   { f.set.IntVar(p, name, *p, usage) }
func (f *loadtestFlags) toggle(p *bool, name, usage string) { f.set.BoolVar(p, name, *p, usage) }
func (f *loadtestFlags) number(p *float64, name, usage string) {
	f.set.Float64Var(p, name, *p, usage)
}

func (f *loadtestFlags) addBrokerFlags() {
	c := &f.cfg
	f.text(&f.broker.Host, "broker-host", "the one broker's `host`")
	f.count(&f.broker.Port, "broker-port", "the one broker's `port`; with TLS the default is 8883")
	f.text(&f.brokersFile, "brokers-json", "a `file` that lists the brokers of a cluster")
	f.text((*string)(&c.Placement), "placement", "`how` clients are spread: hash (of their id) or apart (in turn, each pair on two brokers)")
	f.toggle(&c.Incremental, "cluster-incremental", "begin on one broker; on a breach, start again with one more")
	f.toggle(&c.HotAdd, "cluster-hot-add-new-clients", "begin on one broker; on a breach, send new clients to the next")
	f.count(&c.MaxBrokers, "max-brokers", "the most brokers that breaches add up to (default: all listed)")
}

func (f *loadtestFlags) addLoadFlags() {
	c := &f.cfg
	f.text((*string)(&c.Workload), "workload", "the `kind` of load: broadcast, direct (a topic for each subscriber) or phones (a connection for each message)")
	f.count(&c.InitialSubs, "initial-subs", "subscribers in the first step")
	f.count(&c.SubStep, "sub-step", "subscribers added in each step")
	f.count(&c.MaxSubs, "max-subs", "subscribers in the last step")
	f.count(&f.subs, "subs", "a fixed number of subscribers: sets --initial-subs and --max-subs")
	f.count(&f.pairs, "pairs", "sets --subs and --publishers")
	f.count(&c.Publishers, "publishers", "number of publishers")
	f.number(&c.PubRate, "pub-rate", "messages a second from each publisher")
	f.count(&c.Batch, "batch", "a closed loop in place of --pub-rate: messages in a batch")
	f.count(&c.BatchesInFlight, "batches-in-flight", "batches that a closed loop keeps undelivered")
	f.count(&c.Messages, "messages", "a fixed count in place of --pub-rate: messages from each publisher")
	f.count(&c.PayloadBytes, "payload-bytes", "size of a payload, 10 or more")
	f.count(&c.TopicCount, "topic-count", "topics that a broadcast cycles through")
	f.text(&c.TopicPrefix, "topic-prefix", "topics are this `prefix`, a slash and a number")
	f.count(&c.QoS, "qos", "QoS of messages and subscriptions: 0, 1 or 2")
	f.toggle(&c.Persistent, "persistent", "subscribers use persistent sessions, which are removed at the end")
	f.number(&c.WarmupSec, "warmup-sec", "`seconds` of load after each step before its window")
	f.number(&c.WindowSec, "window-sec", "`seconds` in a measured window")
	f.number(&c.DrainSec, "drain-sec", "`seconds` to wait for a message before it counts as undelivered")
}

func (f *loadtestFlags) addSLAFlags() {
	s := &f.cfg.SLA
	f.number(&s.MinConnectedSubPct, "sla-min-connected-sub-pct", "breach when under this `percent` of subscribers is connected (0: off)")
	f.number(&s.MinDeliveryPct, "sla-min-delivery-pct", "breach when under this `percent` of messages is delivered (0: off)")
	f.number(&s.MaxP95Ms, "sla-max-p95-ms", "breach when p95 latency is over these `milliseconds` (0: off)")
	f.number(&s.MaxDiscPerMin, "sla-max-disc-per-min", "breach at over this `number` of disconnects a minute (0: off)")
	f.count(&s.ConsecutiveBreaches, "sla-consecutive-breaches", "breached windows in a row that stop the ramp")
	f.toggle(&f.failOnBreach, "fail-on-breach", "exit with status 1 when the SLA stops the run")
}

func (f *loadtestFlags) addClientFlags() {
	c := &f.cfg
	f.text(&c.MQTTVersion, "mqtt-version", "the `version` of MQTT: 3.1, 3.1.1 or 5")
	f.text(&c.Username, "username", "the user `name` of every client")
	f.text(&c.Password, "password", "the `password` of every client (or set MIDGE_MQTT_PASSWORD)")
	f.toggle(&c.TLS.Enabled, "tls", "connect with TLS; each of the next five flags implies it")
	f.text(&c.TLS.CAFile, "cafile", "trust the certificates in this PEM `file` in place of the system's")
	f.text(&c.TLS.CertFile, "cert", "the clients' certificate, a PEM `file`")
	f.text(&c.TLS.KeyFile, "key", "the clients' private key, a PEM `file`")
	f.text(&c.TLS.ServerName, "tls-server-name", "the `name` to expect in the broker's certificate")
	f.toggle(&c.TLS.Insecure, "insecure", "do not verify the broker's certificate")
	f.text(&c.ClientPrefix, "client-prefix", "the `prefix` of client ids; each generator on a broker needs its own")
	f.count(&c.KeepaliveSec, "keepalive-sec", "MQTT keepalive in `seconds`")
	f.count(&c.MaxInflight, "max-inflight", "unacknowledged messages for each publisher, outside closed loops")
	f.number(&c.ConnectRate, "connect-rate", "new clients a second (0: no limit)")
	f.count(&c.ConnectConcurrency, "connect-concurrency", "clients that connect at one time")
	f.number(&c.ConnectTimeoutSec, "connect-timeout-sec", "`seconds` to wait for CONNACK or SUBACK")
	f.set.StringSliceVar(&c.SourceIPs, "source-ips", nil, "local `addresses` to connect from, when one has too few ports")
	f.count(&c.Threads, "threads", "threads that read sockets on Linux (default: half the cores, at most 8)")
}

func (f *loadtestFlags) addOutputFlags() {
	c := &f.cfg
	f.set.StringVar(&c.OutDir, "out-dir", "./results", "the `folder` for the result files; empty for none")
	f.text(&c.Name, "test-name", "the `name` of the result files (default: the scenario and the time)")
	f.number(&c.LatencySampleRate, "latency-sample-rate", "the `share` of deliveries written to latency.csv; 1 is every one")
	f.toggle(&f.json, "json", "print the summary as JSON")
	f.toggle(&f.quiet, "quiet", "show warnings but no progress")
}

// config returns the chosen scenario, or the defaults, with the flags that were given laid over it.
func (f *loadtestFlags) config() (loadtest.Config, error) {
	if f.scenario == "" {
		return f.resolve()
	}
	scenario, err := loadtest.FindScenario(f.scenario)
	if err != nil {
		return loadtest.Config{}, err
	}
	if scenario.Cluster && f.brokersFile == "" {
		return loadtest.Config{}, usagef("scenario %s runs on a cluster: list its brokers with --brokers-json", scenario.Name)
	}
	merged := newLoadtestFlags(scenario.Config)
	f.set.VisitAll(func(flag *pflag.Flag) {
		if _, isList := flag.Value.(pflag.SliceValue); flag.Changed && !isList {
			err = errors.Join(err, merged.set.Set(flag.Name, flag.Value.String()))
		}
	})
	if err != nil {
		return loadtest.Config{}, err
	}
	merged.cfg.SourceIPs = f.cfg.SourceIPs
	return merged.resolve()
}

// resolve applies the flags that stand for, or displace, other settings.
func (f *loadtestFlags) resolve() (loadtest.Config, error) {
	if err := f.checkConflicts(); err != nil {
		return loadtest.Config{}, err
	}
	c, given := f.cfg, f.set.Changed
	switch {
	case given("pairs"):
		c.InitialSubs, c.MaxSubs, c.Publishers = f.pairs, f.pairs, f.pairs
	case given("subs"):
		c.InitialSubs, c.MaxSubs = f.subs, f.subs
	case given("max-subs") && !given("initial-subs"):
		c.InitialSubs = min(c.InitialSubs, c.MaxSubs)
	case given("initial-subs") && !given("max-subs"):
		c.MaxSubs = max(c.InitialSubs, c.MaxSubs)
	}
	// A pace or a way of adding brokers that was asked for replaces the scenario's.
	if !given("batch") && (given("pub-rate") || given("messages")) {
		c.Batch = 0
	}
	if !given("messages") && (given("pub-rate") || given("batch")) {
		c.Messages = 0
	}
	if c.Incremental && !given("cluster-hot-add-new-clients") {
		c.HotAdd = false
	}
	if c.Username != "" {
		c.Password = cmp.Or(c.Password, os.Getenv("MIDGE_MQTT_PASSWORD"))
	}
	var err error
	c.Brokers, err = f.brokers()
	return c, err
}

func (f *loadtestFlags) checkConflicts() error {
	for _, pair := range [][2]string{
		{"brokers-json", "broker-host"}, {"brokers-json", "broker-port"},
		{"subs", "initial-subs"}, {"subs", "max-subs"},
		{"pairs", "initial-subs"}, {"pairs", "max-subs"}, {"pairs", "subs"}, {"pairs", "publishers"},
	} {
		if f.set.Changed(pair[0]) && f.set.Changed(pair[1]) {
			return usagef("choose one of --%s and --%s", pair[0], pair[1])
		}
	}
	if f.brokersFile == "" && (f.cfg.Incremental || f.cfg.HotAdd) {
		return usagef("adding brokers on a breach needs a list of them: give --brokers-json")
	}
	return nil
}

func (f *loadtestFlags) brokers() ([]loadtest.Broker, error) {
	if f.brokersFile != "" {
		return loadtest.ReadBrokers(f.brokersFile)
	}
	broker := f.broker
	broker.Host = strings.Trim(broker.Host, "[]")
	if f.cfg.TLS != (loadtest.TLS{}) && !f.set.Changed("broker-port") {
		broker.Port = 8883
	}
	return []loadtest.Broker{broker}, nil
}

package loadtest

import (
	"cmp"
	"hash/fnv"
	"slices"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// fleet is the publishers and subscribers of one ramp. The swarm's lock guards it.
type fleet struct {
	cfg     *Config
	swarm   *swarm.Swarm
	meter   *meter
	network *network
	stamper stamper
	lobby   lobby
	pacer   pacer
	topics  []string
	// newcomers are the brokers that new clients are placed on.
	newcomers []swarm.Target

	publishers    []*publisher
	subscribers   []*subscriber
	connectedPubs int
	connectedSubs int
	owedSubs      int64 // subscribers that a broadcast is owed to
	phones        map[*phone]struct{}
	publishing    bool
}

func newFleet(cfg *Config, s *swarm.Swarm, m *meter, n *network, brokers []swarm.Target) *fleet {
	f := &fleet{
		cfg: cfg, swarm: s, meter: m, network: n, newcomers: brokers,
		stamper: newStamper(cfg.PayloadBytes), phones: map[*phone]struct{}{},
	}
	f.lobby.fleet = f
	topics := cfg.MaxSubs
	if cfg.Workload == Broadcast {
		topics = cfg.TopicCount
	}
	for i := range topics {
		f.topics = append(f.topics, cfg.TopicPrefix+"/"+strconv.Itoa(i))
	}
	for id := range cfg.Publishers {
		f.publishers = append(f.publishers, newPublisher(f, id))
	}
	return f
}

// clientOptions returns the options of the client that is called PREFIX-role-number.
func (c *Config) clientOptions(role string, number int) swarm.Options {
	window := c.MaxInflight
	if c.Batch > 0 {
		window = c.Batch * c.BatchesInFlight
	}
	return swarm.Options{
		ID:        c.ClientPrefix + "-" + role + "-" + strconv.Itoa(number),
		Level:     protocolLevels[c.MQTTVersion],
		Username:  c.Username,
		Password:  c.Password,
		Keepalive: time.Duration(c.KeepaliveSec) * time.Second,
		Timeout:   seconds(c.ConnectTimeoutSec),
		Window:    window,
	}
}

// place picks the broker for a new client. Turn is its place in line under Apart.
func (f *fleet) place(id string, turn int) swarm.Target {
	if f.cfg.Placement == ByHash {
		h := fnv.New32a()
		h.Write([]byte(id))
		turn = int(h.Sum32() % uint32(len(f.newcomers)))
	}
	return f.network.withSource(f.newcomers[turn%len(f.newcomers)])
}

// growTo adds subscribers until there are that many.
func (f *fleet) growTo(subscribers int) {
	for id := len(f.subscribers); id < subscribers; id++ {
		s := newSubscriber(f, id)
		f.subscribers = append(f.subscribers, s)
		f.lobby.enter(&s.member)
	}
	f.lobby.admit()
}

func (f *fleet) connectPublishers() {
	if f.cfg.Workload == Phones {
		return
	}
	for _, p := range f.publishers {
		f.lobby.enter(&p.member)
	}
	f.lobby.admit()
}

func (f *fleet) countPublisher() {
	f.meter.PubConnects++
	f.connectedPubs++
	f.meter.mostPubs = max(f.meter.mostPubs, f.connectedPubs)
}

func (f *fleet) startPublishing() {
	f.publishing = true
	for _, p := range f.publishers {
		p.due = int64(f.cfg.Messages)
		p.pump()
	}
	if f.cfg.openLoop() {
		f.pacer.start(f)
	}
}

func (f *fleet) stopPublishing() {
	f.publishing = false
	for _, p := range f.publishers {
		p.skipDue()
	}
}

func (c *Config) openLoop() bool { return c.Publishers > 0 && c.Batch == 0 && c.Messages == 0 }

// tend does what only the passing of time brings about.
func (f *fleet) tend() {
	f.lobby.admit()
	if f.cfg.Batch > 0 {
		for _, p := range f.publishers {
			p.abandonStalled()
		}
	}
}

// sentAll reports whether every message that is due has been sent and acknowledged.
func (f *fleet) sentAll() bool {
	return len(f.phones) == 0 && !slices.ContainsFunc(f.publishers, func(p *publisher) bool {
		return p.turn < p.due || !p.client.Idle()
	})
}

// receivedAll reports whether no message can still be on its way.
func (f *fleet) receivedAll() bool {
	return !slices.ContainsFunc(f.subscribers, (*subscriber).awaits)
}

// disband disconnects every client, and counts what never arrived.
func (f *fleet) disband() {
	f.lobby.close()
	for _, p := range f.publishers {
		p.client.Disconnect()
	}
	for p := range f.phones {
		p.client.Disconnect()
	}
	for _, s := range f.subscribers {
		s.client.Disconnect()
		s.writeOff()
	}
	f.connectedPubs, f.connectedSubs = 0, 0
}

// worstFaults adds the fleet's faults to those known, and keeps the worst.
func (f *fleet) worstFaults(known []Fault) []Fault {
	const kept = 100
	for _, s := range f.subscribers {
		for i, stream := range s.streams {
			if seen := stream.faults; seen != nil {
				fault := Fault{Publisher: s.publisherOf(i).id, Subscriber: s.id, Lost: seen.lost, Duplicates: seen.duplicates}
				if f.ordered() {
					fault.Reordered = seen.reordered
				}
				known = append(known, fault)
			}
		}
	}
	size := func(f Fault) int64 { return f.Lost + f.Duplicates + f.Reordered }
	known = slices.DeleteFunc(known, func(f Fault) bool { return size(f) == 0 })
	slices.SortStableFunc(known, func(a, b Fault) int { return cmp.Compare(size(b), size(a)) })
	return slices.Clone(known[:min(len(known), kept)])
}

// ordered reports whether a stream's messages come from one connection. MQTT promises no order among phones.
func (f *fleet) ordered() bool { return f.cfg.Workload != Phones }

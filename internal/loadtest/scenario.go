package loadtest

import (
	"fmt"
	"strings"
)

// Scenario is a named Config. Every setting can still be changed.
type Scenario struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	// Cluster says that the scenario is meant for several brokers. The caller lists them in Config.Brokers.
	Cluster bool   `json:"cluster"`
	Config  Config `json:"config"`
}

// Scenarios returns the named scenarios in the order in which to show them.
func Scenarios() []Scenario {
	return append(rampScenarios(),
		scenario("smart-home", "2,000 appliances; 20 phones a second connect with a will, publish once at QoS 1 and leave", func(c *Config) {
			c.fix(Phones, 1, 2000)
			c.PubRate, c.QoS, c.PayloadBytes, c.ConnectRate = 20, 1, 12, 200
			c.WarmupSec, c.WindowSec = 0, 1800
		}),
		scenario("fixed-count", "100 publishers send 10,000 messages of 1,000 bytes each at QoS 2, one at a time", func(c *Config) {
			c.fix(Broadcast, 100, 0)
			c.Messages, c.MaxInflight, c.QoS, c.PayloadBytes = 10000, 1, 2, 1000
		}),
		scenario("connection-storm", "15,000 clients connect at full speed and subscribe to a topic each", func(c *Config) {
			c.fix(Direct, 0, 15000)
			c.WarmupSec, c.WindowSec = 0, 5
		}),
		scenario("topic-each", "40 publishers at full speed over 10,000 subscribers with a topic each, QoS 1", func(c *Config) {
			c.fix(Direct, 40, 10000)
			c.Batch, c.QoS = 16, 1
		}),
		scenario("pairs-qos0", "Closed loop: 48 pairs, QoS 0, batches of 64", pairs(48, 0, 64)),
		scenario("pairs-qos1", "Closed loop: 48 pairs, QoS 1, batches of 16", pairs(48, 1, 16)),
		scenario("pairs-persistent", "Closed loop: 48 pairs, QoS 1, batches of 16, to persistent sessions", func(c *Config) {
			pairs(48, 1, 16)(c)
			c.Persistent = true
		}),
		scenario("pairs-qos2", "Closed loop: 99 pairs, QoS 2, 1,000 bytes, batches of 1", func(c *Config) {
			pairs(99, 2, 1)(c)
			c.PayloadBytes = 1000
		}),
		scenario("fanout", "Closed loop: 9 publishers to 999 wildcard subscribers, QoS 0, batches of 10", func(c *Config) {
			c.fix(Broadcast, 9, 999)
			c.Batch, c.Placement = 10, Apart
		}),
		scenario("fanout-latency", "50 messages a second to 3,000 subscribers", func(c *Config) {
			c.fix(Broadcast, 50, 3000)
			c.Placement = Apart
		}),
		scenario("ping-pong", "Closed loop: one pair, one message at a time", func(c *Config) {
			pairs(1, 0, 1)(c)
			c.BatchesInFlight = 1
		}),
	)
}

// FindScenario returns the scenario with that name, in either case.
// S1, S2 and S3 stand for their 100-byte forms.
func FindScenario(name string) (Scenario, error) {
	var names []string
	for _, s := range Scenarios() {
		if strings.EqualFold(s.Name, name) || strings.EqualFold(s.Name, name+"-P100") {
			return s, nil
		}
		names = append(names, s.Name)
	}
	return Scenario{}, configErrorf("there is no scenario %q; choose from %s", name, strings.Join(names, ", "))
}

func rampScenarios() []Scenario {
	var all []Scenario
	for i, where := range []string{"on one broker", "on a fixed cluster", "that adds a broker at each breach"} {
		for _, size := range []int{10, 100, 1000} {
			name := fmt.Sprintf("S%d-P%d", i+1, size)
			s := scenario(name, fmt.Sprintf("Subscriber ramp %s, %d bytes", where, size), func(c *Config) {
				c.PayloadBytes, c.WarmupSec = size, 10
				c.SLA = SLA{MinConnectedSubPct: 99, MinDeliveryPct: 99, MaxP95Ms: 200, MaxDiscPerMin: 50, ConsecutiveBreaches: 2}
				if i == 2 {
					c.HotAdd, c.MaxBrokers, c.WarmupSec = true, 3, 30
				}
			})
			s.Cluster = i > 0
			all = append(all, s)
		}
	}
	return all
}

func scenario(name, description string, adjust func(*Config)) Scenario {
	c := Defaults()
	c.Scenario = name
	adjust(&c)
	return Scenario{Name: name, Description: description, Config: c}
}

func pairs(count, qos, batch int) func(*Config) {
	return func(c *Config) {
		c.fix(Direct, count, count)
		c.QoS, c.Batch, c.Placement = qos, batch, Apart
	}
}

// fix replaces the ramp by one short window at a fixed size.
func (c *Config) fix(w Workload, publishers, subscribers int) {
	c.Workload, c.Publishers = w, publishers
	c.InitialSubs, c.MaxSubs = subscribers, subscribers
	c.WarmupSec, c.WindowSec = 2, 10
}

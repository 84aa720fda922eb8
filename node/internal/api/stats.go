package api

import (
	"slices"
	"strconv"
	"strings"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// This file gives the statistics in the shapes and under the names of rmqtt.

const statusRunning = "Running"

// sourceNames are rmqtt's names for the sources of a message.
var sourceNames = [...]string{broker.FromClient: "custom", broker.FromWill: "lastwill", broker.FromAdmin: "admin", broker.FromSystem: "system"}

// statsNode numbers the nodes from 1 in order of name, as rmqtt's shape wants a number.
func (s *Server) statsNode(name string) nodeapi.StatsNode {
	names := []string{s.config.Name}
	for _, p := range s.listPeers() {
		names = append(names, p.Name)
	}
	slices.Sort(names)
	return nodeapi.StatsNode{ID: slices.Index(names, name) + 1, Name: name, Status: statusRunning}
}

func (s *Server) ownStats() map[string]float64 {
	counts, peaks := s.node.Counts()
	stats := map[string]float64{}
	for name, level := range map[string][2]int{
		"connections":          {counts.Connections, peaks.Connections},
		"handshakings":         {counts.Handshakes, peaks.Handshakes},
		"inflights":            {counts.Inflight, peaks.Inflight},
		"message_queues":       {counts.Queued, peaks.Queued},
		"retained":             {counts.Retained, peaks.Retained},
		"routes":               {counts.Filters, peaks.Filters},
		"sessions":             {counts.Sessions, peaks.Sessions},
		"subscriptions":        {counts.Subscriptions, peaks.Subscriptions},
		"subscriptions_shared": {counts.SharedSubscriptions, peaks.SharedSubscriptions},
		"topics":               {counts.Filters, peaks.Filters},
	} {
		stats[name+".count"], stats[name+".max"] = float64(level[0]), float64(level[1])
	}
	stats["handshakings_active.count"] = float64(counts.Handshakes + s.awaitingConnect())
	stats["handshakings_rate.count"], stats["handshakings_rate.max"] = 0, s.recorder.Totals().PeakConnectRate
	if t := s.recorder.Self().Traffic; t != nil {
		stats["handshakings_rate.count"] = t.Rate(t.Connects)
	}
	return stats
}

func (s *Server) awaitingConnect() int {
	if s.config.Handshakes == nil {
		return 0
	}
	return s.config.Handshakes()
}

func (s *Server) allStats(c *call) []nodeapi.NodeStats {
	all, _ := gather(s, c, v1+"/stats", nodeapi.NodeStats{Node: nodeapi.StatsNode{Name: s.config.Name}, Stats: s.ownStats()})
	for i := range all {
		all[i].Node = s.statsNode(all[i].Node.Name)
	}
	slices.SortFunc(all, func(a, b nodeapi.NodeStats) int { return a.Node.ID - b.Node.ID })
	return all
}

func (s *Server) stats(c *call) error { return c.reply(s.allStats(c)) }

func (s *Server) statsSum(c *call) error {
	sum := nodeapi.StatsSum{Nodes: map[string]nodeapi.StatsNode{}, Stats: map[string]float64{}}
	for _, p := range s.listPeers() {
		sum.Nodes[strconv.Itoa(s.statsNode(p.Name).ID)] = nodeapi.StatsNode{Name: p.Name, Status: "Unreachable"}
	}
	for _, n := range s.allStats(c) {
		sum.Nodes[strconv.Itoa(n.Node.ID)] = nodeapi.StatsNode{Name: n.Node.Name, Status: statusRunning}
		for name, value := range n.Stats {
			// Every node holds every retained message and knows every filter.
			if subject, _, _ := strings.Cut(name, "."); subject == "retained" || subject == "routes" || subject == "topics" {
				sum.Stats[name] = max(sum.Stats[name], value)
			} else {
				sum.Stats[name] += value
			}
		}
	}
	return c.reply(sum)
}

func (s *Server) ownCounters() map[string]int64 {
	counts, _ := s.node.Counts()
	counters := map[string]int64{
		"client.connected": int64(counts.Connects), "client.disconnected": int64(counts.Connects) - int64(counts.Connections),
		"messages.delivered.retain": int64(counts.RetainedDelivered), "messages.acked.retain": int64(counts.RetainedAcknowledged),
		"messages.dropped": 0,
	}
	for name, bySource := range map[string][]uint64{
		"messages.publish": counts.Published[:], "messages.nonsubscribed": counts.Unmatched[:],
		"messages.delivered": counts.Delivered[:], "messages.acked": counts.Acknowledged[:],
	} {
		for source, n := range bySource {
			counters[name] += int64(n)
			counters[name+"."+sourceNames[source]] = int64(n)
		}
	}
	for _, n := range s.recorder.Totals().Dropped {
		counters["messages.dropped"] += n
	}
	return counters
}

func (s *Server) allCounters(c *call) []nodeapi.NodeMetrics {
	all, _ := gather(s, c, v1+"/metrics", nodeapi.NodeMetrics{Node: nodeapi.StatsNode{Name: s.config.Name}, Metrics: s.ownCounters()})
	for i := range all {
		all[i].Node = s.statsNode(all[i].Node.Name)
	}
	slices.SortFunc(all, func(a, b nodeapi.NodeMetrics) int { return a.Node.ID - b.Node.ID })
	return all
}

func (s *Server) counters(c *call) error { return c.reply(s.allCounters(c)) }

func (s *Server) countersSum(c *call) error {
	sum := map[string]int64{}
	for _, n := range s.allCounters(c) {
		for name, value := range n.Metrics {
			sum[name] += value
		}
	}
	return c.reply(sum)
}

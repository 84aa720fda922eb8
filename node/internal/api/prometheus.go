package api

import (
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

// dropReasons are exported from the start, so that the first drop shows as an increase.
var dropReasons = []broker.DropReason{
	broker.DropQueueFull, broker.DropNodeFull, broker.DropOffline, broker.DropExpired, broker.DropTooLarge, broker.DropNotAuthorized,
	broker.DropSessionEnded, broker.DropNoMember, broker.DropLinkDown, broker.DropOutboxFull, broker.DropDiskFailing,
}

var sourceLabels = [...]string{broker.FromClient: "client", broker.FromWill: "will", broker.FromAdmin: "admin", broker.FromSystem: "system"}

func newMetricsHandler(s *Server) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		prometheus.CollectorFunc(s.collect), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

func (s *Server) prometheus(c *call) error {
	s.metrics.ServeHTTP(c.w, c.Request)
	return nil
}

// scrape turns values that the node keeps anyway into metrics, so that the data path pays nothing for them.
type scrape chan<- prometheus.Metric

// add takes labels as names and values in turn.
func (out scrape) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for pair := range slices.Chunk(labels, 2) {
		names, values = append(names, pair[0]), append(values, pair[1])
	}
	description := prometheus.NewDesc("midge_"+name, help, names, nil)
	metric, err := prometheus.NewConstMetric(description, kind, value, values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	out <- metric
}

type number interface{ int | int64 | uint64 | float64 }

func gauge[N number](out scrape, name, help string, value N, labels ...string) {
	out.add(prometheus.GaugeValue, name, help, float64(value), labels)
}

func counter[N number](out scrape, name, help string, value N, labels ...string) {
	out.add(prometheus.CounterValue, name+"_total", help, float64(value), labels)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (s *Server) collect(out chan<- prometheus.Metric) {
	s.collectNode(out)
	s.collectMessages(out)
	s.collectLinks(out)
}

func (s *Server) collectNode(out scrape) {
	counts, _ := s.node.Counts()
	g := s.recorder.Gauges()
	gauge(out, "info", "The node's name, cluster and version.", 1, "node", s.config.Name, "cluster", s.config.Cluster, "version", s.config.Version)
	gauge(out, "ready", "Whether the node has joined and caught up.", oneIf(s.node.Ready()))
	gauge(out, "connections", "Connected clients.", g.Connections)
	gauge(out, "handshakes", "Connections that have not had their CONNACK yet.", counts.Handshakes+s.awaitingConnect())
	gauge(out, "sessions", "Sessions that the node owns, online or not.", g.Sessions)
	gauge(out, "standby_sessions", "Copies of sessions that other nodes own.", g.Standbys)
	gauge(out, "subscriptions", "Subscriptions of the sessions that the node owns.", g.Subscriptions)
	gauge(out, "filters", "Distinct filters held here or by any peer.", counts.Filters)
	gauge(out, "retained_messages", "Retained messages.", g.Retained)
	gauge(out, "queued_messages", "Messages that wait in queues, standby copies included.", g.Queued)
	gauge(out, "queued_bytes", "Size of the queued and unacknowledged messages.", g.QueuedBytes)
	gauge(out, "inflight_messages", "Messages sent to clients and not acknowledged yet.", g.Inflight)
	gauge(out, "disk_failing", "Whether the disk refuses writes.", oneIf(s.recorder.Self().DiskFailure != ""))
	gauge(out, "disk_free_bytes", "Free space on the data folder's file system.", g.DiskFreeBytes)
	gauge(out, "disk_size_bytes", "Size of the data folder's file system.", g.DiskBytes)
	counter(out, "connects", "Connections accepted.", counts.Connects)
	read, written := s.config.Core.Bytes()
	counter(out, "received_bytes", "Bytes read from clients and links.", read)
	counter(out, "sent_bytes", "Bytes written to clients and links.", written)
	counter(out, "events", "Events recorded since the event log was made.", s.recorder.LastSeq())
}

func (s *Server) collectMessages(out scrape) {
	counts, _ := s.node.Counts()
	for i, source := range sourceLabels {
		counter(out, "messages_published", "Messages that entered the cluster on this node.", counts.Published[i], "source", source)
		counter(out, "messages_unmatched", "Published messages that no filter matched.", counts.Unmatched[i], "source", source)
		counter(out, "messages_delivered", "Messages written to clients.", counts.Delivered[i], "source", source)
		counter(out, "messages_acknowledged", "Delivered messages that clients acknowledged.", counts.Acknowledged[i], "source", source)
	}
	dropped := map[broker.DropReason]int64{}
	for _, reason := range dropReasons {
		dropped[reason] = 0
	}
	maps.Copy(dropped, s.recorder.Totals().Dropped)
	for reason, n := range dropped {
		counter(out, "messages_dropped", "Messages that a client or a peer will not get.", n, "reason", string(reason))
	}
}

func (s *Server) collectLinks(out scrape) {
	self := s.recorder.Self()
	for peer, l := range self.Links {
		if member := self.Members[peer]; member != nil && member.State == event.Left {
			continue // it was meant to go, and must not raise an alert
		}
		gauge(out, "link_up", "Whether the link to a peer is up.", oneIf(l.State == event.Up), "peer", peer)
		gauge(out, "link_round_trip_seconds", "The latest round trip to a peer.", (time.Duration(l.RoundTripMicros) * time.Microsecond).Seconds(), "peer", peer)
		gauge(out, "link_clock_offset_seconds", "A peer's clock minus this node's.", (time.Duration(l.ClockOffsetMillis) * time.Millisecond).Seconds(), "peer", peer)
		gauge(out, "link_backlog_messages", "Messages that a peer has not confirmed yet.", l.Backlog, "peer", peer)
		gauge(out, "link_backlog_bytes", "Size of the messages that a peer has not confirmed yet.", l.BacklogBytes, "peer", peer)
	}
	for _, l := range s.recorder.Totals().Links {
		counter(out, "link_messages_sent", "Messages forwarded to a peer.", l.Sent, "peer", l.Peer)
		counter(out, "link_messages_received", "Messages that a peer forwarded.", l.Received, "peer", l.Peer)
	}
}

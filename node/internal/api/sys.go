package api

import (
	"maps"
	"math"
	"runtime/metrics"
	"slices"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/node/internal/broker"
)

const sysPrefix = "$SYS/broker/"

// loadTopics names, for each moving average under load/, the total that it follows.
var loadTopics = map[string]string{
	"bytes/received": "bytes/received", "bytes/sent": "bytes/sent",
	"messages/received": "messages/received", "messages/sent": "messages/sent",
	"publish/received": "publish/messages/received", "publish/sent": "publish/messages/sent", "publish/dropped": "publish/messages/dropped",
	"connections": "connections/count", "sockets": "connections/socket/count",
}

// sysTree is what the node last published under $SYS/broker, in Mosquitto's manner.
type sysTree struct {
	at     time.Time
	totals map[string]int64
	// loads holds the moving averages, in counts a minute.
	loads    map[string]float64
	payloads map[string]string
}

func (s *Server) publishSys(tree *sysTree) {
	ticker := time.NewTicker(s.config.SysInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-ticker.C:
			s.refreshSys(tree)
		}
	}
}

// refreshSys publishes, retained, the values that have changed.
func (s *Server) refreshSys(tree *sysTree) {
	now := time.Now()
	payloads := tree.advance(now, s.sysTotals(tree.totals))
	payloads["version"] = "midge version " + s.config.Version
	payloads["uptime"] = strconv.Itoa(int(now.Sub(s.started).Seconds())) + " seconds"
	var changed []broker.Message
	for _, name := range slices.Sorted(maps.Keys(payloads)) {
		if payloads[name] != tree.payloads[name] {
			changed = append(changed, broker.Message{Topic: sysPrefix + name, Payload: []byte(payloads[name]), Retain: true, Source: broker.FromSystem})
		}
	}
	tree.payloads = payloads
	s.node.PublishSystem(changed)
}

func (s *Server) sysTotals(before map[string]int64) map[string]int64 {
	c, peaks := s.node.Counts()
	totals := s.recorder.Totals()
	read, written := s.config.Core.Bytes()
	var delivered, dropped int64
	for _, n := range c.Delivered {
		delivered += int64(n)
	}
	for _, n := range totals.Dropped {
		dropped += n
	}
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	offline, stored := int64(max(0, c.Sessions-c.Connections)), int64(c.Retained+c.Queued+c.Inflight)
	return map[string]int64{
		"clients/connected": int64(c.Connections), "clients/active": int64(c.Connections), "clients/maximum": int64(peaks.Connections),
		"clients/disconnected": offline, "clients/inactive": offline, "clients/total": int64(c.Sessions), "clients/expired": totals.Expired,
		"connections/count": int64(c.Connects), "connections/socket/count": int64(c.Connects) + totals.Refused,
		"subscriptions/count": int64(c.Subscriptions), "shared_subscriptions/count": int64(c.SharedSubscriptions),
		"retained messages/count": int64(c.Retained), "messages/inflight": int64(c.Inflight),
		"messages/stored": stored, "store/messages/count": stored, "store/messages/bytes": c.QueuedBytes,
		"bytes/received": int64(read), "bytes/sent": int64(written),
		"messages/received": int64(c.PacketsReceived), "messages/sent": int64(c.PacketsSent),
		"publish/messages/received": int64(c.Published[broker.FromClient]), "publish/messages/sent": delivered, "publish/messages/dropped": dropped,
		"publish/bytes/received": totals.PublishedBytes, "publish/bytes/sent": int64(c.DeliveredBytes),
		"heap/current": int64(heap[0].Value.Uint64()), "heap/maximum": max(before["heap/maximum"], int64(heap[0].Value.Uint64())),
	}
}

// advance returns the payloads of the totals and of their moving averages.
func (t *sysTree) advance(now time.Time, totals map[string]int64) map[string]string {
	payloads := map[string]string{}
	for name, n := range totals {
		payloads[name] = strconv.FormatInt(n, 10)
	}
	elapsed := now.Sub(t.at).Minutes()
	for subject, total := range loadTopics {
		for _, minutes := range []int{1, 5, 15} {
			name := "load/" + subject + "/" + strconv.Itoa(minutes) + "min"
			if t.totals != nil && elapsed > 0 {
				rate := float64(totals[total]-t.totals[total]) / elapsed
				t.loads[name] = rate + (t.loads[name]-rate)*math.Exp(-elapsed/float64(minutes))
			}
			payloads[name] = strconv.FormatFloat(t.loads[name], 'f', 2, 64)
		}
	}
	t.at, t.totals = now, totals
	return payloads
}

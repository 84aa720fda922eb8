package replay

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
)

// No packet arrives before it is sent. So each packet from A to B that both logs
// show bounds how far B's clock may be set back against A's: by at most the time
// that the packet seems to have taken. Clocks that keep all bounds are left
// alone. The others are moved to the middle of what the bounds allow.

const (
	// maxExchanges bounds the distinct packets that are remembered of one node, and maxRepeats the times of each.
	maxExchanges = 20_000
	maxRepeats   = 4
	// sampleRecords is how much of a long log is compared, from where all logs have begun.
	sampleRecords = 100_000
	// stray is how far from the usual a packet's time may be before it counts as wrongly paired.
	stray = 3 * time.Second
	// A lone pair that is further apart than loneLimit is more likely two packets than one.
	loneLimit = time.Minute
	// handshakeError is how wrong a busy Midge node may be about a peer's clock.
	handshakeError = 250 * time.Millisecond

	unbounded = time.Duration(math.MaxInt64 / 4)
)

// sightings is when one kind of packet was sent and received.
type sightings struct {
	count [2]int
	times [2][maxRepeats]int64
}

const (
	sent = iota
	received
)

// direction is from one node to another, by their places in cluster.nodes.
type direction struct{ from, to int }

// evidence is what the logs say of their clocks.
type evidence struct {
	packets map[mosquitto.Exchange]*sightings
	// measured holds the shortest flight of a handshake between Midge nodes. The offset
	// that a node records is its peer's time of sending minus its own time of receipt.
	measured map[direction]time.Duration
}

func (cl *cluster) estimateOffsets(a *archive, m *meter) error {
	ev := evidence{map[mosquitto.Exchange]*sightings{}, map[direction]time.Duration{}}
	for _, n := range cl.nodes {
		r := cl.reader(a, n, nil)
		if a.records > sampleRecords && len(n.surveys) > 0 {
			r.waiting = sample(n.runs, cl.commonStart())
		}
		if err := ev.gather(cl, r, m); err != nil {
			return err
		}
	}
	limits := ev.limits(cl)
	for i, offset := range solve(limits, a.grain) {
		cl.nodes[i].offset = offset
		for j := range i {
			if drift := -(limits[i][j] + limits[j][i]); drift > max(a.grain, 10*time.Millisecond) {
				cl.notes = append(cl.notes, fmt.Sprintf("The clocks of %s and %s drift by %s, so no one offset fits: arrivals are delayed until after their sending.",
					cl.nodes[j].name, cl.nodes[i].name, drift.Round(time.Millisecond)))
			}
		}
	}
	return nil
}

// commonStart returns when the last log to begin does.
func (cl *cluster) commonStart() (start time.Time) {
	for _, n := range cl.nodes {
		if len(n.runs) > 0 && n.runs[0].first.After(start) {
			start = n.runs[0].first
		}
	}
	return start
}

// sample returns the first chunks that reach a moment or, if none does, the first of all.
func sample(runs []*run, from time.Time) (sampled []*run) {
	records := 0
	for _, r := range runs {
		part := &run{part: r.part, first: r.first, last: r.last}
		for _, c := range r.chunks {
			if records < sampleRecords && !c.last.Before(from) {
				part.chunks, records = append(part.chunks, c), records+c.count
			}
		}
		sampled = append(sampled, part)
	}
	if records == 0 && !from.IsZero() {
		return sample(runs, time.Time{})
	}
	return sampled
}

func (cl *cluster) place(name string) int {
	return slices.IndexFunc(cl.nodes, func(n *node) bool { return n.name == name })
}

func (ev *evidence) gather(cl *cluster, r *recordReader, m *meter) error {
	for room := maxExchanges; ; {
		rec, err := r.read()
		if err == nil {
			err = m.add(1)
		}
		if err != nil || rec.event == nil {
			return err
		}
		if rec.part.aligned {
			continue
		}
		if e := rec.event; e.Kind == event.LinkUp {
			d, flight := direction{cl.place(e.Peer), cl.place(e.Node)}, -time.Duration(e.Millis)*time.Millisecond
			if known, ok := ev.measured[d]; d.from >= 0 && flight.Abs() < maxOffset && (!ok || flight < known) {
				ev.measured[d] = flight
			}
		}
		if x := rec.exchange; x.What != "" {
			if ev.packets[x] == nil && room > 0 {
				ev.packets[x], room = &sightings{}, room-1
			}
			ev.packets[x].add(x.From == r.node.name, rec.event.Time)
		}
	}
}

func (s *sightings) add(isSender bool, at time.Time) {
	side := received
	if isSender {
		side = sent
	}
	if s == nil {
		return
	}
	if s.count[side] < maxRepeats {
		s.times[side][s.count[side]] = at.UnixNano()
	}
	s.count[side]++
}

// limits returns, for each two nodes i and j, the most that offset[i] - offset[j] may be.
func (ev *evidence) limits(cl *cluster) [][]time.Duration {
	limits := make([][]time.Duration, len(cl.nodes))
	for i := range limits {
		limits[i] = slices.Repeat([]time.Duration{unbounded}, len(cl.nodes))
	}
	unique, repeated := ev.flights(cl)
	for i := range limits {
		for j := range limits {
			there, back := direction{i, j}, direction{j, i}
			usual, flights := usualFlight(unique[there], unique[back]), unique[there]
			if len(flights) == 0 {
				flights = repeated[there]
			}
			for _, flight := range flights {
				if (flight - usual).Abs() <= stray {
					limits[i][j] = min(limits[i][j], flight)
				}
			}
		}
	}
	for d, flight := range ev.measured {
		limits[d.from][d.to] = min(limits[d.from][d.to], flight+handshakeError)
	}
	return limits
}

// flights returns how long each packet seems to have taken. Only packets that
// were received as often as they were sent can be paired, and repeated ones may
// even then be paired with their neighbours.
func (ev *evidence) flights(cl *cluster) (unique, repeated map[direction][]time.Duration) {
	unique, repeated = map[direction][]time.Duration{}, map[direction][]time.Duration{}
	for x, s := range ev.packets {
		if s.count[sent] != s.count[received] {
			continue
		}
		into, d := unique, direction{cl.place(x.From), cl.place(x.To)}
		if x.Periodic || s.count[sent] > 1 {
			into = repeated
		}
		for i := range min(s.count[sent], maxRepeats) {
			into[d] = append(into[d], time.Duration(s.times[received][i]-s.times[sent][i]))
		}
	}
	return unique, repeated
}

// usualFlight returns the median of one direction's flights and the other's reversed.
func usualFlight(there, back []time.Duration) time.Duration {
	all := slices.Clone(there)
	for _, flight := range back {
		all = append(all, -flight)
	}
	if len(all) == 0 {
		return 0
	}
	slices.Sort(all)
	low, high := all[(len(all)-1)/2], all[len(all)/2]
	switch {
	case len(all) == 1 && low.Abs() > loneLimit:
		return 0
	case high-low > stray && low.Abs() < high.Abs():
		return low
	case high-low > stray:
		return high
	}
	return (low + high) / 2
}

// solve places one node after another, first those that agree with most others.
func solve(limits [][]time.Duration, grain time.Duration) []time.Duration {
	order, agreeing := make([]int, len(limits)), make([]int, len(limits))
	for i := range limits {
		order[i] = i
		for j := range limits {
			if limits[i][j] >= 0 && limits[j][i] >= 0 && min(limits[i][j], limits[j][i]) < unbounded {
				agreeing[i]++
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return agreeing[b] - agreeing[a] })
	limits = closure(limits)
	offsets := make([]time.Duration, len(limits))
	for placed, i := range order {
		low, high := -unbounded, unbounded
		for _, j := range order[:placed] {
			if limits[j][i] < unbounded {
				low = max(low, offsets[j]-limits[j][i])
			}
			if limits[i][j] < unbounded {
				high = min(high, offsets[j]+limits[i][j])
			}
		}
		offsets[i] = choose(low, high, grain)
	}
	return offsets
}

func choose(low, high, grain time.Duration) time.Duration {
	switch {
	case low > high: // the clocks drift: move as little as any part of the logs asks
		return max(high, min(low, 0))
	case low <= 0 && high >= 0:
		return 0
	case low == -unbounded:
		return high
	case high == unbounded:
		return low
	}
	return ((low + high) / 2).Round(grain)
}

// closure adds the limits that follow from chains of others, so that placing one
// node always leaves room for the next. Limits that contradict each other are returned as they are.
func closure(given [][]time.Duration) [][]time.Duration {
	limits := make([][]time.Duration, len(given))
	for i := range given {
		limits[i] = slices.Clone(given[i])
	}
	for via := range limits {
		for i := range limits {
			for j := range limits {
				if limits[i][via] < unbounded && limits[via][j] < unbounded {
					limits[i][j] = min(limits[i][j], limits[i][via]+limits[via][j])
				}
			}
			if limits[i][i] < 0 {
				return given
			}
		}
	}
	return limits
}

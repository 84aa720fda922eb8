package loadtest

import (
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// histogram holds durations to three significant digits.
type histogram struct {
	counts *hdrhistogram.Histogram // in ticks
	// The messages of one read often share a latency, and are recorded together.
	last    time.Duration
	repeats int64
}

func newHistogram() *histogram {
	return &histogram{counts: hdrhistogram.New(1, math.MaxUint32, 3)}
}

func (h *histogram) record(d time.Duration) {
	if d != h.last {
		h.commit()
		h.last = d
	}
	h.repeats++
}

func (h *histogram) commit() {
	if h.repeats > 0 {
		// The value is within range, which is all that the library checks.
		_ = h.counts.RecordValues(int64(min(max(h.last/tick, 0), math.MaxUint32)), h.repeats)
		h.repeats = 0
	}
}

// moveTo adds h to total and empties it.
func (h *histogram) moveTo(total *histogram) {
	h.commit()
	total.counts.Merge(h.counts)
	h.counts.Reset()
}

func (h *histogram) summary() Latency {
	h.commit()
	c := h.counts
	if c.TotalCount() == 0 {
		return Latency{}
	}
	ms := func(ticks float64) float64 { return math.Round(ticks*float64(tick)) / 1e6 }
	at := func(percent float64) float64 { return ms(float64(c.ValueAtPercentile(percent))) }
	return Latency{
		Count: c.TotalCount(),
		P50:   at(50), P95: at(95), P99: at(99), P999: at(99.9),
		Mean: ms(c.Mean()), StdDev: ms(c.StdDev()), Min: ms(float64(c.Min())), Max: ms(float64(c.Max())),
	}
}

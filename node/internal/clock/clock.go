// Package clock is a node's sense of time: a hybrid logical clock for ordering,
// and timers. It never reads the system's clock; its driver sets it, so that
// tests and simulations own time. It is not safe for concurrent use.
package clock

import (
	"container/heap"
	"time"
)

// adoptAbove is the lead from which a peer's clock is followed rather than merely overtaken.
const adoptAbove = uint64(100 * time.Millisecond)

// saltBits is the number of low bits by which Unique tells nodes apart.
const saltBits = 10

// Clock holds the time of the current step.
type Clock struct {
	wall    int64
	elapsed time.Duration
	last    uint64
	lead    uint64
	salt    uint64
	timers  timers
	serial  uint64
}

// New returns a clock whose unique stamps are marked with salt.
func New(salt uint64) *Clock { return &Clock{salt: salt % (1 << saltBits)} }

// Set tells the clock the wall time and the monotonic time since the node started.
func (c *Clock) Set(wall time.Time, elapsed time.Duration) {
	c.wall, c.elapsed = wall.UnixNano(), elapsed
}

// Now returns the monotonic time since the node started.
func (c *Clock) Now() time.Duration { return c.elapsed }

// Wall returns this node's wall time in Unix milliseconds.
func (c *Clock) Wall() int64 { return c.wall / int64(time.Millisecond) }

// Stamp returns a stamp above every one given or observed so far.
func (c *Clock) Stamp() uint64 {
	c.last = max(c.last+1, uint64(c.wall)+c.lead)
	return c.last
}

// Unique returns a stamp that other nodes are not expected to give.
func (c *Clock) Unique() uint64 {
	c.last = (c.Stamp()>>saltBits+1)<<saltBits | c.salt
	return c.last
}

// Observe takes in another node's stamp. A clock that is well behind keeps the
// lead it saw, so that stamps stay comparable while the two cannot talk.
func (c *Clock) Observe(stamp uint64) {
	if stamp <= c.last {
		return
	}
	c.last = stamp
	if stamp > uint64(c.wall)+c.lead+adoptAbove {
		c.lead = stamp - uint64(c.wall)
	}
}

// Timer is a call that is due later.
type Timer struct {
	due    time.Duration
	serial uint64
	index  int
	call   func()
}

// After makes Fire call f once d has passed.
func (c *Clock) After(d time.Duration, f func()) *Timer {
	c.serial++
	t := &Timer{due: c.elapsed + max(d, 1), serial: c.serial, call: f}
	heap.Push(&c.timers, t)
	return t
}

// Stop cancels a timer, which may be nil or may have fired.
func (c *Clock) Stop(t *Timer) {
	if t != nil && t.index >= 0 {
		heap.Remove(&c.timers, t.index)
	}
}

// Fire calls the timers that are due, oldest first.
func (c *Clock) Fire() {
	for len(c.timers) > 0 && c.timers[0].due <= c.elapsed {
		first := c.timers[0]
		heap.Pop(&c.timers)
		first.call()
	}
}

type timers []*Timer

func (h timers) Len() int { return len(h) }

func (h timers) Less(i, j int) bool {
	return h[i].due < h[j].due || h[i].due == h[j].due && h[i].serial < h[j].serial
}

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timers) Push(x any) {
	t, _ := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h, t.index = nil, (*h)[:last], -1
	return t
}

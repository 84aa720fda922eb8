package core

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type beatCounter struct{ atomic.Int64 }

func (*beatCounter) Open() bool         { return true }
func (c *beatCounter) Interject(string) { c.Add(1) }

func TestLinksBeatOnlyWhileTheNodeIsBusyAndNotHung(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const interval = 250 * time.Millisecond
		p, link := newPulse(interval), &beatCounter{}
		p.add(link)
		expect := func(when string, d time.Duration, want int64) {
			t.Helper()
			time.Sleep(d)
			if synctest.Wait(); link.Load() != want {
				t.Fatalf("%s: %d beats, want %d", when, link.Load(), want)
			}
			link.Store(0)
		}
		for range 10 {
			expect("between ticks", interval/5, 0)
			p.tick()
		}
		expect("in a second without a tick", time.Second, 4)
		expect("until it counts as hung", time.Minute, 35)
		p.tick()
		expect("after it has recovered", interval, 1)
		p.stop()
		expect("after the stop", time.Minute, 0)
	})
}

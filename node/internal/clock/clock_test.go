package clock

import (
	"slices"
	"testing"
	"time"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func TestStampsRiseWhenTheWallClockGoesBack(t *testing.T) {
	c := New(1)
	c.Set(noon, 0)
	first := c.Unique()
	if c.Set(noon.Add(-time.Hour), time.Second); c.Stamp() <= first {
		t.Error("a stamp went back with the wall clock")
	}
}

func TestAClockThatIsBehindKeepsPaceWithWhatItSaw(t *testing.T) {
	c := New(1)
	c.Set(noon, 0)
	c.Observe(uint64(noon.Add(5 * time.Minute).UnixNano()))
	c.Set(noon.Add(time.Minute), time.Minute)
	if got, want := c.Stamp(), uint64(noon.Add(6*time.Minute).UnixNano()); got != want {
		t.Errorf("stamp %d, want %d", got, want)
	}
}

func TestTimersFireInOrderUnlessStopped(t *testing.T) {
	c := New(1)
	var fired []int
	var timers []*Timer
	for i, seconds := range []int{3, 1, 1, 2, 9} {
		timers = append(timers, c.After(time.Duration(seconds)*time.Second, func() { fired = append(fired, i) }))
	}
	c.Stop(timers[3])
	c.Set(noon, 3*time.Second)
	c.Fire()
	if c.Stop(timers[0]); !slices.Equal(fired, []int{1, 2, 0}) || len(c.timers) != 1 {
		t.Errorf("fired %v, with %d left", fired, len(c.timers))
	}
}

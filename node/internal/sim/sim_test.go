package sim

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
)

func setting(t *testing.T, name string, fallback uint64) uint64 {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

func playSeed(t *testing.T, seed uint64, verbose bool) *story {
	t.Helper()
	s := newStory(seed, verbose)
	defer func() {
		if cause := recover(); cause != nil {
			panic(fmt.Sprintf("seed %d: %v", seed, cause))
		}
	}()
	if s.play(); len(s.failures) > 0 {
		t.Errorf("promise broken with MIDGE_SIM_SEED=%d %s", seed, s.failures[0])
	}
	return s
}

func TestPromisesHoldUnderFaults(t *testing.T) {
	if seed := setting(t, "MIDGE_SIM_SEED", 0); seed != 0 {
		playSeed(t, seed, true)
		return
	}
	first, seeds, workers := setting(t, "MIDGE_SIM_FIRST", 1), setting(t, "MIDGE_SIM_SEEDS", 20), uint64(runtime.GOMAXPROCS(0))
	var broken atomic.Uint64
	enough := setting(t, "MIDGE_SIM_FAILURES", 1)
	for worker := range workers {
		t.Run(fmt.Sprint("worker", worker), func(t *testing.T) {
			t.Parallel()
			for seed := first + worker; seed < first+seeds && broken.Load() < enough; seed += workers {
				if len(playSeed(t, seed, false).failures) > 0 {
					broken.Add(1)
				}
			}
		})
	}
}

func TestASeedAlwaysTellsTheSameStory(t *testing.T) {
	for seed := uint64(1); seed <= 2; seed++ {
		if first, second := playSeed(t, seed, false), playSeed(t, seed, false); first.history != second.history {
			t.Errorf("seed %d told two different stories", seed)
		}
	}
}

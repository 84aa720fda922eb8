package sim

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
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
	seeds, workers := setting(t, "MIDGE_SIM_SEEDS", 200), uint64(runtime.GOMAXPROCS(0))
	for worker := range workers {
		t.Run(fmt.Sprint("worker", worker), func(t *testing.T) {
			t.Parallel()
			const enough = 8
			for seed, broken := 1+worker, 0; seed <= seeds && broken < enough; seed += workers {
				broken += min(1, len(playSeed(t, seed, false).failures))
			}
		})
	}
}

func TestASeedAlwaysTellsTheSameStory(t *testing.T) {
	for seed := uint64(1); seed <= 4; seed++ {
		if first, second := playSeed(t, seed, false), playSeed(t, seed, false); first.history != second.history {
			t.Errorf("seed %d told two different stories", seed)
		}
	}
}

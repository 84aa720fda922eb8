// Package headroom sets how much garbage the process may hold. Go's default,
// as much again as is live, suits a broker at neither end: with a small heap it
// collects without pause under load, and with a large one it doubles the memory.
package headroom

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	leastBytes = 16 << 20
	// leastPercent is the headroom of a large heap.
	leastPercent = 30
	// smallestHeap is the goal below which Go does not collect at 100%; it scales with the percentage.
	smallestHeap = 4 << 20
	checkEvery   = 500 * time.Millisecond
)

// Keep adjusts the collector to the live heap until ctx ends. It leaves a GOGC setting alone.
func Keep(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for current := 0; ; {
		metrics.Read(live)
		if wanted := percent(live[0].Value.Uint64()); wanted != current {
			current = wanted
			debug.SetGCPercent(wanted)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func percent(live uint64) int {
	const step = 10 // since each change stops the world for a moment
	return max(leastPercent, int(100*leastBytes/max(live, smallestHeap))/step*step)
}

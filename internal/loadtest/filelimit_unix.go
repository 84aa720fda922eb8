//go:build unix

package loadtest

import (
	"math"
	"syscall"
)

// openFileLimit returns the soft limit, which Go has already raised as far as it can.
func openFileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

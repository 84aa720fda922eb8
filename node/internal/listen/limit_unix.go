//go:build unix

package listen

import (
	"math"
	"syscall"
)

// openFileLimit returns the soft limit, which Go's runtime has already raised to the hard one.
func openFileLimit() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

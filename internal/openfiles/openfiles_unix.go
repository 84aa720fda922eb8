//go:build unix

package openfiles

import (
	"math"

	"golang.org/x/sys/unix"
)

// tableSize costs the kernel a megabyte. Beyond it, doublings are rare.
const tableSize = 1 << 17

func limit() int {
	var limits unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limits); err != nil {
		return math.MaxInt32
	}
	return int(min(limits.Cur, math.MaxInt32))
}

func growTable() {
	if high, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, min(limit(), tableSize)-1); err == nil {
		_ = unix.Close(high)
	}
}

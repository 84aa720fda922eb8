package listen

import "syscall"

// deferAccept has the kernel hand a connection over only with its first bytes, or
// after a second without any. That saves a read that finds nothing, and a wake-up.
func deferAccept(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_DEFER_ACCEPT, 1) // fails on a unix socket
	})
}

//go:build !linux

package listen

import "syscall"

func deferAccept(string, string, syscall.RawConn) error { return nil }

//go:build unix

package local

import "syscall"

// apartFromTerminal keeps Ctrl-C from reaching the children, which would all drain at once.
func apartFromTerminal() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

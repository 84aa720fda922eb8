package local

import "syscall"

// apartFromTerminal keeps Ctrl-C from reaching the children, and gives them no window.
func apartFromTerminal() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP, HideWindow: true}
}

//go:build !linux

package harness

import "syscall"

// Only Linux has namespaces. Elsewhere the tests that need them are skipped.

func isolate() error { return nil }

func diesWithParent() *syscall.SysProcAttr { return nil }

func ownNetwork() *syscall.SysProcAttr { return nil }

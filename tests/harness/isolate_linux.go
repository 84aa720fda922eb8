package harness

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
)

// isolate runs the test program again in network and mount namespaces of its
// own, and exits with its status. It returns in that second process, and in
// the first one where namespaces cannot be had.
func isolate() error {
	if os.Getenv(isolatedVariable) != "" {
		return raiseLoopback()
	}
	if _, err := exec.LookPath("ip"); err != nil || !mayIsolate() {
		return nil
	}
	runtime.LockOSThread() // the child dies with the thread that started it
	cmd := exec.Command("/proc/self/exe", os.Args[1:]...)
	cmd.Env = append(os.Environ(), isolatedVariable+"=1")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = privateNamespaces()
	if err := cmd.Run(); cmd.ProcessState == nil {
		return err
	}
	os.Exit(cmd.ProcessState.ExitCode())
	return nil
}

func mayIsolate() bool {
	probe := exec.Command("ip", "link", "set", "lo", "up")
	probe.SysProcAttr = privateNamespaces()
	return probe.Run() == nil
}

func privateNamespaces() *syscall.SysProcAttr {
	attr := diesWithParent()
	attr.Unshareflags = syscall.CLONE_NEWNET | syscall.CLONE_NEWNS
	if os.Geteuid() != 0 {
		attr.Cloneflags = syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return attr
}

func raiseLoopback() error {
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader("link set lo up multicast on\nroute replace 224.0.0.0/4 dev lo\n")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("raise the private loopback: %w: %s", err, output)
	}
	return nil
}

// diesWithParent keeps a test that panics or times out from leaving processes behind.
func diesWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

func ownNetwork() *syscall.SysProcAttr {
	attr := diesWithParent()
	attr.Cloneflags = syscall.CLONE_NEWNET
	return attr
}

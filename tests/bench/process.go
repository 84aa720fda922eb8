//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// process is a child whose output goes to a file. It dies with the benchmark.
type process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

func startProcess(cmd *exec.Cmd, logPath string) (*process, error) {
	output, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	if cmd.Stdout == nil {
		cmd.Stdout = output
	}
	cmd.Stderr = output
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, logPath: logPath, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // checkAlive reports an exit that matters
		close(p.exited)
	}()
	return p, nil
}

// end sends a signal and waits for the exit.
func (p *process) end(signal os.Signal) {
	_ = p.cmd.Process.Signal(signal) // it may have exited already
	<-p.exited
}

func (p *process) checkAlive() error {
	select {
	case <-p.exited:
		output, _ := os.ReadFile(p.logPath)
		return finalError{fmt.Errorf("%s ended with %v:\n%s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, output[max(len(output)-2000, 0):])}
	default:
		return nil
	}
}

// awaitOutput waits until the process has logged the text.
func (p *process) awaitOutput(ctx context.Context, limit time.Duration, text string) error {
	return await(ctx, limit, func() error {
		if err := p.checkAlive(); err != nil {
			return err
		}
		if output, _ := os.ReadFile(p.logPath); !bytes.Contains(output, []byte(text)) {
			return fmt.Errorf("%s did not print %q; it printed:\n%s", filepath.Base(p.cmd.Path), text, output[max(len(output)-2000, 0):])
		}
		return nil
	})
}

func (p *process) cpu() time.Duration { return cpuTime(p.cmd.Process.Pid) }

// cpuTime reads a process's CPU clock, which is far finer than the ticks in /proc. It is zero after the exit.
func cpuTime(pid int) time.Duration {
	const schedulerClock = 2 // as clock_getcpuclockid(3) builds the id
	var t unix.Timespec
	if unix.ClockGettime(int32(^pid<<3|schedulerClock), &t) != nil {
		return 0
	}
	return time.Duration(t.Nano())
}

// machineCPU returns the time that all cores have spent on anything, stolen time included.
func machineCPU() time.Duration {
	const userHz = 100
	var user, nice, system, idle, iowait, irq, softirq, steal int64
	stat, _ := os.ReadFile("/proc/stat")
	if _, err := fmt.Sscan(string(stat), new(string), &user, &nice, &system, &idle, &iowait, &irq, &softirq, &steal); err != nil {
		return 0
	}
	return time.Duration(user+nice+system+irq+softirq+steal) * (time.Second / userHz)
}

// memory returns the resident size in bytes. It is zero after the exit.
func (p *process) memory() float64 {
	var size, resident int
	statm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.cmd.Process.Pid))
	if _, err := fmt.Sscan(string(statm), &size, &resident); err != nil {
		return 0
	}
	return float64(resident * os.Getpagesize())
}

// shareFileLimit hands children the limit on open files that Go has raised for this process, and returns it.
func shareFileLimit() (int, error) {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return 0, err
	}
	return int(min(limit.Cur, 1<<30)), syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)
}

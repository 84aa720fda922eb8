package local

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	drainTimeout = 45 * time.Second
	stopTimeout  = 10 * time.Second
)

// process is one run of a node. A nil process is one that never ran.
type process struct {
	command *exec.Cmd
	// lifeline is the child's standard input. The child exits when it closes,
	// which the system does for us however this program ends.
	lifeline io.Closer
	log      *logFile
	told     atomic.Bool
	// listening closes when the child prints its addresses.
	listening chan struct{}
	exited    chan struct{}
}

type firstWrite struct {
	once     sync.Once
	happened chan struct{}
}

func (w *firstWrite) Write(output []byte) (int, error) {
	w.once.Do(func() { close(w.happened) })
	return len(output), nil
}

func startProcess(config Config, logPath string, args ...string) (*process, error) {
	log, err := openLog(logPath)
	if err != nil {
		return nil, err
	}
	command := exec.Command(config.Program, args...)
	command.Env = append(os.Environ(), "MIDGE_SECRET="+config.Secret)
	listening := &firstWrite{happened: make(chan struct{})}
	command.Stdout, command.Stderr = listening, log
	command.SysProcAttr = apartFromTerminal()
	lifeline, err := command.StdinPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	p := &process{command: command, lifeline: lifeline, log: log, listening: listening.happened, exited: make(chan struct{})}
	go func() {
		_ = command.Wait() // failure reads the outcome from ProcessState
		_ = log.Close()
		close(p.exited)
	}()
	return p, nil
}

func (p *process) running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// failure says why the process ended by itself.
func (p *process) failure() string {
	switch {
	case p == nil || p.running() || p.told.Load() || p.command.ProcessState.Success():
		return ""
	case p.command.ProcessState.Exited():
		return p.log.lastLine() + " (see " + p.log.path + ")"
	default:
		return p.command.ProcessState.String()
	}
}

func (p *process) awaitListening(ctx context.Context) error {
	select {
	case <-p.listening:
		return nil
	case <-p.exited:
		return errors.New(cmp.Or(p.failure(), "it was stopped"))
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *process) drain() {
	p.told.Store(true)
	if p.command.Process.Signal(syscall.SIGTERM) != nil {
		p.stop() // Windows has no SIGTERM
		return
	}
	p.killAfter(drainTimeout)
}

func (p *process) stop() {
	p.told.Store(true)
	_ = p.lifeline.Close() // fails only if the child has gone
	p.killAfter(stopTimeout)
}

func (p *process) killAfter(patience time.Duration) {
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.kill()
	}
}

func (p *process) kill() {
	p.told.Store(true)
	_ = p.command.Process.Kill() // fails only if the child has gone
	<-p.exited
}

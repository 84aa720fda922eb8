package harness

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Secret is the cluster secret of every command that the harness makes.
const Secret = "a-cluster-secret-that-only-the-tests-use"

// Command returns a command that runs the program with Secret and an empty home
// folder. A variable appended to its Env overrides an earlier one.
func Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Binary(t), args...)
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "MIDGE_") && !strings.HasPrefix(variable, "XDG_") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, "MIDGE_SECRET="+Secret, "HOME="+t.TempDir(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

// Process is a running program. It is killed when its test ends. A race report
// or a panic in its output fails the test, and a failed test shows that output.
type Process struct {
	t              testing.TB
	name           string
	cmd            *exec.Cmd
	stdout, stderr output
	done           chan struct{}
}

// Start starts any command and gathers its output.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	return start(t, filepath.Base(cmd.Path), cmd)
}

func start(t testing.TB, name string, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, name: name, cmd: cmd, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	cmd.WaitDelay = time.Second // a grandchild may hold the pipes open
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = diesWithParent()
	}
	Must(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // Wait reads the status from ProcessState
		close(p.done)
	}()
	t.Cleanup(p.finish)
	return p
}

var crashReport = regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: )`)

func (p *Process) finish() {
	p.Kill()
	log := p.Stderr()
	if at := crashReport.FindStringIndex(log); at != nil {
		p.t.Errorf("%s reported:\n%.6000s", p.name, log[at[0]:])
	}
	if p.t.Failed() && log != "" {
		p.t.Logf("the end of the log of %s (process %d):\n%s", p.name, p.PID(), lastLines(log, logLinesShown))
		p.keepLog(log)
	}
}

const logLinesShown = 40

// keepLog writes the whole log to the folder that MIDGE_TEST_LOGS names, if any.
func (p *Process) keepLog(log string) {
	dir := os.Getenv("MIDGE_TEST_LOGS")
	if dir == "" {
		return
	}
	name := fmt.Sprintf("%s.%s.%d.log", strings.ReplaceAll(p.t.Name(), "/", "_"), p.name, p.PID())
	if err := os.WriteFile(filepath.Join(dir, name), []byte(log), 0o644); err != nil {
		p.t.Log(err)
	}
}

func lastLines(text string, count int) string {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	return strings.Join(lines[max(0, len(lines)-count):], "\n")
}

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Stdout returns the standard output so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns the standard error so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Running says whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	Must(p.t, p.cmd.Process.Signal(signal))
}

// Wait waits for the exit and returns its status.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(2 * Patience):
		p.t.Fatalf("%s is still running after %v", p.name, 2*Patience)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and expects a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	Equal(p.t, "exit status of "+p.name+" after SIGTERM", p.Wait(), 0)
}

// Kill is kill -9. It returns when the process is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.done
}

// WaitOutput waits until either output matches a regular expression, and returns the match and its groups.
func (p *Process) WaitOutput(pattern string) []string {
	p.t.Helper()
	expression := regexp.MustCompile(pattern)
	var match []string
	Eventually(p.t, func() error {
		running := p.Running()
		if match = expression.FindStringSubmatch(p.Stdout() + p.Stderr()); match != nil {
			return nil
		}
		err := fmt.Errorf("%s has not printed %q; its standard output is %q", p.name, pattern, p.Stdout())
		if !running {
			p.t.Fatal(err)
		}
		return err
	})
	return match
}

// Result is what a finished command left.
type Result struct {
	Stdout, Stderr string
	Status         int
}

// Run runs the program to its end.
func Run(t testing.TB, args ...string) Result {
	t.Helper()
	return RunCommand(t, Command(t, args...))
}

// RunCommand runs any command to its end.
func RunCommand(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	p := Start(t, cmd)
	status := p.Wait()
	return Result{Stdout: p.Stdout(), Stderr: p.Stderr(), Status: status}
}

// output is a buffer that can be read while a process writes to it.
type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(data)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

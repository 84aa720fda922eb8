// Package harness runs the real midge program for black-box tests: single
// commands, nodes and clusters, on loopback or on a LAN of network namespaces.
// It reaches the program as a user does, by flags, MQTT and HTTP.
//
// A test package hands itself over in TestMain:
//
//	func TestMain(m *testing.M) { harness.Main(m) }
package harness

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// binaryVariable names a ready-built program to test in place of a fresh build.
const binaryVariable = "MIDGE_TEST_BINARY"

// Main builds the program, moves the tests to a private network where the
// machine allows one, runs them and exits.
func Main(m *testing.M) {
	flag.Parse()
	if err := prepare(); err != nil {
		fmt.Fprintln(os.Stderr, "harness:", err)
		os.Exit(1)
	}
	status := m.Run()
	if !closeShared(status != 0) && status == 0 {
		status = 1
	}
	os.Exit(status)
}

// MainParallel is Main for tests that mostly wait: count of them run at once,
// however few the cores, unless -parallel says otherwise.
func MainParallel(m *testing.M, count int) {
	if err := flag.Set("test.parallel", strconv.Itoa(count)); err != nil {
		panic(err)
	}
	Main(m)
}

func prepare() error {
	// Debian keeps mosquitto, ip and nft off an ordinary user's path.
	if err := os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin"); err != nil {
		return err
	}
	if os.Getenv(binaryVariable) == "" {
		// The Makefile explains these flags.
		binary, err := build(raceProgram, "-race", "-gcflags=modernc.org/...=-race=false -d=checkptr=0", "-gcflags=modernc.org/sqlite=")
		if err != nil {
			return err
		}
		if err := os.Setenv(binaryVariable, binary); err != nil {
			return err
		}
	}
	return isolate()
}

const raceProgram = "midge"

// build compiles the program into bin/test. Test packages take turns, so the
// first one builds and the others find it up to date.
func build(name string, flags ...string) (string, error) {
	dir := filepath.Join(Root(), "bin", "test")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", fmt.Errorf("lock %s: %w", dir, err)
	}
	binary := filepath.Join(dir, name)
	cmd := exec.Command("go", slices.Concat([]string{"build", "-buildvcs=false", "-o", binary}, flags, []string{"."})...)
	cmd.Dir = Root()
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build the program: %w\n%s", err, output)
	}
	return binary, nil
}

// Root returns the top folder of the checkout.
func Root() string {
	dir, err := os.Getwd()
	for err == nil && dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); !errors.Is(err, fs.ErrNotExist) {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	panic("harness: the tests must run inside the checkout")
}

// Binary returns the path of the program under test.
func Binary(t testing.TB) string {
	t.Helper()
	binary := os.Getenv(binaryVariable)
	if binary == "" {
		t.Fatal("the package's TestMain must call harness.Main")
	}
	dependOnSources()
	return binary
}

// PlainBinary is Binary without the race detector, for tests of memory: the
// detector multiplies what a process takes, and is slow with many megabytes.
var PlainBinary = Shared(func(t testing.TB) string {
	if binary := Binary(t); binary != filepath.Join(Root(), "bin", "test", raceProgram) {
		return binary
	}
	binary, err := build("midge-plain")
	Must(t, err)
	return binary
})

// dependOnSources lists the checkout's folders. The go command notes what a
// test reads, and so will not reuse a cached result after the program changed.
var dependOnSources = sync.OnceFunc(func() {
	_ = filepath.WalkDir(Root(), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return nil
		}
		if name := entry.Name(); strings.HasPrefix(name, ".") || name == "node_modules" || name == "bin" {
			return fs.SkipDir
		}
		return nil
	})
})

// Need skips the test unless the named programs are installed. With CI=true it fails instead.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			unavailable(t, program+" is not installed")
		}
	}
}

// NeedIsolation skips the test unless it runs on a private network, where it may
// use well-known ports, multicast and mounts. With CI=true it fails instead.
func NeedIsolation(t testing.TB) {
	t.Helper()
	if os.Getenv(isolatedVariable) == "" {
		unavailable(t, "this machine allows no network namespace")
	}
}

// isolatedVariable is set for a test process that runs in namespaces of its own.
const isolatedVariable = "MIDGE_TEST_ISOLATED"

func unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

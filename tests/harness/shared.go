package harness

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// Shared returns a function that gives every test of a package the same value,
// such as a cluster. The first call makes it; Main cleans it up after the last test.
//
//	var cluster = harness.Shared(func(t testing.TB) *harness.Cluster { return harness.StartCluster(t, 3) })
func Shared[T any](create func(t testing.TB) T) func(t testing.TB) T {
	var (
		once  sync.Once
		value T
		made  bool
	)
	return func(t testing.TB) T {
		t.Helper()
		once.Do(func() {
			owner := &packageScope{TB: t}
			scopes.Store(owner, nil)
			value = create(owner)
			made = true
		})
		if !made {
			t.Fatal("the package's shared fixture did not start")
		}
		return value
	}
}

var scopes sync.Map // of *packageScope

// packageScope is the testing.TB of a fixture that outlives the test which made it.
type packageScope struct {
	testing.TB
	failed   atomic.Bool
	mu       sync.Mutex
	cleanups []func()
}

func (s *packageScope) Name() string { return "shared" }
func (s *packageScope) Helper()      {}
func (s *packageScope) Failed() bool { return s.failed.Load() }

func (s *packageScope) Log(args ...any)                 { fmt.Println(args...) }
func (s *packageScope) Logf(format string, args ...any) { s.Log(fmt.Sprintf(format, args...)) }

func (s *packageScope) Errorf(format string, args ...any) {
	s.failed.Store(true)
	s.Logf("FAIL: shared fixture: "+format, args...)
}

func (s *packageScope) Fatal(args ...any) { s.Fatalf("%s", fmt.Sprint(args...)) }

func (s *packageScope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	s.FailNow()
}

func (s *packageScope) Cleanup(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cleanups = append(s.cleanups, f)
}

func (s *packageScope) TempDir() string {
	dir, err := os.MkdirTemp("", "midge-test-")
	Must(s, err)
	s.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

// closeShared cleans up the shared fixtures and says whether all went well with them.
func closeShared(testsFailed bool) bool {
	ok := true
	for key := range scopes.Range {
		s := key.(*packageScope)
		if testsFailed {
			s.failed.Store(true) // so that the nodes' logs are shown
		}
		for _, cleanup := range slices.Backward(s.cleanups) {
			cleanup()
		}
		ok = ok && !s.Failed()
	}
	return ok
}

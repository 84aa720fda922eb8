//go:build deploy

// Package deploy runs the examples of build/ with their real tools, and the
// packages of dist/. It takes minutes: `make test-deploy` and `make test-package`.
package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// example returns a file of build/ with the test's addresses and paths in place of its own.
func example(t *testing.T, name string, replacements ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(), "build", name))
	harness.Must(t, err)
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(string(text), replacements[i]) {
			t.Fatalf("%s does not have %q", name, replacements[i])
		}
	}
	return strings.NewReplacer(replacements...).Replace(string(text))
}

// output runs a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	result := harness.RunCommand(t, cmd)
	if result.Status != 0 {
		t.Fatalf("%s: status %d\n%s%s", cmd, result.Status, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// nodeAddresses replaces the examples' three nodes with a cluster's.
func nodeAddresses(c *harness.Cluster) []string {
	return []string{"10.0.0.1:", c.Nodes[0].Host.IP + ":", "10.0.0.2:", c.Nodes[1].Host.IP + ":", "10.0.0.3:", c.Nodes[2].Host.IP + ":"}
}

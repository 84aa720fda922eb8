// Package production tests what an operator sets up around a node: its
// configuration file, passwords, ACLs, TLS, proxies, secrets and mDNS.
package production

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestMain(m *testing.M) { harness.Main(m) }

// site is a folder of an operator's files.
type site struct {
	t   testing.TB
	dir string
}

func newSite(t testing.TB) site { return site{t: t, dir: t.TempDir()} }

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) write(name, content string) string {
	s.t.Helper()
	harness.Must(s.t, os.WriteFile(s.path(name), []byte(content), 0o600))
	return s.path(name)
}

// run runs a shell script in the folder, and expects success.
func (s site) run(script string) {
	s.t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = s.dir
	if result := harness.RunCommand(s.t, cmd); result.Status != 0 {
		s.t.Fatalf("%s\n%+v", script, result)
	}
}

func (s site) setPassword(user, password string) {
	s.t.Helper()
	if result := harness.Run(s.t, "passwd", "-b", s.path("passwords"), user, password); result.Status != 0 {
		s.t.Fatalf("%+v", result)
	}
}

// listenerLine returns the line of a configuration that listens on address.
func listenerLine(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return "listener " + port + " " + host + "\n"
}

func as(user, password string, connect raw.Connect) raw.Connect {
	connect.User, connect.Password = &user, &password
	return connect
}

// verdict returns the reason code with which a node answers a CONNECT.
func verdict(t testing.TB, address string, connect raw.Connect) byte {
	t.Helper()
	client := raw.Dial(t, address, connect.Version)
	defer client.Drop()
	return client.Connect(connect).Reason
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

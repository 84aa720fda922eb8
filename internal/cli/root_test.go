package cli

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/passwd"
	"github.com/midge-mqtt/midge/internal/trust"
)

// runCommand runs a command line in this process.
func runCommand(t *testing.T, input string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errOut strings.Builder
	root := newRootCommand()
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(&errOut)
	return execute(t.Context(), root, args), out.String(), errOut.String()
}

func TestExitStatuses(t *testing.T) {
	t.Setenv("MIDGE_SECRET", trust.NewSecret())
	missing := filepath.Join(t.TempDir(), "missing")
	for line, want := range map[string]int{
		"version": exitDone, "completion bash": exitDone, "node --check": exitDone, "help": exitDone, "help loadtest report": exitDone,
		"completion": exitUsage, "completion tcsh": exitUsage, "help nod": exitUsage,
		"nod": exitUsage, "secret more": exitUsage, "token --role root": exitUsage, "token --ttl soon": exitUsage,
		"token --secret-file " + missing: exitUsage, "node --set nonsense": exitUsage,
		"passwd " + missing: exitUsage, "passwd " + missing + " a:b pw": exitUsage, "passwd -D -U " + missing: exitUsage,
		"passwd -D " + missing + " alice": exitFailed,
	} {
		status, _, stderr := runCommand(t, "", strings.Fields(line)...)
		if status != want || (stderr == "") != (want == exitDone) {
			t.Errorf("midge %s: status %d, want %d; said %q", line, status, want, stderr)
		}
	}
}

func TestATokenOfAPrintedSecret(t *testing.T) {
	_, secret, _ := runCommand(t, "", "secret")
	t.Setenv("MIDGE_SECRET", secret)
	_, text, _ := runCommand(t, "", "token", "--role", "viewer", "--ttl", "2d")
	keys, err := trust.Derive(secret)
	if err != nil {
		t.Fatal(err)
	}
	if token, err := keys.Verify(text, time.Now().Add(47*time.Hour)); err != nil || token.Role != trust.Viewer {
		t.Errorf("got %+v, %v", token, err)
	}
	if _, err := keys.Verify(text, time.Now().Add(49*time.Hour)); err == nil {
		t.Error("the token outlives its time")
	}
}

func TestPasswdReadsStandardInput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passwords")
	if status, _, _ := runCommand(t, "", "passwd", path, "alice"); status != exitUsage {
		t.Errorf("an empty password gave status %d", status)
	}
	runCommand(t, " two words \r\n", "passwd", path, "alice")
	if file, err := passwd.Read(path); err != nil || !file.Check("alice", []byte(" two words ")) {
		t.Fatalf("the password does not work: %v", err)
	}
}

func TestASecretFileBeatsATokenInTheEnvironment(t *testing.T) {
	t.Setenv("MIDGE_TOKEN", "left over from another cluster")
	secret, path := trust.NewSecret(), filepath.Join(t.TempDir(), "secret")
	keys, err := trust.Derive(secret)
	if err = errors.Join(err, os.WriteFile(path, []byte(secret), 0o600)); err != nil {
		t.Fatal(err)
	}
	token, err := (&tokenFlags{secret: secretFlags{file: path}}).resolve()
	if _, verdict := keys.Verify(token, time.Now()); err != nil || verdict != nil {
		t.Errorf("the token is not that of the file: %v, %v", err, verdict)
	}
}

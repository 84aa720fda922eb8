//go:build deploy

package deploy

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

// released returns the one file of dist/ that fits a pattern, and its version.
func released(t *testing.T, pattern string) (path, version string) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(harness.Root(), "dist", pattern))
	if err != nil || len(paths) != 1 {
		t.Fatalf("dist/%s is %v: run make package", pattern, paths)
	}
	return paths[0], strings.Split(filepath.Base(paths[0]), "_")[1]
}

// openFolder returns a folder outside the checkout that any user may use.
func openFolder(t *testing.T) string {
	folder, err := os.MkdirTemp("", "midge-package-")
	harness.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(folder) })
	harness.Must(t, os.Chmod(folder, 0o777))
	return folder
}

func TestPackagedChecksums(t *testing.T) {
	cmd := exec.Command("sha256sum", "--check", "SHA256SUMS")
	cmd.Dir = filepath.Join(harness.Root(), "dist")
	files, err := os.ReadDir(cmd.Dir)
	harness.Must(t, err)
	harness.Equal(t, "files with a checksum", strings.Count(output(t, cmd), ": OK\n"), len(files)-1)
}

func TestPackagedDebs(t *testing.T) {
	for _, name := range []string{"midge", "midge-desktop"} {
		deb, version := released(t, name+"_*_"+runtime.GOARCH+".deb")
		root := openFolder(t)
		output(t, exec.Command("dpkg-deb", "--extract", deb, root))
		expectWorking(t, filepath.Join(root, "usr/bin", name), version)
	}
}

func TestPackagedArchive(t *testing.T) {
	archive, version := released(t, "midge_*_linux_"+runtime.GOARCH+".tar.gz")
	root := openFolder(t)
	output(t, exec.Command("tar", "-C", root, "--strip-components=1", "-xzf", archive))
	expectWorking(t, filepath.Join(root, "midge"), version)
}

func TestPackagedByGoInstall(t *testing.T) {
	clone, bin := filepath.Join(t.TempDir(), "midge"), openFolder(t)
	output(t, exec.Command("git", "clone", "--quiet", "file://"+harness.Root(), clone))
	install := exec.Command("go", "install", "-trimpath", "-buildvcs=true", ".") // whatever GOFLAGS says, the version comes from git
	install.Dir, install.Env = clone, append(os.Environ(), "GOBIN="+bin, "CGO_ENABLED=0")
	if printed, err := install.CombinedOutput(); err != nil {
		t.Fatalf("go install: %v\n%s", err, printed)
	}
	harness.Must(t, os.RemoveAll(clone))
	expectWorking(t, filepath.Join(bin, "midge"), "v")
}

// expectWorking runs `midge up` and its console as this user and, if that is root, as nobody too.
func expectWorking(t *testing.T, program, version string) {
	t.Helper()
	if printed := output(t, exec.Command(program, "version")); !strings.HasPrefix(printed, "midge "+version) {
		t.Errorf("%s prints %q, and is of version %s", program, printed, version)
	}
	users := [][]string{{"env"}}
	if ids, _ := os.ReadFile("/proc/self/uid_map"); os.Getuid() == 0 && strings.Contains(string(ids), "4294967295") {
		users = append(users, []string{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"})
	}
	for _, as := range users {
		cmd := exec.Command(as[0], append(as[1:], program, "up", "--no-open")...)
		cmd.Dir = openFolder(t)
		cmd.Env = []string{"HOME=" + cmd.Dir}
		console := harness.StartConsole(t, cmd)
		harness.WaitEqual(t, "the local cluster", view.StatusLive, func() view.SourceStatus {
			return harness.View[view.Source](t, console, "/api/sources/local").Status
		})
		status, page := console.Send(t, http.MethodGet, "/", "", nil)
		harness.Equal(t, "the console's page", status == http.StatusOK && strings.Contains(string(page), "<script"), true)
		subscriber := harness.Connect(t, "127.0.0.1:1883", harness.Options{ID: "first"})
		subscriber.Subscribe("a/#", 1)
		harness.Connect(t, "127.0.0.1:1885", harness.Options{ID: "third"}).Publish("a/b", "hello", 1)
		subscriber.Expect("hello")
		console.Stop()
		t.Logf("%s works under %s", program, as[0])
	}
}

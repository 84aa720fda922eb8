package up

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

// children counts the processes that have a data folder under dir.
func children(t *testing.T, dir string) int {
	t.Helper()
	paths, err := filepath.Glob("/proc/[0-9]*/cmdline")
	harness.Must(t, err)
	count := 0
	for _, path := range paths {
		if command, err := os.ReadFile(path); err == nil && strings.Contains(string(command), filepath.Join(dir, "node")) {
			count++
		}
	}
	return count
}

func TestUpKeepsItsDataMovesPortsAndLeavesNoChild(t *testing.T) {
	harness.NeedIsolation(t)
	dir := t.TempDir()
	first := startUp(t, dir)
	for _, address := range []string{"127.0.0.1:1883", "127.0.0.1:1885", "127.0.0.1:6060", "127.0.0.1:6062", "http://127.0.0.1:8585/"} {
		if !strings.Contains(first.Stdout(), address) {
			t.Errorf("%s is not in the output:\n%s", address, first.Stdout())
		}
	}
	harness.Equal(t, "trouble once the URL is printed", trouble(get[view.Map](t, first, "/map")), "")
	harness.Equal(t, "children", children(t, dir), 3)
	harness.Connect(t, "127.0.0.1:1885", harness.Options{ID: "keeper"}).Retain("kept", "value")

	twin := harness.Run(t, "up", "--no-open", "--data", dir)
	if twin.Status != 1 || !strings.Contains(twin.Stderr, "another midge") {
		t.Errorf("a second run on the folder: %+v", twin)
	}

	first.Kill()
	harness.WaitEqual(t, "children after kill -9", 0, func() int { return children(t, dir) })

	for _, address := range []string{"127.0.0.1:1883", "127.0.0.1:6061", "127.0.0.1:8585"} {
		busy, err := net.Listen("tcp", address)
		harness.Must(t, err)
		defer busy.Close()
	}
	second := startUp(t, dir)
	second.waitTrouble(t, "")
	harness.Equal(t, "addresses", each(get[view.Map](t, second, "/map").Nodes, func(n view.Node) string { return n.MQTT[10:] + " " + n.HTTP[10:] }),
		"1886 6060; 1884 6063; 1885 6062")
	harness.Equal(t, "the console's URL and token", second.Base+" "+second.Token, "http://127.0.0.1:8586 "+first.Token)
	reader := harness.Connect(t, "127.0.0.1:1886", harness.Options{ID: "reader"})
	reader.Subscribe("kept", 1)
	reader.Expect("value")
	harness.WaitEqual(t, "connects of the first run, each once", 1, func() int {
		return len(get[view.Events](t, second, "/events?client=keeper&kind=client-connected").Rows)
	})

	second.Stop()
	harness.Equal(t, "children after SIGTERM", children(t, dir), 0)
}

func TestWrongUsageNamesTheFlag(t *testing.T) {
	for flag, args := range map[string][]string{
		"--nodes":  {"up", "--nodes", "0"},
		"--listen": {"up", "--listen", "localhost:http-alt"},
		"--attach": {"console", "--attach", " , "},
		"unknown":  {"upp"},
	} {
		if result := harness.Run(t, args...); result.Status != 2 || !strings.Contains(result.Stderr, flag) {
			t.Errorf("%v: %+v", args, result)
		}
	}
}

func TestANodeThatCannotStartIsNamedWithItsReason(t *testing.T) {
	dir := t.TempDir()
	harness.Must(t, os.WriteFile(filepath.Join(dir, "node2"), nil, 0o600))
	result := harness.Run(t, "up", "--no-open", "--data", dir)
	if result.Status != 1 || !strings.Contains(result.Stderr, "node2 did not start") || !strings.Contains(result.Stderr, "not a directory") {
		t.Errorf("%+v", result)
	}
	harness.Equal(t, "children", children(t, dir), 0)
}

func TestTheStartPageGuardsItsRoutesAndStartsACluster(t *testing.T) {
	console := startConsole(t, t.TempDir(), "--listen", "127.0.0.1:0")
	status := func(path string, edit func(*http.Request)) int {
		request, err := http.NewRequest(http.MethodGet, console.Base+path, nil)
		harness.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+console.Token)
		edit(request)
		response, err := http.DefaultClient.Do(request)
		harness.Must(t, err)
		harness.Must(t, response.Body.Close())
		return response.StatusCode
	}
	noToken := func(r *http.Request) { r.Header.Del("Authorization") }
	harness.Equal(t, "the page, no token, a foreign Origin, a foreign Host", fmt.Sprint(
		status("/", noToken), status("/api/console", noToken),
		status("/api/console", func(r *http.Request) { r.Header.Set("Origin", "http://other.invalid") }),
		status("/api/console", func(r *http.Request) { r.Host = "other.invalid" }),
	), "200 401 403 403")

	harness.Equal(t, "sources", len(harness.View[view.Console](t, console, "/api/console").Sources), 0)
	console.Do(t, http.MethodPost, "/api/local", view.StartLocal{Nodes: 1})
	source{console, "/api/sources/local"}.waitTrouble(t, "")
	refused(t, console, http.MethodPost, "/api/local", view.StartLocal{}, http.StatusConflict, "running already")
	console.Do(t, http.MethodDelete, "/api/sources/local", nil)
	refused(t, console, http.MethodGet, "/api/sources/local/map", nil, http.StatusNotFound, "not running")
	console.Stop()
}

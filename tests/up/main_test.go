// Package up tests `midge up`, `midge console` and the console's routes on real processes.
package up

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// source is a console with the path of one of its sources.
type source struct {
	*harness.Console
	path string
}

func startConsole(t testing.TB, dir string, args ...string) *harness.Console {
	t.Helper()
	return harness.StartConsole(t, harness.Command(t, append(args, "--no-open", "--data", dir)...))
}

func startUp(t testing.TB, dir string, args ...string) source {
	t.Helper()
	return source{startConsole(t, dir, append([]string{"up"}, args...)...), "/api/sources/local"}
}

func get[T any](t testing.TB, s source, route string) T {
	t.Helper()
	return harness.View[T](t, s.Console, s.path+route)
}

func (s source) do(t testing.TB, method, route string, body any) []byte {
	t.Helper()
	return s.Do(t, method, s.path+route, body)
}

// refused expects a status, and a message that holds the words.
func refused(t testing.TB, c *harness.Console, method, path string, body any, status int, words string) {
	t.Helper()
	got, answer := c.Try(t, method, path, body)
	if got != status || !strings.Contains(harness.Decode[view.Problem](t, answer).Message, words) {
		t.Errorf("%s %s: got %d %s; want %d with %q", method, path, got, answer, status, words)
	}
}

func (s source) mqtt(t testing.TB, node int) string {
	t.Helper()
	return get[view.Map](t, s, "/map").Nodes[node-1].MQTT
}

func each[T any](rows []T, line func(T) string) string {
	var lines []string
	for _, row := range rows {
		if text := line(row); text != "" {
			lines = append(lines, text)
		}
	}
	return strings.Join(lines, "; ")
}

// trouble lists the nodes and links of a map that are not up.
func trouble(m view.Map) string {
	var parts []string
	for _, n := range m.Nodes {
		if n.State != view.NodeUp {
			parts = append(parts, n.Name+" "+string(n.State))
		}
	}
	for _, l := range m.Links {
		if l.State != view.LinkUp {
			parts = append(parts, l.From+"-"+l.To)
		}
	}
	if want := len(m.Nodes) * (len(m.Nodes) - 1); len(m.Links) != want || len(m.Nodes) == 0 {
		parts = append(parts, fmt.Sprintf("%d nodes with %d links", len(m.Nodes), len(m.Links)))
	}
	return strings.Join(parts, " ")
}

func (s source) waitTrouble(t testing.TB, want string) {
	t.Helper()
	harness.WaitEqual(t, "trouble on the map", want, func() string { return trouble(get[view.Map](t, s, "/map")) })
}

func (s source) refcounts(t testing.TB, query string) string {
	t.Helper()
	return each(get[view.Topics](t, s, "/topics?"+query).Rows, func(r view.TopicRow) string { return fmt.Sprint(r.Filter, r.Refcounts) })
}

func (s source) waitRefcounts(t testing.TB, prefix, want string) {
	t.Helper()
	harness.WaitEqual(t, "refcounts", want, func() string { return s.refcounts(t, "prefix="+prefix) })
}

func (s source) hasOpenFinding(t testing.TB, kind string) bool {
	t.Helper()
	return slices.ContainsFunc(get[view.Health](t, s, "/health").Findings, func(f view.Finding) bool { return f.Kind == kind && f.Ended == nil })
}

func at(moment time.Time) string { return "at=" + url.QueryEscape(moment.Format(time.RFC3339Nano)) }

// socket returns a function that reads the next frame of a WebSocket.
func socket[T any](t testing.TB, s source, route string) func() T {
	t.Helper()
	conn, response, err := websocket.DefaultDialer.Dial("ws"+strings.TrimPrefix(s.Base, "http")+s.path+route+"&token="+s.Token, nil)
	harness.Must(t, err)
	harness.Must(t, response.Body.Close())
	t.Cleanup(func() { _ = conn.Close() })
	return func() (frame T) {
		harness.Must(t, conn.SetReadDeadline(time.Now().Add(harness.Patience)))
		harness.Must(t, conn.ReadJSON(&frame))
		return frame
	}
}

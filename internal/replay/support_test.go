package replay

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/history"
)

func load(t testing.TB, paths ...string) *Replay {
	t.Helper()
	r, err := Import(t.Context(), paths, Options{Zone: time.UTC})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

// write makes files from pairs of name and content, and returns their paths.
func write(t testing.TB, pairs ...string) (paths []string) {
	t.Helper()
	folder := t.TempDir()
	for i := 0; i < len(pairs); i += 2 {
		path := filepath.Join(folder, pairs[i])
		if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(pairs[i+1]), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
		paths = append(paths, path)
	}
	return paths
}

func testdata(name string) string {
	return string(check.Must(os.ReadFile(filepath.Join("testdata", name))))
}

func zipped(text string) string {
	var packed bytes.Buffer
	w := check.Must(gzip.NewWriterLevel(&packed, gzip.BestSpeed))
	check.Must(w.Write([]byte(text)))
	w.Close()
	return packed.String()
}

// timed puts a time before each line: the first is at 1700000000, and each is a second later.
func timed(lines ...string) string {
	var log strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&log, "%d: %s\n", 1700000000+i, line)
	}
	return log.String()
}

// picture is the state at a moment, or with "" at the end, in one line.
func picture(t testing.TB, r *Replay, at string) string {
	t.Helper()
	var moment time.Time
	if at != "" {
		moment = check.Must(r.ParseTime(at))
	}
	s := check.Must(r.Summarize(t.Context(), moment))
	var parts []string
	for _, n := range s.Nodes {
		parts = append(parts, n.Name+" "+string(n.State))
	}
	for _, l := range s.Links {
		parts = append(parts, l.From+">"+l.To+" "+string(l.State))
	}
	for _, topic := range s.Topics {
		parts = append(parts, fmt.Sprintf("%s:%s=%d", topic.Node, topic.Filter, topic.Refcount))
	}
	for _, c := range s.Clients {
		parts = append(parts, c.ID+"@"+c.Node+map[bool]string{false: " offline"}[c.Online])
	}
	return strings.Join(parts, ", ")
}

func events(r *Replay, kinds ...event.Kind) (all []event.Event) {
	err := r.History.Scan(history.Query{Kinds: kinds}, func(e *event.Event) bool {
		all = append(all, *e)
		return true
	})
	return check.Must(all, err)
}

// story is every event, without times finer than a log has.
func story(r *Replay) string {
	var lines strings.Builder
	for _, e := range events(r) {
		fmt.Fprintln(&lines, e.Time.Truncate(time.Microsecond), e.Node, e.Kind, e.Client, e.Peer, e.Filter, e.Refcount, e.Text)
	}
	return lines.String()
}

func expectNote(t testing.TB, r *Replay, part string) {
	t.Helper()
	if notes := strings.Join(r.Report.Notes, "\n"); !strings.Contains(notes, part) {
		t.Errorf("no note says %q:\n%s", part, notes)
	}
}

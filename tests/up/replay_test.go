package up

import (
	"bytes"
	"mime/multipart"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

const mosquittoLog = `1772366400: mosquitto version 2.0.11 starting
1772366400: mosquitto version 2.0.11 running
1772366410: New client connected from 127.0.0.1:40000 as pump (p2, c1, k60).
1772366410: pump 1 plant/#
1772366415: a line from some plugin
1772366420: Client pump disconnected.
`

func upload(t *testing.T, console *harness.Console, name string, content []byte, want view.SourceStatus) source {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", name)
	harness.Must(t, err)
	_, err = part.Write(content)
	harness.Must(t, err)
	harness.Must(t, form.Close())
	status, answer := console.Send(t, http.MethodPost, "/api/replays", form.FormDataContentType(), &body)
	harness.Equal(t, "status of the upload", status, http.StatusOK)
	s := source{console, "/api/sources/" + harness.Decode[view.Source](t, answer).ID}
	s.waitStatus(t, want)
	return s
}

func TestUploadedLogsAreReplayedCorrectedAndBundled(t *testing.T) {
	console := startConsole(t, t.TempDir(), "--listen", "0")
	during := time.Unix(1772366417, 0)
	s := upload(t, console, "edge.log", []byte(mosquittoLog), view.StatusReady)
	harness.Equal(t, "refcounts during", s.refcounts(t, at(during)), "plant/#[1]")
	harness.Equal(t, "refcounts at the end", s.refcounts(t, ""), "")
	report := get[view.Import](t, s, "/import")
	harness.Equal(t, "report", []any{report.Files[0].Name, report.Nodes[0].Name, report.Unparsed}, []any{"edge.log", "edge", int64(1)})
	harness.Equal(t, "unparsed lines", len(get[view.Events](t, s, "/events?kind=unparsed&q=plugin").Rows), 1)
	refused(t, console, http.MethodPost, s.path+"/publish", view.Publish{Topic: "a"}, http.StatusForbidden, "replay")

	s.do(t, http.MethodPut, "/import", view.Corrections{OffsetMillis: map[string]float64{"edge": 60_000}})
	s.waitStatus(t, view.StatusReady)
	later := at(during.Add(time.Minute))
	harness.Equal(t, "refcounts by the old clock and the new", []string{s.refcounts(t, at(during)), s.refcounts(t, later)}, []string{"", "plant/#[1]"})

	bundle := upload(t, console, "incident.midge", s.do(t, http.MethodGet, "/bundle", nil), view.StatusReady)
	harness.Equal(t, "refcounts in the bundle", bundle.refcounts(t, later), "plant/#[1]")

	picture := upload(t, console, "picture.png", []byte("\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR"), view.StatusFailed)
	if detail := get[view.Source](t, picture, "").Detail; !strings.Contains(detail, "picture.png") || strings.Contains(detail, "upload") {
		t.Errorf("the failure should name the file, and not where it was put: %s", detail)
	}
	console.Stop()
}

func TestTheNextConsoleRemovesTheUploadsOfAKilledOneAlone(t *testing.T) {
	temporary := t.TempDir()
	start := func() *harness.Console {
		cmd := harness.Command(t, "--listen", "0", "--no-open", "--data", t.TempDir())
		cmd.Env = append(cmd.Env, "TMPDIR="+temporary)
		return harness.StartConsole(t, cmd)
	}
	left := func(pattern string) int {
		found, err := filepath.Glob(filepath.Join(temporary, pattern))
		harness.Must(t, err)
		return len(found)
	}
	uploads := func() []int { return []int{left("*/*/*/killed.log"), left("*/*/*/running.log")} }
	killed, running := start(), start()
	upload(t, killed, "killed.log", []byte(mosquittoLog), view.StatusReady)
	upload(t, running, "running.log", []byte(mosquittoLog), view.StatusReady)
	killed.Kill()
	harness.Equal(t, "uploads after the kill", uploads(), []int{1, 1})

	start().Stop()
	harness.Equal(t, "uploads after the next start", uploads(), []int{0, 1})
	running.Stop()
	harness.Equal(t, "temporary files at the end", left("*"), 0)
}

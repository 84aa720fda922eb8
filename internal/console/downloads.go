package console

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/replay"
)

const stampLayout = "20060102-150405"

var errNoWindow = web.Errorf(http.StatusConflict, "This console has no window, so it has no file dialogs.")

func exportEvents(r *request) (any, error) {
	filter, from, to := r.eventFilter(), r.Time("from"), r.Time("to")
	if to.IsZero() {
		to = r.latest()
	}
	name := "midge-events-" + to.Format(stampLayout)
	switch format := r.Get("format"); format {
	case "csv":
		return download(r, name+".csv", "text/csv; charset=utf-8", func(w io.Writer) error { return r.archive.ExportCSV(w, filter, from, to) })
	case "jsonl":
		return download(r, name+".jsonl", "application/jsonl", func(w io.Writer) error { return r.archive.ExportJSONLines(w, filter, from, to) })
	default:
		return nil, web.Invalid("The parameter format is %q; it must be csv or jsonl.", format)
	}
}

func exportBundle(r *request) (any, error) {
	options := replay.BundleOptions{From: r.Time("from"), To: r.Time("to"), Payloads: r.Flag("payloads"), Cluster: r.source.describe().Name}
	if !options.To.IsZero() && options.To.Before(options.From) {
		return nil, web.Invalid("The range ends before it begins.")
	}
	return download(r, "midge-"+r.latest().Format(stampLayout)+".midge", "application/octet-stream", func(w io.Writer) error {
		_, err := writeBundle(w, r, options)
		if errors.Is(err, replay.ErrEmptyRange) {
			return web.Invalid("%w", err)
		}
		return err
	})
}

// writeBundle lets a replay write its own, which keeps its notes and corrections.
func writeBundle(w io.Writer, r *request, options replay.BundleOptions) (replay.BundleSummary, error) {
	files, ok := r.source.(*replayed)
	if !ok {
		return replay.WriteBundle(w, r.archive.History, options)
	}
	current, err := files.ready()
	if err != nil {
		return replay.BundleSummary{}, err
	}
	return current.WriteBundle(w, options)
}

// download streams a file. A failure midway breaks the connection, so that half a file is not taken for a whole one.
func download(r *request, name, contentType string, write func(io.Writer) error) (any, error) {
	if r.Err != nil {
		return nil, r.Err
	}
	web.Download(r.writer, name, contentType)
	body := &noticedWriter{Writer: r.writer}
	err := write(body)
	switch {
	case err == nil:
		return nil, errAnswered
	case !body.written:
		return nil, err
	default:
		panic(http.ErrAbortHandler)
	}
}

type noticedWriter struct {
	io.Writer
	written bool
}

func (w *noticedWriter) Write(data []byte) (int, error) {
	w.written = true
	return w.Writer.Write(data)
}

// saveDownload writes a download where the operator chooses. An older file there stays until the new one is whole.
func (s *Server) saveDownload(r *http.Request) (any, error) {
	save, err := web.Body[view.Save](r)
	if err != nil {
		return nil, err
	}
	dialogs := s.console.config.Dialogs
	if dialogs == nil {
		return nil, errNoWindow
	}
	inner, err := http.NewRequestWithContext(r.Context(), http.MethodGet, save.Path, nil)
	if err != nil || !strings.HasPrefix(save.Path, "/api/") {
		return nil, web.Invalid("%q is not a download of the console's.", save.Path)
	}
	path, err := dialogs.ChooseSavePath(filepath.Base(save.Name))
	if err != nil || path == "" {
		return nil, err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".midge-*")
	if err != nil {
		return nil, err
	}
	defer os.Remove(draft.Name())
	answer := &fileResponse{file: draft, header: http.Header{}, status: http.StatusOK}
	s.api.ServeHTTP(answer, inner)
	if err := errors.Join(answer.failure(), draft.Close()); err != nil {
		return nil, err
	}
	return view.Outcome{Message: "Saved as " + path + "."}, os.Rename(draft.Name(), path)
}

// fileResponse writes a successful answer to a file.
type fileResponse struct {
	file    *os.File
	header  http.Header
	status  int
	problem bytes.Buffer
	err     error
}

func (f *fileResponse) Header() http.Header    { return f.header }
func (f *fileResponse) WriteHeader(status int) { f.status = status }

// Write keeps a failure to itself: a download that sees one aborts the whole request.
func (f *fileResponse) Write(data []byte) (int, error) {
	if f.status != http.StatusOK {
		return f.problem.Write(data)
	}
	if f.err == nil {
		_, f.err = f.file.Write(data)
	}
	return len(data), nil
}

func (f *fileResponse) failure() error {
	if f.status == http.StatusOK {
		return f.err
	}
	problem := view.Problem{Message: http.StatusText(f.status)}
	_ = json.Unmarshal(f.problem.Bytes(), &problem) // else the status speaks
	return web.Errorf(f.status, "%s", problem.Message)
}

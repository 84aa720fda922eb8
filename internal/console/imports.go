package console

import (
	"errors"
	"io"
	"math"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/replay"
	"github.com/midge-mqtt/midge/internal/scratch"
)

const (
	maxUploadBytes = 16 << 30
	maxUploadFiles = 1000
	maxOffset      = 100 * 365 * 24 * time.Hour
)

func (c *Console) postReplay(r *http.Request) (any, error) {
	r.Body = http.MaxBytesReader(nil, r.Body, maxUploadBytes)
	parts, err := r.MultipartReader()
	if err != nil {
		return nil, web.Invalid("Files are sent as multipart/form-data: %w", err)
	}
	folder, err := scratch.New()
	if err != nil {
		return nil, err
	}
	paths, err := receive(parts, folder.Path)
	if err != nil {
		_ = folder.Remove()
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			return nil, web.Errorf(http.StatusRequestEntityTooLarge, "An upload holds at most 16 GiB. Open larger files with 'midge replay'.")
		}
		return nil, web.Invalid("The upload failed: %w", err)
	}
	return c.describeSource(c.importFiles(paths, folder), nil)
}

// receive saves uploads under their own names, which name the nodes. Files stay
// side by side, as a database needs its journal, unless a name comes again.
func receive(parts *multipart.Reader, dir string) ([]string, error) {
	var paths []string
	seen := map[string]int{}
	for {
		part, err := parts.NextPart()
		switch {
		case errors.Is(err, io.EOF) && len(paths) == 0:
			return nil, errors.New("it holds no file")
		case errors.Is(err, io.EOF):
			return paths, nil
		case err != nil:
			return nil, err
		case len(paths) == maxUploadFiles:
			return nil, errors.New("it holds more than " + strconv.Itoa(maxUploadFiles) + " files")
		}
		name := part.FileName()
		if !filepath.IsLocal(name) || name == "." {
			continue
		}
		seen[name]++
		path := filepath.Join(dir, "upload"+strconv.Itoa(seen[name]), name)
		if err := saveUpload(path, part); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
}

func saveUpload(path string, content io.Reader) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

func (c *Console) chooseLogs(r *http.Request) (any, error) {
	if c.config.Dialogs == nil {
		return nil, errNoWindow
	}
	paths, err := c.config.Dialogs.ChooseLogs(web.QueryOf(r).Flag("folder"))
	if err != nil || len(paths) == 0 {
		return nil, err
	}
	return c.describeSource(c.importFiles(paths, nil), nil)
}

func (c *Console) findReplay(r *http.Request) (*replayed, error) {
	s, err := c.find(r.PathValue("source"))
	if err != nil {
		return nil, err
	}
	files, ok := s.(*replayed)
	if !ok {
		return nil, web.Invalid("This source is a cluster, and was not read from files.")
	}
	return files, nil
}

func (c *Console) getImport(r *http.Request) (any, error) {
	files, err := c.findReplay(r)
	if err != nil {
		return nil, err
	}
	current, err := files.ready()
	if err != nil {
		return nil, err
	}
	report := current.Report
	imported := view.Import{Unparsed: report.Unparsed, Notes: report.Notes}
	for _, s := range report.Sources {
		imported.Files = append(imported.Files, view.ImportedFile{Name: filepath.Base(s.Name), Format: s.Format, Lines: s.Lines, Unparsed: s.Unparsed})
	}
	for _, n := range report.Nodes {
		imported.Nodes = append(imported.Nodes, view.ImportedNode{
			Name: n.Name, Aliases: n.AliasNames(), OffsetMillis: float64(n.Offset.Microseconds()) / 1000, Corrected: n.Corrected,
		})
	}
	return imported, nil
}

func (c *Console) putImport(r *http.Request) (any, error) {
	files, err := c.findReplay(r)
	if err != nil {
		return nil, err
	}
	corrections, err := web.Body[view.Corrections](r)
	if err != nil {
		return nil, err
	}
	offsets := map[string]time.Duration{}
	for node, millis := range corrections.OffsetMillis {
		if math.Abs(millis) > float64(maxOffset.Milliseconds()) {
			return nil, web.Invalid("The offset of %s is more than a hundred years.", node)
		}
		offsets[node] = time.Duration(millis * float64(time.Millisecond))
	}
	return c.describeSource(files.identity, files.correct(replay.Corrections{Names: corrections.Names, Offsets: offsets}))
}

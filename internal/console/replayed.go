package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/console/chronicle"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/health"
	"github.com/midge-mqtt/midge/internal/replay"
	"github.com/midge-mqtt/midge/internal/scratch"
)

// replayed is a source made of files. It is read in the background, and again after each correction.
type replayed struct {
	identity, name string
	// uploads holds the files if they were uploaded, and goes with the source.
	uploads *scratch.Folder
	ctx     context.Context
	cancel  context.CancelFunc
	reading sync.WaitGroup

	mu sync.Mutex
	// current is nil until the files have been read once.
	current *reading
	// progress is nil unless they are being read, and failure says why the last attempt failed.
	progress *view.Progress
	failure  error
	readings uint64
}

// reading is one understanding of the files.
type reading struct {
	*replay.Replay
	chronicle *chronicle.Chronicle
	findings  []health.Finding
}

type importer func(context.Context, func(replay.Progress)) (*replay.Replay, error)

// OpenReplay shows files that have been imported, and returns the id of the source. The console closes the replay.
func (c *Console) OpenReplay(imported *replay.Replay, paths []string) string {
	return c.addReplay(paths, nil, func(context.Context, func(replay.Progress)) (*replay.Replay, error) { return imported, nil })
}

func (c *Console) importFiles(paths []string, uploads *scratch.Folder) string {
	return c.addReplay(paths, uploads, func(ctx context.Context, progress func(replay.Progress)) (*replay.Replay, error) {
		return replay.Import(ctx, paths, replay.Options{Progress: progress})
	})
}

func (c *Console) addReplay(paths []string, uploads *scratch.Folder, read importer) string {
	r := &replayed{name: replayName(paths), uploads: uploads}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	c.mu.Lock()
	c.replays++
	r.identity = "replay" + strconv.Itoa(c.replays)
	c.mu.Unlock()
	r.mu.Lock()
	r.begin(read)
	r.mu.Unlock()
	c.add(r)
	return r.identity
}

func replayName(paths []string) string {
	name := "standard input"
	if len(paths) > 0 && paths[0] != "-" {
		name = filepath.Base(paths[0])
	}
	if len(paths) > 1 {
		name += fmt.Sprintf(" and %d more", len(paths)-1)
	}
	return name
}

// begin starts a reading. The caller holds the lock.
func (r *replayed) begin(read importer) {
	r.progress, r.failure = &view.Progress{Step: "Reading"}, nil
	r.reading.Go(func() {
		next, err := r.read(read)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.progress, r.failure = nil, err
		if err != nil {
			return
		}
		if r.current != nil {
			_ = r.current.Close() // it leaves only temporary files
		}
		r.current = next
		r.readings++
	})
}

func (r *replayed) read(read importer) (*reading, error) {
	report := func(p replay.Progress) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.progress = &view.Progress{Step: p.Stage, Done: p.Done, Total: p.Total}
	}
	imported, err := read(r.ctx, report)
	if err != nil {
		return nil, errors.New(r.withoutUploadFolders(err.Error()))
	}
	for i, note := range imported.Report.Notes {
		imported.Report.Notes[i] = r.withoutUploadFolders(note)
	}
	report(replay.Progress{Stage: "Looking for findings"})
	findings, err := health.Examine(r.ctx, imported.History, time.Time{})
	if err != nil {
		return nil, errors.Join(err, imported.Close())
	}
	return &reading{Replay: imported, chronicle: &chronicle.Chronicle{History: imported.History}, findings: findings}, nil
}

// withoutUploadFolders names uploaded files in a text as the operator knows them.
func (r *replayed) withoutUploadFolders(text string) string {
	if r.uploads == nil {
		return text
	}
	return regexp.MustCompile(regexp.QuoteMeta(r.uploads.Path)+`.upload\d+.`).ReplaceAllString(text, "")
}

// correct reads the files again. The old reading serves until the new one is whole.
func (r *replayed) correct(corrections replay.Corrections) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.current
	if old == nil || r.progress != nil || r.ctx.Err() != nil {
		return web.Errorf(http.StatusConflict, "These files can be corrected only once they have been read.")
	}
	r.begin(func(ctx context.Context, progress func(replay.Progress)) (*replay.Replay, error) {
		return old.Correct(ctx, corrections, progress)
	})
	return nil
}

func (r *replayed) id() string { return r.identity }

func (r *replayed) ready() (*reading, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.current != nil:
		return r.current, nil
	case r.failure != nil:
		return nil, web.Errorf(http.StatusConflict, "%w", r.failure)
	default:
		return nil, web.Errorf(http.StatusConflict, "The files are still being read.")
	}
}

func (r *replayed) archive() (archive, error) {
	current, err := r.ready()
	if err != nil {
		return archive{}, err
	}
	_, last, _ := current.History.Range()
	findings := func(moment time.Time) []health.Finding { return health.AsOf(moment, current.findings) }
	return archive{current.chronicle, findings, func() time.Time { return last }}, nil
}

func (r *replayed) revision() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.readings
}

func (r *replayed) describe() view.Source {
	r.mu.Lock()
	defer r.mu.Unlock()
	source := view.Source{ID: r.identity, Kind: view.SourceReplay, Name: r.name, Status: view.StatusReady, Progress: r.progress}
	if r.current != nil {
		first, last, events := r.current.History.Range()
		source.First, source.Last, source.Events = scene.Optional(first), scene.Optional(last), events
	}
	switch {
	case r.progress != nil:
		source.Status = view.StatusImporting
	case r.current == nil:
		source.Status, source.Detail = view.StatusFailed, web.Sentence(r.failure.Error())
	case r.failure != nil:
		source.Detail = "The corrections were not applied. " + web.Sentence(r.failure.Error())
	}
	return source
}

func (r *replayed) close() (err error) {
	r.mu.Lock()
	r.cancel()
	r.mu.Unlock()
	r.reading.Wait()
	if r.current != nil {
		err = r.current.Close()
	}
	return errors.Join(err, r.uploads.Remove())
}

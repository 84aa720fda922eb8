// Package replay turns what a cluster left behind (data folders, bundles, and
// the logs of Midge, Mosquitto and mosquitto-cluster) into a history, and writes
// bundles. It calls the history, the store, and nodes through their routes.
//
// An import has three steps. Reading copies every source into a spool on disk,
// sorted by node. Aligning works out which names are one node and how the clocks
// differ. Merging plays the spool in order of cause and effect into the history.
// A correction repeats the last two, so standard input is read only once.
package replay

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/scratch"
)

// Options says how to import. The zero value is ready.
type Options struct {
	// Stdin is read for the path "-".
	Stdin io.Reader
	// Zone is that of times which name none. It defaults to the local one.
	Zone *time.Location
	// MaxBytes limits each file's unpacked size. Setting it also lifts the limit on compression.
	MaxBytes    int64
	Corrections Corrections
	// Progress, if set, is called several times a second.
	Progress func(Progress)
}

// Corrections replace what an import works out.
type Corrections struct {
	// Names maps a name in the logs to the node that it stands for. A name that
	// maps to itself is kept apart from all others.
	Names map[string]string
	// Offsets maps a node to what is added to its times.
	Offsets map[string]time.Duration
}

// ErrCorrection marks a correction that does not fit the logs.
var ErrCorrection = errors.New("wrong correction")

// Progress is how far a step of an import has come. Total is 0 when it is not known.
type Progress struct {
	Stage       string
	Done, Total int64
}

// Replay is an imported set of sources.
type Replay struct {
	History *history.History
	Report  Report

	archive *archive
	folder  *scratch.Folder
	closing sync.Once
}

// Import reads files and folders. The caller must close the result.
func Import(ctx context.Context, paths []string, o Options) (*Replay, error) {
	o.Zone = cmp.Or(o.Zone, time.Local)
	a, err := readArchive(ctx, paths, o)
	if err != nil {
		return nil, err
	}
	r, err := a.replay(ctx, o.Corrections, o.Progress)
	return r, errors.Join(err, a.release())
}

// Correct imports the same sources again with other corrections. Both replays
// stay usable, and each must be closed.
func (r *Replay) Correct(ctx context.Context, c Corrections, progress func(Progress)) (*Replay, error) {
	return r.archive.replay(ctx, c, progress)
}

// Close removes the replay's temporary files.
func (r *Replay) Close() (err error) {
	r.closing.Do(func() { err = errors.Join(r.History.Close(), r.folder.Remove(), r.archive.release()) })
	return err
}

func (a *archive) replay(ctx context.Context, c Corrections, progress func(Progress)) (*Replay, error) {
	if !a.retain() {
		return nil, history.ErrClosed
	}
	r := &Replay{archive: a}
	var err error
	if r.History, r.folder, err = temporaryHistory(); err != nil {
		return nil, errors.Join(err, a.release())
	}
	if err := r.fill(ctx, c, progress); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Replay) fill(ctx context.Context, c Corrections, progress func(Progress)) error {
	cluster, err := align(ctx, r.archive, c, progress)
	if err != nil {
		return err
	}
	m := newMerger(r.archive, cluster, r.History)
	if err := m.run(newMeter(ctx, progress, "Rebuilding the cluster", r.archive.records)); err != nil {
		return err
	}
	r.Report = m.report()
	return nil
}

func temporaryHistory() (h *history.History, folder *scratch.Folder, err error) {
	if folder, err = scratch.New(); err != nil {
		return nil, nil, err
	}
	if h, err = history.Open(folder.Path + "/history.db"); err != nil {
		return nil, nil, errors.Join(err, folder.Remove())
	}
	return h, folder, nil
}

// meter reports the progress of one step, and ends it when its context does.
type meter struct {
	ctx      context.Context
	report   func(Progress)
	progress Progress
	checked  int64
	reported time.Time
}

func newMeter(ctx context.Context, report func(Progress), stage string, total int64) *meter {
	return &meter{ctx: ctx, report: report, progress: Progress{Stage: stage, Total: total}}
}

func (m *meter) add(units int64) error {
	const unitsBetweenChecks, interval = 1024, 200 * time.Millisecond
	if m.progress.Done += units; m.progress.Done-m.checked < unitsBetweenChecks {
		return nil
	}
	m.checked = m.progress.Done
	if now := time.Now(); m.report != nil && now.Sub(m.reported) >= interval {
		m.reported = now
		m.report(m.progress)
	}
	return m.ctx.Err()
}

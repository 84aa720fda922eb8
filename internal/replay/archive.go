package replay

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
)

const (
	// stdinPath stands for standard input.
	stdinPath = "-"
	// eventsFile is the event log in a node's data folder.
	eventsFile = "events.db"
	// maxWriters bounds the nodes and other programs whose lines one file mixes.
	maxWriters = 256
)

// archive is what was read from the sources. It does not change afterwards, and
// the replays that are made from it share it.
type archive struct {
	spool   *spool
	sources []Source
	parts   []*part
	records int64
	notes   []string
	zone    *time.Location
	// grain is the coarsest unit of any time that was read.
	grain time.Duration

	mu    sync.Mutex
	users int
}

func (a *archive) retain() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.users == 0 {
		return false
	}
	a.users++
	return true
}

func (a *archive) release() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.users--; a.users > 0 {
		return nil
	}
	return a.spool.close()
}

func readArchive(ctx context.Context, paths []string, o Options) (*archive, error) {
	files, size, err := listFiles(paths)
	if err != nil {
		return nil, err
	}
	a := &archive{zone: o.Zone, grain: time.Nanosecond, users: 1}
	if a.spool, err = newSpool(); err != nil {
		return nil, err
	}
	if err := a.readAll(files, o, newMeter(ctx, o.Progress, "Reading", size)); err != nil {
		return nil, errors.Join(err, a.release())
	}
	return a, nil
}

func (a *archive) readAll(files []string, o Options, m *meter) error {
	for i, name := range sourceNames(files) {
		a.sources = append(a.sources, Source{Name: name, Format: "empty"})
		f := &sourceFile{archive: a, index: i, path: files[i], meter: m, parts: map[label]*part{}}
		if err := f.read(o); err != nil {
			return fmt.Errorf("%s: %w", displayPath(files[i]), err)
		}
	}
	if a.records == 0 {
		return fmt.Errorf("%s: it is empty", displayPath(files[0]))
	}
	a.nameParts(files)
	return nil
}

// sourceFile is one file while it is read.
type sourceFile struct {
	*archive
	index int
	path  string
	meter *meter
	parts map[label]*part
}

func (f *sourceFile) source() *Source { return &f.sources[f.index] }

func (f *sourceFile) notef(format string, args ...any) {
	f.notes = append(f.notes, f.source().Name+": "+fmt.Sprintf(format, args...))
}

func (f *sourceFile) read(o Options) error {
	in, err := openInput(f.path, o, f.meter)
	if err != nil {
		return err
	}
	switch in.kind {
	case databaseInput:
		err = f.readDatabase(in)
	case bundleInput:
		err = f.readBundle(in)
	default:
		err = newTextReader(f, in).read()
	}
	for _, p := range f.parts {
		if err == nil {
			err = f.spool.flush(p)
		}
		p.open = eventpack.Block{}
	}
	return errors.Join(err, in.close())
}

func (f *sourceFile) part(l label) (*part, error) {
	if p := f.parts[l]; p != nil {
		return p, nil
	}
	if len(f.parts) >= maxWriters {
		return nil, fmt.Errorf("it mixes the lines of more than %d nodes or programs, which is the limit", maxWriters)
	}
	l.name, l.program = strings.Clone(l.name), strings.Clone(l.program)
	p := &part{file: f.index, label: l, native: l.by == byEvent, telling: l.by == byEvent}
	f.parts[l], f.archive.parts = p, append(f.archive.parts, p)
	return p, nil
}

func (f *sourceFile) add(p *part, e *event.Event) error {
	f.records++
	return f.spool.add(p, e)
}

// addStored adds an event of a database or a bundle.
func (f *sourceFile) addStored(e *event.Event) (*part, error) {
	p, err := f.part(label{by: byEvent, name: e.Node})
	if err != nil {
		return nil, err
	}
	p.stored = true
	return p, f.add(p, e)
}

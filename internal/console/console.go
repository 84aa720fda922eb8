// Package console is the server behind the desktop window and the web console.
// It holds the sources (the local cluster, attached clusters, replays) and
// serves the routes of package view. It reaches nodes only through their HTTP
// routes, local ones too.
package console

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/console/chronicle"
	"github.com/midge-mqtt/midge/internal/console/kept"
	"github.com/midge-mqtt/midge/internal/console/runs"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/health"
	"github.com/midge-mqtt/midge/internal/scratch"
)

// Config describes a console.
type Config struct {
	// Dir holds the console's database, histories and load tests, and the local cluster's data.
	Dir     string
	Version string
	Pages   fs.FS
	// Program is the midge executable, and Secret gives the secret, for the local cluster.
	Program string
	Secret  func() (string, error)
	// Token gives the token to try when the operator attaches without one.
	Token func() (string, error)
	// Dialogs is nil without a window.
	Dialogs Dialogs
}

// Dialogs are a window's file dialogs. They return nothing when cancelled.
type Dialogs interface {
	ChooseLogs(folder bool) ([]string, error)
	ChooseSavePath(name string) (string, error)
}

// Landing is what the first page shows: a source at a moment. Its zero value is the start page.
type Landing struct {
	Source string
	At     time.Time
}

// Console is a running console.
type Console struct {
	config Config
	db     *kept.DB
	token  string
	runs   *runs.Runs
	// changing lets one source at a time be opened or closed, which may take seconds.
	changing sync.Mutex

	mu      sync.Mutex
	sources []source
	replays int
}

// source is a cluster or a set of logs.
type source interface {
	id() string
	describe() view.Source
	// revision grows whenever the views may have changed.
	revision() uint64
	// archive fails while a replay has not been read.
	archive() (archive, error)
	close() error
}

// archive is a source's past.
type archive struct {
	*chronicle.Chronicle
	findings func(moment time.Time) []health.Finding
	// end is the present of a cluster, or the last moment of a replay.
	end func() time.Time
}

// Open opens the console's folder and reconnects to the clusters that it remembers.
func Open(config Config) (*Console, error) {
	scratch.Sweep()
	if err := os.MkdirAll(filepath.Join(config.Dir, "history"), 0o700); err != nil {
		return nil, fmt.Errorf("make the data folder: %w", err)
	}
	db, err := kept.Open(filepath.Join(config.Dir, "console.db"))
	if err != nil {
		return nil, err
	}
	c := &Console{config: config, db: db, runs: runs.New(db, filepath.Join(config.Dir, "loadtests"))}
	if c.token, err = db.Token(); err == nil {
		err = c.reconnect()
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Close stops the local cluster and all else that the console started.
func (c *Console) Close() error {
	c.changing.Lock()
	defer c.changing.Unlock()
	var errs []error
	for _, s := range c.list() {
		errs = append(errs, c.remove(s))
	}
	return errors.Join(append(errs, c.db.Close())...)
}

func (c *Console) list() []source {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.sources)
}

func (c *Console) add(s source) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sources = append(c.sources, s)
}

func (c *Console) find(id string) (source, error) {
	for _, s := range c.list() {
		if s.id() == id {
			return s, nil
		}
	}
	if id == LocalID {
		return nil, web.Errorf(http.StatusNotFound, "The local cluster is not running.")
	}
	return nil, web.Errorf(http.StatusNotFound, "The console has no cluster or replay %q open.", id)
}

// remove closes a source. The caller holds c.changing.
func (c *Console) remove(s source) error {
	c.mu.Lock()
	c.sources = slices.DeleteFunc(c.sources, func(other source) bool { return other == s })
	c.mu.Unlock()
	c.runs.Stop(s.id())
	return s.close()
}

// forget closes a source for good. The local cluster keeps its data.
func (c *Console) forget(id string) error {
	c.changing.Lock()
	defer c.changing.Unlock()
	s, err := c.find(id)
	if err != nil {
		return err
	}
	err = c.remove(s)
	if attached, ok := s.(*cluster); ok && attached.local == nil {
		err = errors.Join(err, c.db.DeleteCluster(id), attached.shelf.discard())
	}
	return err
}

func (c *Console) describe(landing Landing) view.Console {
	console := view.Console{Version: c.config.Version, Desktop: c.config.Dialogs != nil}
	for _, s := range c.list() {
		console.Sources = append(console.Sources, s.describe())
		if s.id() == landing.Source {
			console.Open = landing.Source
		}
	}
	if console.Open != "" && !landing.At.IsZero() {
		console.OpenAt = &landing.At
	}
	return console
}

package replay

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/scratch"
	"github.com/midge-mqtt/midge/internal/sqlitefile"
	"github.com/midge-mqtt/midge/store"
)

// readDatabase reads a node's event log in place if the node may be running.
// Otherwise it reads a copy, as SQLite makes files beside any database that it
// opens, and a folder that is kept as evidence may not allow that.
func (f *sourceFile) readDatabase(in *input) error {
	f.source().Format = "Midge database"
	// Closing a file drops all of a process's locks on it, so the input is closed only after SQLite is done.
	if _, err := os.Stat(in.path + sqlitefile.WALSuffix); in.path != "" && err == nil {
		if log, err := store.OpenEventsReadOnly(in.path); err == nil {
			return errors.Join(f.copyEvents(log), log.Close())
		}
	}
	folder, err := scratch.New()
	if err != nil {
		return err
	}
	defer func() { _ = folder.Remove() }()
	path := filepath.Join(folder.Path, eventsFile)
	if err := copyDatabase(in, path); err != nil {
		return err
	}
	log, err := store.OpenEventsReadOnly(path)
	switch {
	case errors.Is(err, sqlitefile.ErrForeign):
		return fmt.Errorf("this database is not a node's event log: open the data folder, or its %s", eventsFile)
	case errors.Is(err, sqlitefile.ErrDamaged):
		return sqlitefile.ErrDamaged
	case err != nil:
		return cmp.Or(errors.Unwrap(err), err) // without the name of the copy
	}
	return errors.Join(f.copyEvents(log), log.Close())
}

func copyDatabase(in *input, to string) error {
	if err := copyToFile(in, to); err != nil || in.path == "" {
		return err
	}
	wal, err := os.Open(in.path + sqlitefile.WALSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer wal.Close()
	return copyToFile(wal, to+sqlitefile.WALSuffix)
}

func copyToFile(from io.Reader, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, from)
	return errors.Join(err, file.Close())
}

// copyEvents stops at the end that the log had at first, as a running node's never ends.
func (f *sourceFile) copyEvents(log *store.EventLog) error {
	extent, err := log.Extent()
	if err != nil {
		return err
	}
	if extent.FirstSeq > 1 {
		f.notef("the events of %s before %s were trimmed.", log.Node(), extent.First.In(f.zone).Format(time.DateTime))
	}
	var failure error
	err = log.Scan(0, func(events []event.Event) bool {
		for i := 0; i < len(events) && failure == nil; i++ {
			_, failure = f.addStored(&events[i])
		}
		f.source().Lines += int64(len(events))
		if failure == nil {
			failure = f.meter.ctx.Err()
		}
		return failure == nil && (len(events) == 0 || events[len(events)-1].Seq < extent.LastSeq)
	})
	return errors.Join(err, failure)
}

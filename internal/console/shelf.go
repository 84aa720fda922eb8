package console

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/midge-mqtt/midge/internal/history"
)

var errShelfTaken = errors.New("another console uses it")

// shelf is the file that holds a cluster's history, which one console at a time may write.
type shelf struct {
	*history.History
	path string
	// lock is nil for a temporary shelf.
	lock *flock.Flock
}

func openShelf(dir, id string) (*shelf, error) {
	path := filepath.Join(dir, "history", id+".db")
	lock := flock.New(path + ".lock")
	if locked, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("lock %s: %w", path, err)
	} else if !locked {
		return nil, errShelfTaken
	}
	h, err := history.Open(path)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%w. It is a copy of the nodes' events: move it away, and they are fetched again", err), lock.Unlock())
	}
	return &shelf{History: h, path: path, lock: lock}, nil
}

// temporaryShelf serves a second console on one data folder.
func temporaryShelf() (*shelf, error) {
	dir, err := os.MkdirTemp("", "midge-history-")
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, "history.db")
	h, err := history.Open(path)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return &shelf{History: h, path: path}, nil
}

func (s *shelf) close() error {
	if s.lock == nil {
		return errors.Join(s.Close(), os.RemoveAll(filepath.Dir(s.path)))
	}
	return errors.Join(s.Close(), s.lock.Unlock())
}

// discard deletes a closed shelf.
func (s *shelf) discard() error {
	for _, path := range []string{s.path, s.path + ".lock"} {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

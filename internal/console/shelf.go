package console

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/scratch"
)

var errShelfTaken = errors.New("another console uses it")

// shelf is the file that holds a cluster's history, which one console at a time may write.
type shelf struct {
	*history.History
	path string
	// A shelf has a lock, or else lies in a temporary folder.
	lock      *flock.Flock
	temporary *scratch.Folder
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
	folder, err := scratch.New()
	if err != nil {
		return nil, err
	}
	path := filepath.Join(folder.Path, "history.db")
	h, err := history.Open(path)
	if err != nil {
		return nil, errors.Join(err, folder.Remove())
	}
	return &shelf{History: h, path: path, temporary: folder}, nil
}

func (s *shelf) close() error {
	if s.lock == nil {
		return errors.Join(s.Close(), s.temporary.Remove())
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

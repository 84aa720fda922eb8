// Package scratch makes temporary folders that do not outlast a crash for long:
// each is locked while in use, and the next process removes those that are not.
package scratch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

const (
	prefix   = "midge-scratch-"
	lockName = "lock"
	// contentName is made only once the lock is held, so a sweep cannot take a folder that is being made.
	contentName = "files"
)

// Folder is a temporary folder that only this user can read.
type Folder struct {
	Path string
	lock *flock.Flock
}

// New makes an empty folder, after a Sweep. The caller must Remove it.
func New() (*Folder, error) {
	Sweep()
	root, err := os.MkdirTemp("", prefix)
	if err != nil {
		return nil, fmt.Errorf("make a temporary folder: %w", err)
	}
	f := &Folder{Path: filepath.Join(root, contentName), lock: flock.New(filepath.Join(root, lockName))}
	_ = f.lock.Lock() // where the file system has no locks, a sweep gets none either
	if err := os.Mkdir(f.Path, 0o700); err != nil {
		return nil, errors.Join(fmt.Errorf("make a temporary folder: %w", err), f.Remove())
	}
	return f, nil
}

// Remove deletes the folder and all in it. A nil Folder has nothing to delete.
func (f *Folder) Remove() error {
	if f == nil {
		return nil
	}
	// Windows cannot delete a file that is locked.
	return errors.Join(os.RemoveAll(f.Path), f.lock.Unlock(), os.RemoveAll(filepath.Dir(f.Path)))
}

// Sweep removes the folders whose process has ended. What it cannot remove, it leaves.
func Sweep() {
	entries, _ := os.ReadDir(os.TempDir())
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), prefix) {
			continue
		}
		root := filepath.Join(os.TempDir(), entry.Name())
		f := &Folder{Path: filepath.Join(root, contentName), lock: flock.New(filepath.Join(root, lockName), flock.SetFlag(os.O_RDWR))}
		if _, err := os.Lstat(f.Path); err != nil {
			continue
		}
		if abandoned, _ := f.lock.TryLock(); abandoned {
			_ = f.Remove()
		}
	}
}

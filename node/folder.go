package node

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/userdir"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

// folder is a node's data folder, locked against other processes.
type folder struct {
	path string
	lock *flock.Flock
}

// dataFolder gives each node of a user a folder of its own unless one is named.
func dataFolder(s *conf.Settings) (string, error) {
	if s.DataDir != "" {
		return s.DataDir, nil
	}
	base, err := userdir.Data()
	if err != nil {
		return "", fmt.Errorf("give a data folder with --data: %w", err)
	}
	address := strings.NewReplacer(":", "_", "[", "", "]", "").Replace(s.Links.Address())
	return filepath.Join(base, "nodes", cmp.Or(s.Name, address)), nil
}

func openFolder(s *conf.Settings) (*folder, error) {
	path, err := dataFolder(s)
	if err != nil {
		return nil, configError{err}
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("make the data folder (--data names another): %w", err)
	}
	f := &folder{path: path, lock: flock.New(filepath.Join(path, "lock"))}
	locked, err := f.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock the data folder: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("the data folder %s is in use by another process; every node needs its own (--data)", path)
	}
	return f, nil
}

func (f *folder) file(name string) string { return filepath.Join(f.path, name) }

func (f *folder) close() error { return f.lock.Close() }

// claimName returns the node's name, which the folder keeps from its first
// start: peers know a session's holders by name, so data and name belong together.
func (f *folder) claimName(wanted string) (string, error) {
	path := f.file("name")
	text, err := textfile.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	kept := strings.TrimSpace(text)
	if kept == "" {
		name := cmp.Or(wanted, inventName())
		return name, os.WriteFile(path, []byte(name+"\n"), 0o600)
	}
	if wanted != "" && wanted != kept {
		return "", configError{fmt.Errorf("the data folder %s belongs to node %s, not %s; keep that name, or give another folder (--data)", f.path, kept, wanted)}
	}
	return kept, nil
}

// inventName adds a random part to the host's name, as machines made from one image share that.
func inventName() string {
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	if host = fmt.Sprintf("%.40s", host); !conf.ValidName(host) {
		host = "node"
	}
	return host + "-" + strings.ToLower(rand.Text()[:4])
}

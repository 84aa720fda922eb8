package replay

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

func displayPath(path string) string {
	if path == stdinPath {
		return "standard input"
	}
	return path
}

// listFiles opens folders and drops repeats. The size is 0 if any is unknown.
func listFiles(paths []string) (files []string, size int64, err error) {
	if len(paths) == 0 {
		return nil, 0, errors.New("no file was given")
	}
	for _, path := range paths {
		found, err := expand(path, len(paths) > 1)
		if err != nil {
			return nil, 0, err
		}
		for _, file := range found {
			if file = filepath.Clean(file); !slices.Contains(files, file) {
				files = append(files, file)
			}
		}
	}
	if len(files) == 0 {
		return nil, 0, fmt.Errorf("none of these files holds events: open the data folder, or its %s", eventsFile)
	}
	for _, file := range files {
		info, err := os.Stat(file)
		if err != nil || file == stdinPath || !info.Mode().IsRegular() {
			return files, 0, nil //nolint:nilerr // reading the file reports it
		}
		size += info.Size()
	}
	return files, size, nil
}

var (
	logFile = regexp.MustCompile(`(?i)\.(log|jsonl|midge)([.-].*)?$`)
	// besideEvents matches the other files of a data folder, which come along with "folder/*".
	besideEvents = regexp.MustCompile(`^(state\.db|(state|events)\.db-(wal|shm)|events\.db\.damaged-.*|name|lock|.*\.lock)$`)
)

// expand gives a data folder's event log, or those of the folders in it, or else its logs.
func expand(path string, oneOfMany bool) ([]string, error) {
	if path == stdinPath {
		return []string{path}, nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	case !info.IsDir() && oneOfMany && besideEvents.MatchString(info.Name()):
		return nil, nil
	case !info.IsDir():
		return []string{path}, nil
	}
	const deepest = 2
	var databases, logs []string
	err = fs.WalkDir(os.DirFS(path), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && strings.Count(name, "/") >= deepest:
			return fs.SkipDir
		case entry.Name() == eventsFile:
			databases = append(databases, filepath.Join(path, name))
		case !entry.IsDir() && logFile.MatchString(name):
			logs = append(logs, filepath.Join(path, name))
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, err)
	case len(databases) > 0:
		return databases, nil
	case len(logs) > 0:
		return logs, nil
	}
	return nil, fmt.Errorf("%s: the folder holds no %s and no .log file", path, eventsFile)
}

package passwd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gofrs/flock"

	"github.com/midge-mqtt/midge/internal/textfile"
)

// Edit is a password file that is being changed. Comments and other users' lines stay as they are.
type Edit struct {
	lines []string
	// Iterations is the number of PBKDF2 rounds of new hashes.
	Iterations int
}

// Change lets change work on a password file, which it creates if need
// be, and replaces the file in one step: a node that reloads never sees half of it.
func Change(path string, change func(*Edit) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	unlock, err := lockFolder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer unlock()
	text, err := textfile.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	edit := &Edit{Iterations: DefaultIterations}
	for line := range strings.Lines(text) {
		edit.lines = append(edit.lines, strings.TrimSuffix(line, "\n"))
	}
	if err := change(edit); err != nil {
		return err
	}
	return replaceFile(path, strings.Join(append(edit.lines, ""), "\n"))
}

// CheckUser says why a name cannot stand in a password file.
func CheckUser(user string) error {
	if user == "" || user != strings.TrimSpace(user) || user[0] == '#' || !utf8.ValidString(user) ||
		strings.ContainsFunc(user, func(r rune) bool { return r == ':' || unicode.IsControl(r) }) {
		return fmt.Errorf("%q cannot be a user name: it must not be empty, hold ':' or control characters, begin with '#', or begin or end with a space", user)
	}
	return nil
}

// Clear removes every line.
func (e *Edit) Clear() { e.lines = nil }

// Set adds a user, or changes a user's password.
func (e *Edit) Set(user, password string) error {
	if err := CheckUser(user); err != nil {
		return err
	}
	place := slices.IndexFunc(e.lines, isEntryOf(user))
	if e.lines = slices.DeleteFunc(e.lines, isEntryOf(user)); place < 0 {
		place = len(e.lines)
	}
	e.lines = slices.Insert(e.lines, place, user+":"+hashPassword(password, e.Iterations))
	return nil
}

// Delete removes a user.
func (e *Edit) Delete(user string) error {
	if !slices.ContainsFunc(e.lines, isEntryOf(user)) {
		return fmt.Errorf("the file has no user %q", user)
	}
	e.lines = slices.DeleteFunc(e.lines, isEntryOf(user))
	return nil
}

// HashPlain hashes the passwords that stand in plain text, and leaves hashes alone.
func (e *Edit) HashPlain() {
	for i, line := range e.lines {
		user, password, ok := cutEntry(line)
		if _, err := parseHash(password); ok && errors.Is(err, errPlainText) {
			e.lines[i] = user + ":" + hashPassword(password, e.Iterations)
		}
	}
}

func isEntryOf(user string) func(string) bool {
	return func(line string) bool {
		name, _, ok := cutEntry(line)
		return ok && name == user
	}
}

// lockFolder makes edits of a file take turns. The file itself cannot carry
// the lock, as it is replaced. Where a folder cannot be locked, edits go unguarded.
func lockFolder(folder string) (unlock func(), err error) {
	if _, err := os.Stat(folder); err != nil {
		return nil, err
	}
	lock := flock.New(folder, flock.SetFlag(os.O_RDONLY))
	_ = lock.Lock()
	return func() { _ = lock.Close() }, nil
}

// replaceFile keeps the owner and mode of the file that it replaces. A new file is for its owner alone.
func replaceFile(path, text string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.WriteString(text)
	if old, statErr := os.Stat(path); err == nil && statErr == nil {
		err = errors.Join(copyOwner(draft, old), draft.Chmod(old.Mode().Perm()))
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

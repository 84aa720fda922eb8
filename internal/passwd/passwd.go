// Package passwd reads and edits password files as mosquitto_passwd writes them.
package passwd

import (
	"errors"
	"fmt"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
)

// File is a password file: a "user:hash" on each line.
type File struct {
	users map[string]hash
	// decoy is checked for an unknown user, so that timing does not tell who exists.
	decoy *hash
}

// Read reads a password file. Its error names the lines that are wrong, and quotes no password.
func Read(path string) (*File, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return nil, fmt.Errorf("read the password file: %w", err)
	}
	return parse(lines)
}

func parse(lines []textfile.Line) (*File, error) {
	f := &File{users: make(map[string]hash, len(lines))}
	var wrong textfile.Mistakes
	for _, line := range lines {
		wrong.Add(line.Place, f.add(line.Text))
	}
	return f, wrong.Err()
}

func (f *File) add(line string) error {
	user, text, ok := cutEntry(line)
	if !ok {
		return errors.New("the line is not USER:HASH")
	}
	h, err := parseHash(text)
	if err != nil {
		return err
	}
	if earlier, twice := f.users[user]; twice && earlier.text != text {
		return fmt.Errorf("user %q has another password on an earlier line", user)
	}
	f.users[user], f.decoy = h, &h
	return nil
}

func cutEntry(line string) (user, password string, ok bool) {
	user, password, ok = strings.Cut(line, ":")
	user = strings.TrimSpace(user)
	return user, strings.TrimSpace(password), ok && user != "" && user[0] != '#'
}

// Check says whether password is user's.
func (f *File) Check(user string, password []byte) bool {
	if h, known := f.users[user]; known {
		return h.matches(password)
	}
	if f.decoy != nil {
		f.decoy.matches(password)
	}
	return false
}

// Changed says whether user's entry differs in another file, or is in only one of the two.
func (f *File) Changed(other *File, user string) bool {
	return f.users[user].text != other.users[user].text
}

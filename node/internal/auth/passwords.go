package auth

import (
	"errors"
	"fmt"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
)

// Passwords is a password file: a "user:hash" on each line.
type Passwords struct {
	users map[string]hash
	// decoy is checked for an unknown user, so that timing does not tell who exists.
	decoy *hash
}

// ReadPasswords reads a password file. Its error names the lines that are wrong, and quotes no password.
func ReadPasswords(path string) (*Passwords, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return nil, fmt.Errorf("read the password file: %w", err)
	}
	return parsePasswords(lines)
}

func parsePasswords(lines []textfile.Line) (*Passwords, error) {
	p := &Passwords{users: make(map[string]hash, len(lines))}
	var wrong mistakes
	for _, line := range lines {
		wrong.add(line.Place, p.add(line.Text))
	}
	return p, errors.Join(wrong...)
}

func (p *Passwords) add(line string) error {
	user, text, ok := cutEntry(line)
	if !ok {
		return errors.New("the line is not USER:HASH")
	}
	h, err := parseHash(text)
	if err != nil {
		return err
	}
	if earlier, twice := p.users[user]; twice && earlier.text != text {
		return fmt.Errorf("user %q has another password on an earlier line", user)
	}
	p.users[user], p.decoy = h, &h
	return nil
}

func cutEntry(line string) (user, password string, ok bool) {
	user, password, ok = strings.Cut(line, ":")
	user = strings.TrimSpace(user)
	return user, strings.TrimSpace(password), ok && user != "" && user[0] != '#'
}

// Check says whether password is user's.
func (p *Passwords) Check(user string, password []byte) bool {
	if h, known := p.users[user]; known {
		return h.matches(password)
	}
	if p.decoy != nil {
		p.decoy.matches(password)
	}
	return false
}

// Package trust turns the cluster secret into everything that proves
// membership: the keys of links and gossip, the nodes' HTTPS certificates, and
// tokens. Nothing but the secret is stored or exchanged.
package trust

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/userdir"
)

const minSecretLength = 32

// NewSecret returns 256 random bits as text.
func NewSecret() string {
	return hex.EncodeToString(randomBytes(32))
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}

// CheckSecret says why a text cannot be a secret. White space around it does not count.
func CheckSecret(secret string) error {
	if n := utf8.RuneCountInString(strings.TrimSpace(secret)); n < minSecretLength {
		return fmt.Errorf("the cluster secret has %d characters and needs %d or more; 'midge secret' prints one", n, minSecretLength)
	}
	return nil
}

// ReadSecret returns the secret in a file.
func ReadSecret(path string) (string, error) {
	text, err := textfile.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("read the cluster secret: %w", err)
	}
	if err := CheckSecret(text); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return strings.TrimSpace(text), nil
}

// LocalSecret returns this user's secret for clusters on loopback, and makes it
// on first use. It lets one user's nodes, console and commands trust each other
// with no setup, while other users of the machine stay out.
func LocalSecret() (string, error) {
	dir, err := userdir.Config()
	path := filepath.Join(dir, "local-secret")
	if err == nil {
		err = createSecret(path)
	}
	if err != nil {
		return "", fmt.Errorf("no cluster secret is given (MIDGE_SECRET or --secret-file), and a local one cannot be kept: %w", err)
	}
	return ReadSecret(path)
}

// createSecret writes a new secret unless path exists. A hard link publishes
// the file whole and only once, so nodes that start together agree.
func createSecret(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".secret-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.WriteString(NewSecret() + "\n")
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

package cli

import (
	"cmp"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/trust"
)

// secretFlags finds the cluster secret. No flag takes the secret itself, as
// every user of a machine can read a command line.
type secretFlags struct {
	file string
}

func (f *secretFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "secret-file", "", "read the cluster secret from `FILE` (default: $MIDGE_SECRET)")
}

// given returns the secret from --secret-file, MIDGE_SECRET or
// MIDGE_SECRET_FILE, in that order, and "" when there is none.
func (f *secretFlags) given() (string, error) {
	if secret := os.Getenv("MIDGE_SECRET"); secret != "" && f.file == "" {
		if err := trust.CheckSecret(secret); err != nil {
			return "", usagef("MIDGE_SECRET: %w", err)
		}
		return secret, nil
	}
	path := cmp.Or(f.file, os.Getenv("MIDGE_SECRET_FILE"))
	if path == "" {
		return "", nil
	}
	secret, err := trust.ReadSecret(path)
	if err != nil {
		return "", usageError{err}
	}
	return secret, nil
}

// resolve returns the given secret, or else this user's local one, which is
// what nodes on loopback use when they are given none.
func (f *secretFlags) resolve() (string, error) {
	if secret, err := f.given(); secret != "" || err != nil {
		return secret, err
	}
	return trust.LocalSecret()
}

func (f *secretFlags) keys() (*trust.Keys, error) {
	secret, err := f.resolve()
	if err != nil {
		return nil, err
	}
	return trust.Derive(secret)
}

// tokenFlags finds the token of a command that calls a node.
type tokenFlags struct {
	file   string
	secret secretFlags
}

func (f *tokenFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "token-file", "", "read the token from `FILE` (default: $MIDGE_TOKEN, else one made from the secret)")
	f.secret.add(cmd)
}

// given returns the token from --token-file or MIDGE_TOKEN, and "" when there is
// none. The variable yields to --secret-file, as to any flag.
func (f *tokenFlags) given() (string, error) {
	text, origin := os.Getenv("MIDGE_TOKEN"), "MIDGE_TOKEN"
	if f.file != "" {
		var err error
		if text, err = textfile.ReadFile(f.file); err != nil {
			return "", usagef("read the token: %w", err)
		}
		origin = f.file
	} else if text == "" || f.secret.file != "" {
		return "", nil
	}
	if _, err := trust.ParseToken(text); err != nil {
		return "", usagef("%s: %w", origin, err)
	}
	return strings.TrimSpace(text), nil
}

// resolve returns the given token, or else an admin token made from the secret.
func (f *tokenFlags) resolve() (string, error) {
	if token, err := f.given(); token != "" || err != nil {
		return token, err
	}
	keys, err := f.secret.keys()
	if err != nil {
		return "", err
	}
	// It does not expire, as a console may run for months; it never leaves this process but for a proven node.
	return keys.NewToken(trust.Admin, time.Time{}), nil
}

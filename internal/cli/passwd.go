package cli

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/midge-mqtt/midge/internal/passwd"
	"github.com/midge-mqtt/midge/internal/textfile"
)

// passwdFlags are those of mosquitto_passwd, so that scripts carry over.
type passwdFlags struct {
	create, batch, remove, upgrade bool
	iterations                     int
}

func newPasswdCommand() *cobra.Command {
	var flags passwdFlags
	cmd := &cobra.Command{
		Use:   "passwd FILE USER [PASSWORD]",
		Short: "Add a user to a password file, change a password, or remove a user",
		Long: `Edit a password file in Mosquitto's format; it is created if it does not exist.
The password is asked for, or read from standard input when that is no terminal.
A running node reads the file again on SIGHUP.`,
		Example: `  midge passwd passwords alice
  midge passwd passwords sensor7 < sensor7.password
  midge passwd -D passwords alice`,
		Args: cobra.RangeArgs(1, 3),
		RunE: func(cmd *cobra.Command, args []string) error {
			change, err := flags.change(cmd, args)
			if err != nil {
				return err
			}
			if _, err := os.Stat(args[0]); err != nil && (flags.remove || flags.upgrade) {
				return err
			}
			return passwd.Change(args[0], func(edit *passwd.Edit) error {
				edit.Iterations = flags.iterations
				return change(edit)
			})
		},
	}
	set := cmd.Flags()
	set.BoolVarP(&flags.create, "create", "c", false, "start a new file, dropping every user that it has")
	set.BoolVarP(&flags.batch, "batch", "b", false, "take the password from the command line, where other users can see it")
	set.BoolVarP(&flags.remove, "delete", "D", false, "remove the user")
	set.BoolVarP(&flags.upgrade, "upgrade", "U", false, "hash the passwords that stand in the file in plain text")
	set.IntVarP(&flags.iterations, "iterations", "I", passwd.DefaultIterations, "`ROUNDS` of PBKDF2-SHA512; more slow down guessing, and every CONNECT")
	cmd.MarkFlagsMutuallyExclusive("delete", "upgrade", "create")
	return cmd
}

func (f passwdFlags) change(cmd *cobra.Command, args []string) (func(*passwd.Edit) error, error) {
	switch {
	case f.iterations < 1 || f.iterations > passwd.MaxIterations:
		return nil, usagef("--iterations is from 1 to %d", passwd.MaxIterations)
	case f.upgrade && len(args) == 1:
		return func(edit *passwd.Edit) error { edit.HashPlain(); return nil }, nil
	case f.upgrade:
		return nil, usagef("-U takes only the file")
	case f.remove && len(args) == 2:
		return func(edit *passwd.Edit) error { return edit.Delete(args[1]) }, nil
	case f.remove, len(args) == 1:
		return nil, usagef("give the file and one user")
	case f.batch && len(args) == 2:
		return nil, usagef("-b takes the password after the user")
	}
	if err := passwd.CheckUser(args[1]); err != nil {
		return nil, usageError{err}
	}
	password, err := readPassword(cmd, args[2:])
	if err == nil && password == "" {
		err = usagef("the password is empty")
	}
	return func(edit *passwd.Edit) error {
		if f.create {
			edit.Clear()
		}
		return edit.Set(args[1], password)
	}, err
}

func readPassword(cmd *cobra.Command, given []string) (string, error) {
	if len(given) > 0 {
		return given[0], nil
	}
	input, isFile := cmd.InOrStdin().(*os.File)
	if !isFile || !term.IsTerminal(int(input.Fd())) {
		line, err := bufio.NewReader(textfile.NewReader(cmd.InOrStdin())).ReadString('\n')
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return strings.TrimSuffix(line, "\n"), err
	}
	password, err := askHidden(cmd, int(input.Fd()), "Password: ")
	if err != nil {
		return "", err
	}
	again, err := askHidden(cmd, int(input.Fd()), "Again: ")
	if err == nil && again != password {
		err = errors.New("the two passwords differ; nothing was changed")
	}
	return password, err
}

// askHidden gives the terminal its echo back also when Ctrl-C ends the question.
func askHidden(cmd *cobra.Command, terminal int, prompt string) (string, error) {
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	cmd.PrintErr(prompt)
	defer cmd.PrintErrln()
	var typed []byte
	read := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(terminal)
		read <- err
	}()
	select {
	case err := <-read:
		return string(typed), err
	case <-cmd.Context().Done():
		return "", errors.Join(context.Cause(cmd.Context()), term.Restore(terminal, before))
	}
}

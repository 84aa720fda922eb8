// Package cli is the command line: one file for each command. It turns flags
// into calls of the packages below it, and their errors into exit statuses.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// Main runs the command that args name and returns the exit status. The
// command's context ends at the first SIGINT or SIGTERM; a second one ends the
// process at once.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return execute(ctx, newRootCommand(), args)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "midge",
		Short:         "A leaderless MQTT cluster, and the console that shows it from the inside",
		Version:       programVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newConsoleCommand(),
		newDiscoverCommand(),
		newDrainCommand(),
		newExportCommand(),
		newForgetCommand(),
		newLoadtestCommand(),
		newLogsCommand(),
		newNodeCommand(),
		newPasswdCommand(),
		newReplayCommand(),
		newSecretCommand(),
		newStatusCommand(),
		newTokenCommand(),
		newUpCommand(),
		newVersionCommand(),
	)
	makeRootOpenConsole(root)
	root.SetVersionTemplate(versionLine() + "\n")
	return root
}

// tightenBuiltins makes cobra's own commands refuse a word that they do not know.
// As they come, they print their help and exit with 0, into a completion file too.
func tightenBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = func(*cobra.Command, []string) error { return usagef("name a shell: bash, zsh, fish or powershell") }
		}
	}
}

// execute runs root. Whatever fails before a command's RunE is reached (an
// unknown command, a wrong flag, a missing argument) is wrong usage.
func execute(ctx context.Context, root *cobra.Command, args []string) int {
	tightenBuiltins(root)
	started := false
	onStart(root, func() { started = true })
	root.SetArgs(append([]string{}, args...))
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	root.PrintErrf("%s: %s\n", cmd.CommandPath(), strings.TrimSpace(err.Error()))
	if !started {
		root.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	if _, wrong := errors.AsType[usageError](err); wrong {
		return exitUsage
	}
	return exitFailed
}

func onStart(cmd *cobra.Command, notify func()) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			notify()
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		onStart(child, notify)
	}
}

// usageError marks wrong usage or configuration, which exits with status 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// usagef formats a usageError as fmt.Errorf does.
func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/console"
	"github.com/midge-mqtt/midge/internal/trust"
)

func newConsoleCommand() *cobra.Command {
	var flags consoleFlags
	var attach string
	cmd := &cobra.Command{
		Use:   "console",
		Short: "Open the console for running nodes",
		Long: `Opens the console, in a window or a browser. With --attach it shows the cluster of that
node: one address is enough, as it learns the rest. The console remembers its clusters and
reconnects to them at each start.`,
		Example: `  MIDGE_TOKEN=$(midge token --role viewer) midge console --attach 127.0.0.1:6060`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !cmd.Flags().Changed("attach") {
				return runConsole(cmd, flags, startPage)
			}
			return runAttached(cmd, flags, attach)
		},
	}
	cmd.Flags().StringVar(&attach, "attach", "", "the HTTP address of a node, as `HOST[:PORT]`, or several with commas")
	flags.add(cmd)
	flags.token.add(cmd)
	return cmd
}

// makeRootOpenConsole gives a bare `midge` the console's start page.
func makeRootOpenConsole(root *cobra.Command) {
	var flags consoleFlags
	flags.add(root)
	root.Long = root.Short + ".\n\nWith no command, midge opens the console's start page: run a local cluster, attach to one, or open logs."
	root.RunE = func(cmd *cobra.Command, _ []string) error { return runConsole(cmd, flags, startPage) }
}

func startPage(context.Context, *console.Console) (console.Landing, error) {
	return console.Landing{}, nil
}

func runAttached(cmd *cobra.Command, flags consoleFlags, attach string) error {
	given, err := flags.token.given()
	if err != nil {
		return err
	}
	token, err := flags.token.resolve()
	if err != nil {
		return err
	}
	addresses, err := console.ParseAddresses(attach, token)
	if err != nil {
		return usagef("--attach: %w", err)
	}
	return runConsole(cmd, flags, func(ctx context.Context, c *console.Console) (console.Landing, error) {
		// A remembered cluster opens with its own token, and also while it is down: its history is then what one came for.
		remembered := c.Remembered(addresses)
		id, err := c.Attach(ctx, attach, given)
		if err != nil && remembered != "" && (given == "" || !errors.Is(err, trust.ErrWrongKey)) {
			if !errors.Is(err, trust.ErrWrongKey) {
				cmd.PrintErrf("%v\nShowing what the console remembers of this cluster, and trying on.\n", err)
			}
			return console.Landing{Source: remembered}, nil
		}
		return console.Landing{Source: id}, err
	})
}

package cli

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/console"
	"github.com/midge-mqtt/midge/internal/console/local"
)

func newUpCommand() *cobra.Command {
	var flags consoleFlags
	var nodes int
	var demo bool
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run a local cluster and its console",
		Long: `Starts a cluster of child processes on 127.0.0.1, and the console. MQTT is on ports 1883,
1884 and so on; a busy port moves to a free one. The nodes keep their data between runs,
and end when this command does.`,
		Example: "  midge up --demo\n  midge up --nodes 5 --data ./cluster --no-open",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if nodes < 1 || nodes > local.MaxNodes {
				return usagef("--nodes is %d; it must be from 1 to %d", nodes, local.MaxNodes)
			}
			if !cmd.Flags().Changed("nodes") {
				nodes = 0
			}
			return runConsole(cmd, flags, func(ctx context.Context, c *console.Console) (console.Landing, error) {
				started, err := c.StartLocal(ctx, nodes, demo)
				if err == nil {
					printLocalCluster(cmd.OutOrStdout(), started, flags.data, demo)
				}
				return console.Landing{Source: console.LocalID}, err
			})
		},
	}
	cmd.Flags().IntVar(&nodes, "nodes", local.DefaultNodes, "how many nodes to start; without it, as many as the data folder holds")
	cmd.Flags().BoolVar(&demo, "demo", false, "add a small smart home of MQTT clients, under demo/")
	flags.add(cmd)
	flags.token.secret.add(cmd)
	return cmd
}

func printLocalCluster(out io.Writer, nodes []local.Node, dir string, demo bool) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, n := range nodes {
		if n.Running {
			fmt.Fprintf(table, "%s\tMQTT %s\tHTTP %s\n", n.Name, n.MQTT, n.HTTP)
		} else {
			fmt.Fprintf(table, "%s\tnot started\n", n.Name)
		}
	}
	_ = table.Flush()
	fmt.Fprintf(out, "Data and logs: %s\n", dir)
	if demo {
		fmt.Fprintln(out, "Demo traffic is running under demo/. The console can switch it off.")
	}
}

package cli

import "github.com/spf13/cobra"

func newDrainCommand() *cobra.Command {
	var flags remoteFlags
	cmd := &cobra.Command{
		Use:   "drain [NODE]",
		Short: "Make a node hand its sessions over and stop",
		Long: `Make a node hand its sessions to its peers, close its clients' connections and
stop, as SIGTERM does. With no name it is the node at --attach. The command
returns when the sessions are handed over.`,
		Example: "  midge drain node2\n  midge drain --attach 127.0.0.1:6061",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			node, err := flags.connect(cmd)
			if err != nil {
				return err
			}
			defer node.Close()
			done, err := node.Drain(cmd.Context(), append(args, node.info.Node)[0])
			if err != nil {
				return err
			}
			return flags.report(cmd.OutOrStdout(), done)
		},
	}
	flags.add(cmd)
	return cmd
}

package cli

import "github.com/spf13/cobra"

func newForgetCommand() *cobra.Command {
	var flags remoteFlags
	cmd := &cobra.Command{
		Use:   "forget NODE",
		Short: "Make the cluster forget a node that is gone for good",
		Long: `Make every node forget one that is gone for good: they stop dialling it, and
discard its routes and the messages that wait for it. A running node is refused.`,
		Example: "  midge forget node3",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			node, err := flags.connect(cmd)
			if err != nil {
				return err
			}
			defer node.Close()
			done, err := node.Forget(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return flags.report(cmd.OutOrStdout(), done)
		},
	}
	flags.add(cmd)
	return cmd
}

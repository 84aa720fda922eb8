package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/trust"
)

func newSecretCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "secret",
		Short: "Print a new cluster secret",
		Long: `Print a new cluster secret. Give the same one to every node, in MIDGE_SECRET or
with --secret-file. Whoever has it can join the cluster and make tokens.`,
		Example: "  (umask 077; midge secret > cluster.secret)",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), trust.NewSecret())
			return err
		},
	}
}

package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/span"
	"github.com/midge-mqtt/midge/internal/trust"
)

func newTokenCommand() *cobra.Command {
	var (
		secret    secretFlags
		role, ttl string
		authority bool
	)
	cmd := &cobra.Command{
		Use:   "token",
		Short: "Print a token for the console and the HTTP routes",
		Long: `Print a token made from the cluster secret. No node is asked. With no secret
given, the token is for this user's nodes on loopback.`,
		Example: `  export MIDGE_TOKEN=$(midge token --secret-file cluster.secret)
  midge token --role viewer --ttl 0 > prometheus.token
  midge token --ca > midge-ca.pem`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if role != string(trust.Admin) && role != string(trust.Viewer) {
				return usagef("--role is admin or viewer, not %q", role)
			}
			expires, err := expiry(ttl)
			if err != nil {
				return err
			}
			keys, err := secret.keys()
			if err != nil {
				return err
			}
			if authority {
				_, err = cmd.OutOrStdout().Write(keys.AuthorityPEM())
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), keys.NewToken(trust.Role(role), expires))
			return err
		},
	}
	secret.add(cmd)
	cmd.Flags().StringVar(&role, "role", string(trust.Admin), "`ROLE`: admin, or viewer, which can change nothing")
	cmd.Flags().StringVar(&ttl, "ttl", "30d", "`DURATION` for which the token is valid, such as 90m, 12h or 7d; 0 is for ever")
	cmd.Flags().BoolVar(&authority, "ca", false, "print the CA certificate that signs the nodes' HTTPS certificates, for curl and Prometheus")
	return cmd
}

func expiry(ttl string) (time.Time, error) {
	lifetime, err := span.Parse(ttl)
	if err != nil {
		return time.Time{}, usagef("--ttl: %w", err)
	}
	if lifetime == 0 {
		return time.Time{}, nil
	}
	return time.Now().Add(lifetime), nil
}

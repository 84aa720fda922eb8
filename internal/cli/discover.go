package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/discovery"
)

func newDiscoverCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "discover",
		Short: "List the nodes on the LAN",
		Long: `List the nodes that answer mDNS on this machine's networks. Nodes on loopback,
and those started with --no-mdns, do not answer.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			adverts, err := discovery.Browse(cmd.Context())
			if errors.Is(err, discovery.ErrNoMulticast) {
				return fmt.Errorf("%w\nGive an address instead: midge console --attach HOST, or midge node --join HOST", err)
			}
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(adverts)
			}
			if len(adverts) == 0 {
				cmd.PrintErrln("No node answered. If the network does not pass multicast, give an address: midge console --attach HOST")
				return nil
			}
			return printAdverts(cmd.OutOrStdout(), adverts)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	return cmd
}

func printAdverts(out io.Writer, adverts []discovery.Advert) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "NAME\tCLUSTER\tMQTT\tHTTP\tKEY")
	for _, a := range adverts {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", a.Name, a.Cluster, a.MQTT, a.HTTP, a.Key)
	}
	return table.Flush()
}

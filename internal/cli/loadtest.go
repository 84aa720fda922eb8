package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

func newLoadtestCommand() *cobra.Command {
	flags := newLoadtestFlags(loadtest.Defaults())
	cmd := &cobra.Command{
		Use:   "loadtest",
		Short: "Put a measured load on any MQTT broker",
		Long: `Put a measured load on any MQTT broker or cluster.

By default subscribers are added step by step, each receiving every message, until a stop
of the SLA is breached or --max-subs is reached. --scenario picks another starting point,
which the other flags then change. Ctrl-C ends a run and still writes its results.`,
		Example: `  midge loadtest --scenario S1-P100 --broker-host 127.0.0.1 --broker-port 1883
  midge loadtest --scenario S2-P100 --brokers-json brokers.json --fail-on-breach
  midge loadtest --scenario pairs-qos1 --pairs 10 --window-sec 5`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected argument %q; name a scenario with --scenario, and give a switch its value as --flag=false", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			err := runLoadtest(cmd, flags)
			if _, wrong := errors.AsType[loadtest.ConfigError](err); wrong {
				return usageError{err}
			}
			return err
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(flags.set)
	cmd.AddCommand(newLoadtestScenariosCommand(), newLoadtestReportCommand())
	return cmd
}

func runLoadtest(cmd *cobra.Command, given *loadtestFlags) error {
	cfg, err := given.config()
	if err != nil {
		return err
	}
	view := newLoadtestView(cmd.ErrOrStderr(), given.quiet)
	summary, err := loadtest.Run(cmd.Context(), cfg, view.hooks())
	view.clearStatus()
	if summary == nil {
		return err
	}
	if given.json {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		err = errors.Join(err, encoder.Encode(summary))
	} else {
		printLoadtestSummary(cmd.OutOrStdout(), summary)
	}
	if err == nil && given.failOnBreach && summary.StopReason == loadtest.SLABreached {
		return errors.New(summary.StopDetail)
	}
	return err
}

func newLoadtestScenariosCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "scenarios",
		Short: "List the named scenarios",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, s := range loadtest.Scenarios() {
				fmt.Fprintf(table, "%s\t%s\n", s.Name, s.Description)
			}
			return table.Flush()
		},
	}
}

func newLoadtestReportCommand() *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:     "report RESULT.json...",
		Short:   "Set several runs side by side in one HTML page",
		Example: "  midge loadtest report results/*.json -o results/all.html",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if slices.Contains(paths, output) {
				return usagef("%s is one of the results; write the report to another file", output)
			}
			var runs []*loadtest.Summary
			for _, path := range paths {
				run, err := loadtest.ReadSummary(path)
				if err != nil {
					return usageError{err}
				}
				runs = append(runs, run)
			}
			var page bytes.Buffer
			if err := loadtest.WriteReport(&page, runs...); err != nil {
				return err
			}
			if err := os.WriteFile(output, page.Bytes(), 0o644); err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Wrote", output)
			return nil
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "report.html", "the `file` to write")
	return cmd
}

package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/console"
	"github.com/midge-mqtt/midge/internal/replay"
)

func newReplayCommand() *cobra.Command {
	var (
		flags   consoleFlags
		sources sourceFlags
		at      string
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Go back to any moment of a data folder, a bundle or a log",
		Long: `Opens the console on what a cluster left behind: data folders, a bundle of 'midge export',
or logs of Midge, Mosquitto and mosquitto-cluster. Logs may be gzipped, rotated, or prefixed by
syslog, journald or docker compose; - is standard input.

With --json it prints the state at --at, or at the end, and exits.`,
		Example: `  midge replay /var/lib/midge
  midge replay node1.log node2.log node3.log --at '2026-03-01 14:56:00' --json
  journalctl -u mosquitto | midge replay -`,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if at != "" {
				if _, err := replay.ParseTime(at, time.Now()); err != nil {
					return usagef("--at: %w", err)
				}
			}
			r, err := sources.open(cmd, paths)
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, r.Close()) }()
			moment, err := momentIn(r, "--at", at)
			if err != nil {
				return err
			}
			if asJSON {
				return printSummary(cmd.Context(), cmd.OutOrStdout(), r, moment)
			}
			printReport(cmd.OutOrStdout(), r)
			return runConsole(cmd, flags, func(_ context.Context, c *console.Console) (console.Landing, error) {
				return console.Landing{Source: c.OpenReplay(r, paths), At: moment}, nil
			})
		},
	}
	cmd.Flags().StringVar(&at, "at", "", "the moment to show: a `TIME` in RFC 3339, in Unix seconds, or as the log writes it (default: the end)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the state as JSON, and open no console")
	sources.add(cmd)
	flags.add(cmd)
	return cmd
}

// momentIn returns the zero time for a flag that was not given.
func momentIn(r *replay.Replay, flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	moment, err := r.ParseTime(text)
	if err != nil {
		return moment, usagef("%s: %w", flag, err)
	}
	return moment, nil
}

func printSummary(ctx context.Context, w io.Writer, r *replay.Replay, moment time.Time) error {
	summary, err := r.Summarize(ctx, moment)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(summary)
}

package cli

import (
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/span"
)

const maxLogLines = 100_000

type logsFlags struct {
	remoteFlags
	follow, all                    bool
	lines                          int
	node, tag, client, grep, since string
}

func newLogsCommand() *cobra.Command {
	var f logsFlags
	cmd := &cobra.Command{
		Use:     "logs",
		Short:   "Print the events of every node, merged by time",
		Example: "  midge logs -f\n  midge logs --tag TOPIC_TABLE --since 10m\n  midge logs --client thermostat --json",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.add(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&f.follow, "follow", "f", false, "go on printing new events, across restarts of nodes")
	flags.IntVarP(&f.lines, "lines", "n", 200, "print the last `N` events first (with --since, all by default)")
	flags.StringVar(&f.node, "node", "", "only the events of the node with this `NAME`")
	flags.StringVar(&f.tag, "tag", "", "only one `TAG`: CLUSTER, HANDSHAKE, TOPIC_TABLE or CLIENT")
	flags.StringVar(&f.client, "client", "", "only the events of the client with this `ID`")
	flags.StringVar(&f.grep, "grep", "", "only events that contain `TEXT`, in any case")
	flags.StringVar(&f.since, "since", "", "only events from a `TIME` in RFC 3339, or from a while ago, such as 10m")
	flags.BoolVar(&f.all, "all", false, "also traffic counts and snapshots, whose contents only --json shows")
	return cmd
}

func (f *logsFlags) filter() (url.Values, error) {
	if f.lines < 0 || f.lines > maxLogLines {
		return nil, usagef("--lines is from 0 to %d; 'midge export' takes all events", maxLogLines)
	}
	if _, err := event.ParseTag(f.tag); f.tag != "" && err != nil {
		return nil, usagef("--tag: %w", err)
	}
	filter := url.Values{"tag": {f.tag}, "client": {f.client}, "q": {f.grep}, "routine": {strconv.FormatBool(f.all)}}
	if ago, err := span.Parse(f.since); err == nil && f.since != "" {
		filter.Set("since", time.Now().Add(-ago).Format(time.RFC3339Nano))
	} else if _, err := time.Parse(time.RFC3339, f.since); err == nil {
		filter.Set("since", f.since)
	} else if f.since != "" {
		return nil, usagef("--since takes a time such as 2026-03-01T12:00:00Z or a duration such as 10m, not %q", f.since)
	}
	return filter, nil
}

func (f *logsFlags) run(cmd *cobra.Command) error {
	filter, err := f.filter()
	if err != nil {
		return err
	}
	if f.since != "" && !cmd.Flags().Changed("lines") {
		f.lines = maxLogLines
	}
	node, err := f.connect(cmd)
	if err != nil {
		return err
	}
	defer node.Close()
	l := &logPrinter{logsFlags: f, cmd: cmd, remote: node, filter: filter, positions: map[string]nodeapi.Position{}}
	members := l.chosen(node.info.Members)
	if len(members) == 0 {
		return usagef("--node: cluster %s has no node named %q", node.info.Cluster, f.node)
	}
	if err := l.printBacklog(members); err != nil || !f.follow {
		return err
	}
	if err := l.followAll(members); cmd.Context().Err() == nil {
		return err
	}
	return nil
}

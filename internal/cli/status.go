package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// clusterStatus is what midge status prints.
type clusterStatus struct {
	Cluster string         `json:"cluster"`
	Healthy bool           `json:"healthy"`
	Nodes   []nodeapi.Node `json:"nodes"`
	Links   []event.Link   `json:"links"`
	// Problems has one sentence for each thing that keeps the cluster from being healthy.
	Problems []string `json:"problems"`
}

func newStatusCommand() *cobra.Command {
	var flags remoteFlags
	var check bool
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show the cluster's nodes and links",
		Example: "  midge status\n  midge status --attach 127.0.0.1:6061 --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := fetchStatus(cmd, &flags)
			if err != nil {
				return err
			}
			if flags.json {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			} else {
				err = status.print(cmd.OutOrStdout())
			}
			if err == nil && check && !status.Healthy {
				return fmt.Errorf("cluster %s is not healthy", status.Cluster)
			}
			return err
		},
	}
	flags.add(cmd)
	cmd.Flags().BoolVar(&check, "check", false, "exit with status 1 unless the cluster is healthy")
	return cmd
}

func fetchStatus(cmd *cobra.Command, flags *remoteFlags) (clusterStatus, error) {
	node, err := flags.connect(cmd)
	if err != nil {
		return clusterStatus{}, err
	}
	defer node.Close()
	nodes, err := node.Nodes(cmd.Context())
	if err != nil {
		return clusterStatus{}, err
	}
	links, err := node.Links(cmd.Context())
	s := clusterStatus{Cluster: node.info.Cluster, Nodes: nodes.Items, Links: links.Items}
	s.Problems = s.findProblems(time.Now())
	s.Healthy = len(s.Problems) == 0
	return s, err
}

// findProblems passes over a node that was drained: it was meant to stop.
func (s clusterStatus) findProblems(now time.Time) []string {
	problems, stopped := []string{}, map[string]bool{}
	for _, n := range s.Nodes {
		switch {
		case n.State == event.NodeShutDown:
			stopped[n.Name] = true
		case n.Error != "":
			problems = append(problems, fmt.Sprintf("%s did not answer: %s", n.Name, n.Error))
		case n.DiskFailure != "":
			problems = append(problems, fmt.Sprintf("The disk of %s is failing: %s", n.Name, n.DiskFailure))
		case !n.Ready:
			problems = append(problems, fmt.Sprintf("%s is %s and not ready", n.Name, n.State))
		}
	}
	for _, l := range s.Links {
		if l.State == event.Up || stopped[l.To] {
			continue
		}
		problem := fmt.Sprintf("The link from %s to %s has been down for %s", l.From, l.To, max(0, now.Sub(l.Since)).Round(time.Second))
		if l.Reason != "" {
			problem += ": " + l.Reason
		}
		if l.Backlog > 0 {
			problem += fmt.Sprintf(" (messages waiting: %s)", humanize.Comma(l.Backlog))
		}
		problems = append(problems, problem)
	}
	return problems
}

func (s clusterStatus) print(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tSTATE\tMQTT\tLINKS UP\tCLIENTS\tSUBSCRIPTIONS\tQUEUED\tIN/S\tOUT/S\tMEMORY\tUPTIME")
	for _, n := range s.Nodes {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", n.Name, n.State, cmp.Or(n.MQTT, "-"), strings.Join(s.figures(n), "\t"))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	verdict := fmt.Sprintf("Cluster %s is healthy.", s.Cluster)
	if !s.Healthy {
		verdict = fmt.Sprintf("Cluster %s needs attention:\n  %s", s.Cluster, strings.Join(s.Problems, "\n  "))
	}
	_, err := fmt.Fprintf(w, "\n%s\n", verdict)
	return err
}

func (s clusterStatus) figures(n nodeapi.Node) []string {
	if n.Error != "" {
		return slices.Repeat([]string{"-"}, 8)
	}
	up := 0
	for _, l := range s.Links {
		if l.From == n.Name && l.State == event.Up {
			up++
		}
	}
	peers := slices.DeleteFunc(slices.Clone(s.Nodes), func(peer nodeapi.Node) bool { return peer.Name == n.Name || peer.State == event.NodeShutDown })
	g := n.Gauges
	return []string{
		fmt.Sprintf("%d/%d", up, len(peers)), humanize.Comma(g.Connections), humanize.Comma(g.Subscriptions), humanize.Comma(g.Queued),
		humanize.Comma(int64(n.PublishRate + 0.5)), humanize.Comma(int64(n.DeliverRate + 0.5)),
		humanize.IBytes(uint64(g.MemoryBytes)), max(0, time.Since(n.Started)).Round(time.Second).String(),
	}
}

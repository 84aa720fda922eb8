package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/midge-mqtt/midge/internal/replay"
	"github.com/midge-mqtt/midge/internal/span"
)

type exportFlags struct {
	output, from, to, since string
	payloads                bool
	sources                 sourceFlags
	remote                  remoteFlags
}

// exported is what `midge export --json` prints.
type exported struct {
	File string `json:"file"`
	replay.BundleSummary
	Bytes int64    `json:"bytes"`
	Notes []string `json:"notes"`
}

func newExportCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export [FILE...]",
		Short: "Write a range of a cluster's history as one bundle",
		Long: `Writes one file that 'midge replay' opens anywhere: every node's events in a range of time,
and the state at its start. It asks a running cluster or, given data folders or logs, reads those.

A bundle holds no secret or token, and no payload unless --payloads is given. It does hold client
ids, user names, addresses and topics.`,
		Example: `  midge export --since 2h -o incident.midge
  midge export /var/lib/midge --from 14:00 --to 15:00 -o incident.midge`,
		RunE: f.run,
	}
	cmd.Flags().StringVarP(&f.output, "output", "o", "", "write the bundle to `FILE`, or - for standard output (default: midge-DATE-TIME.midge)")
	cmd.Flags().StringVar(&f.from, "from", "", "the start of the range: a `TIME` in RFC 3339, in Unix seconds, or of the day (default: all that is stored)")
	cmd.Flags().StringVar(&f.to, "to", "", "the end of the range, as a `TIME` (default: now)")
	cmd.Flags().StringVar(&f.since, "since", "", "start this `LONG` ago, such as 30m or 2d")
	cmd.Flags().BoolVar(&f.payloads, "payloads", false, "keep the payloads that traces recorded, and lines that were not understood")
	cmd.MarkFlagsMutuallyExclusive("from", "since")
	f.remote.add(cmd)
	f.sources.add(cmd)
	return cmd
}

func (f *exportFlags) run(cmd *cobra.Command, paths []string) error {
	result := exported{File: f.output, Notes: []string{}}
	if result.File == "" {
		result.File = time.Now().Format("midge-20060102-150405.midge")
	}
	write := func(w io.Writer) error { return f.fromCluster(cmd, w, &result) }
	if len(paths) > 0 {
		write = func(w io.Writer) error { return f.fromFiles(cmd, paths, w, &result) }
	}
	report := cmd.OutOrStdout()
	var err error
	if result.File == "-" {
		report, err = cmd.ErrOrStderr(), write(cmd.OutOrStdout())
	} else {
		result.Bytes, err = writeBundleFile(result.File, write)
	}
	if err != nil {
		return err
	}
	if f.remote.json {
		return json.NewEncoder(report).Encode(result)
	}
	for _, note := range result.Notes {
		cmd.PrintErrln(withoutControls(note))
	}
	fmt.Fprintf(report, "Wrote %s: %s events of %s, from %s to %s\n", result.File, humanize.Comma(result.Events),
		withoutControls(strings.Join(result.Nodes, ", ")), result.From.Local().Format(time.DateTime), result.To.Local().Format(time.DateTime))
	return nil
}

func (f *exportFlags) fromCluster(cmd *cobra.Command, w io.Writer, result *exported) error {
	o, err := f.options(func(text string) (time.Time, error) { return replay.ParseTime(text, time.Now()) }, nil)
	if err != nil {
		return err
	}
	node, err := f.remote.connect(cmd)
	if err != nil {
		return err
	}
	defer node.Close()
	o.Cluster = node.info.Cluster
	summary, notes, err := replay.Export(cmd.Context(), w, node.info.Members, node.peer, o)
	result.BundleSummary, result.Notes = summary, append(result.Notes, notes...)
	return err
}

func (f *exportFlags) fromFiles(cmd *cobra.Command, paths []string, w io.Writer, result *exported) (err error) {
	r, err := f.sources.open(cmd, paths)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	o, err := f.options(r.ParseStart, r.ParseTime)
	if err == nil {
		result.BundleSummary, err = r.WriteBundle(w, o)
	}
	return err
}

// options reads the range. Its end is read like its start, unless parseEnd is given.
func (f *exportFlags) options(parseStart, parseEnd func(string) (time.Time, error)) (o replay.BundleOptions, err error) {
	if o.Payloads = f.payloads; parseEnd == nil {
		parseEnd = parseStart
	}
	if f.since != "" {
		length, err := span.Parse(f.since)
		if err != nil {
			return o, usagef("--since: %w", err)
		}
		o.From = time.Now().Add(-length)
	}
	if f.from != "" {
		if o.From, err = parseStart(f.from); err != nil {
			return o, usagef("--from: %w", err)
		}
	}
	if f.to != "" {
		if o.To, err = parseEnd(f.to); err != nil {
			return o, usagef("--to: %w", err)
		}
		if o.To.Before(o.From) {
			return o, usagef("--to is before the start of the range")
		}
	}
	return o, nil
}

// writeBundleFile puts a file in place only when it is whole, and replaces only an older bundle.
func writeBundleFile(path string, write func(io.Writer) error) (size int64, err error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > 0 && !replay.IsBundle(path)) {
		return 0, usagef("%s exists and is no bundle, so it is not replaced", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".midge-export-")
	if err != nil {
		return 0, fmt.Errorf("write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	defer file.Close()
	buffered := bufio.NewWriter(file)
	if err := write(buffered); err != nil {
		return 0, err
	}
	if err := buffered.Flush(); err != nil {
		return 0, err
	}
	size, err = file.Seek(0, io.SeekCurrent)
	if err := errors.Join(err, file.Close()); err != nil {
		return 0, err
	}
	return size, os.Rename(file.Name(), path)
}

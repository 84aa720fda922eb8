package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/midge-mqtt/midge/internal/replay"
)

// sourceFlags say how replay and export read files.
type sourceFlags struct {
	aliases, offsets []string
	zone, maxSize    string
}

func (f *sourceFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.aliases, "alias", nil, "take a name in the logs for a node, as `NAME=NODE` (repeatable)")
	cmd.Flags().StringArrayVar(&f.offsets, "offset", nil, "add to a node's times, as `NODE=DURATION`, such as node2=-750ms (repeatable)")
	cmd.Flags().StringVar(&f.zone, "zone", "", "the time `ZONE` of logs that name none, such as UTC, +08:00 or Europe/Paris (default: this machine's)")
	cmd.Flags().StringVar(&f.maxSize, "max-size", "", "the largest unpacked `SIZE` of a file (default "+humanize.IBytes(replay.DefaultMaxBytes)+")")
}

func (f *sourceFlags) options() (o replay.Options, err error) {
	o.Corrections = replay.Corrections{Names: map[string]string{}, Offsets: map[string]time.Duration{}}
	for _, pair := range f.aliases {
		name, node, _ := strings.Cut(pair, "=")
		if name == "" || node == "" {
			return o, usagef("--alias %q: write NAME=NODE", pair)
		}
		o.Corrections.Names[name] = node
	}
	for _, pair := range f.offsets {
		node, text, _ := strings.Cut(pair, "=")
		if o.Corrections.Offsets[node], err = time.ParseDuration(text); err != nil {
			return o, usagef("--offset %q: write NODE=DURATION, such as node2=-750ms", pair)
		}
	}
	if f.maxSize != "" {
		size, err := humanize.ParseBytes(f.maxSize)
		if err != nil || size == 0 || size > math.MaxInt64 {
			return o, usagef("--max-size %q: write a size, such as 40GiB", f.maxSize)
		}
		o.MaxBytes = int64(size)
	}
	o.Zone, err = parseZone(f.zone)
	return o, err
}

func parseZone(name string) (*time.Location, error) {
	if name == "" {
		return time.Local, nil
	}
	if t, err := time.Parse("-07:00", name); err == nil {
		_, seconds := t.Zone()
		return time.FixedZone(name, seconds), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, usagef("--zone %q: write UTC, an offset such as +08:00, or a name such as Europe/Paris", name)
	}
	return zone, nil
}

// open imports paths or, if there are none, what is piped in.
func (f *sourceFlags) open(cmd *cobra.Command, paths []string) (*replay.Replay, error) {
	o, err := f.options()
	if err != nil {
		return nil, err
	}
	if o.Stdin = cmd.InOrStdin(); len(paths) == 0 {
		if !isPiped(o.Stdin) {
			return nil, usagef("name a data folder, a bundle or a log, or - for standard input")
		}
		paths = []string{"-"}
	}
	if stderr, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(stderr.Fd())) {
		const clearLine = "\r\x1b[K"
		o.Progress = func(p replay.Progress) { fmt.Fprint(stderr, clearLine, describeProgress(p)) }
		defer fmt.Fprint(stderr, clearLine)
	}
	r, err := replay.Import(cmd.Context(), paths, o)
	if errors.Is(err, replay.ErrCorrection) {
		return nil, usageError{err}
	}
	return r, err
}

func isPiped(stdin io.Reader) bool {
	file, ok := stdin.(*os.File)
	if !ok {
		return true
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice == 0
}

func describeProgress(p replay.Progress) string {
	if p.Total == 0 {
		return p.Stage + ": " + humanize.IBytes(uint64(p.Done))
	}
	return fmt.Sprintf("%s: %d%%", p.Stage, min(100*p.Done/p.Total, 100))
}

// printReport says how the sources were understood.
func printReport(w io.Writer, r *replay.Replay) {
	say := func(format string, args ...any) { fmt.Fprintln(w, withoutControls(fmt.Sprintf(format, args...))) }
	for _, s := range r.Report.Sources {
		say("%s: %s, %s lines, %s not understood", s.Name, s.Format, humanize.Comma(s.Lines), humanize.Comma(s.Unparsed))
	}
	for _, n := range r.Report.Nodes {
		for _, alias := range n.Aliases {
			say("%s is also %s (%s)", n.Name, alias.Name, alias.Why)
		}
		if n.Offset != 0 {
			say("%s: %s is added to its times", n.Name, n.Offset)
		}
	}
	for _, note := range r.Report.Notes {
		say("Note: %s", note)
	}
}

// withoutControls keeps a name from a log from steering the terminal.
func withoutControls(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

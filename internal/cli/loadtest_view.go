package cli

import (
	"fmt"
	"io"
	"os"
	"text/tabwriter"

	"golang.org/x/term"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// loadtestView shows a run's progress: on a terminal in one line that is rewritten, elsewhere in a line a second.
type loadtestView struct {
	out      io.Writer
	quiet    bool
	terminal bool
	lost     int64
}

func newLoadtestView(out io.Writer, quiet bool) *loadtestView {
	file, isFile := out.(*os.File)
	return &loadtestView{out: out, quiet: quiet, terminal: isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

func (v *loadtestView) hooks() loadtest.Hooks {
	if v.quiet {
		return loadtest.Hooks{Notice: v.printLine}
	}
	return loadtest.Hooks{Notice: v.printLine, Progress: v.showSecond, Window: v.showWindow}
}

func (v *loadtestView) clearStatus() {
	if v.terminal {
		fmt.Fprint(v.out, "\r\x1b[K")
	}
}

func (v *loadtestView) printLine(text string) {
	v.clearStatus()
	fmt.Fprintln(v.out, text)
}

func (v *loadtestView) showSecond(s loadtest.Second) {
	v.lost += s.Counts.Lost
	status := fmt.Sprintf("%4.0fs %-10s subs %d  sent %s  received %s  p95 %s  lost %d", s.ElapsedSec, s.Phase, s.ConnectedSubs,
		loadtest.FormatCount(s.Counts.Published), loadtest.FormatCount(s.Counts.Received), p95Text(s.Latency), v.lost)
	if !v.terminal {
		v.printLine(status)
		return
	}
	v.clearStatus()
	// Wrapping is off for this line: the carriage return could not take back a second one.
	fmt.Fprint(v.out, "\x1b[?7l", status, "\x1b[?7h")
}

func (v *loadtestView) showWindow(w loadtest.Window) {
	text := fmt.Sprintf("Window: %s subscribers, %s published a second", loadtest.FormatCount(w.ConnectedSubs), loadtest.FormatCount(w.PublishRate))
	if w.Expected > 0 || w.ReceiveRate > 0 {
		text = fmt.Sprintf("Window: %s subscribers, %s deliveries a second (%s), p95 %s",
			loadtest.FormatCount(w.ConnectedSubs), loadtest.FormatCount(w.ReceiveRate), loadtest.FormatPercent(w.DeliveryPct), p95Text(w.Latency))
	}
	if len(w.Breaches) > 0 {
		text += ". BREACH: " + w.Verdict()
	}
	v.printLine(text)
}

func p95Text(l loadtest.Latency) string {
	if l.Count == 0 {
		return "-"
	}
	return loadtest.FormatMillis(l.P95)
}

func printLoadtestSummary(out io.Writer, s *loadtest.Summary) {
	fmt.Fprintf(out, "\n%s: %s\n\n", s.Name, s.StopDetail)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, figure := range s.Figures() {
		if figure.Value != "" {
			fmt.Fprintf(table, "  %s\t%s\n", figure.Label, figure.Value)
		}
	}
	table.Flush()
	fmt.Fprintln(out)
	for _, warning := range s.Warnings {
		fmt.Fprintln(out, "Warning:", warning)
	}
	for _, path := range s.Files {
		fmt.Fprintln(out, "Wrote", path)
	}
}

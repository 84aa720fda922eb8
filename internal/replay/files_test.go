package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/midge-mqtt/midge/internal/check"
)

var plainLog = timed(
	"mosquitto version 2.0.11 starting",
	"mosquitto version 2.0.11 running",
	"New client connected from 127.0.0.1:40 as café (p2, c1, k60).",
	"Received SUBSCRIBE from café",
	"\tmenü/# (QoS 1)",
	"café 1 menü/#",
	"Sending SUBACK to café",
)

// eachLine rewrites the lines of a log that counts Unix seconds.
func eachLine(log string, rewrite func(at time.Time, stamp, text string) string) string {
	var out strings.Builder
	for line := range strings.Lines(log) {
		stamp, text, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		out.WriteString(rewrite(check.Must(ParseTime(stamp, time.Now())).UTC(), stamp+": ", text) + "\n")
	}
	return out.String()
}

func prefixed(log, prefix string) string {
	return eachLine(log, func(_ time.Time, stamp, text string) string { return prefix + stamp + text })
}

func TestEveryFormOfALogTellsOneStory(t *testing.T) {
	t.Parallel()
	encoded := func(e encoding.Encoding) string { return check.Must(e.NewEncoder().String(plainLog)) }
	restamped := func(layout, then string) string {
		return eachLine(plainLog, func(at time.Time, _, text string) string { return at.Format(layout) + then + text })
	}
	want := story(load(t, write(t, "m.log", plainLog)...))
	if !strings.Contains(want, "subscribed café  menü/# 1") {
		t.Fatal(want)
	}
	for name, log := range map[string]string{
		"byte-order mark":         "\ufeff" + plainLog,
		"CRLF":                    strings.ReplaceAll(plainLog, "\n", "\r\n"),
		"UTF-16LE":                encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE without a mark": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Latin-1":                 encoded(charmap.ISO8859_1),
		"unbreakable spaces":      strings.ReplaceAll(plainLog, " ", "\u00a0"),
		"colour codes": eachLine(plainLog, func(_ time.Time, stamp, text string) string {
			return "\x1b[1;32m" + stamp + "\x1b[0m" + text + "\x1b[K"
		}),
		"a title":                "Broker log, as asked for\n\n" + plainLog,
		"no last line end":       strings.TrimSuffix(plainLog, "\n"),
		"cut in the time":        plainLog + "17000",
		"cut in the words":       plainLog + "1700000009: Client café closed its",
		"cut in a name":          plainLog + "1700000009: café 1 men",
		"cut after a known word": plainLog + "1700000009: Client café",
		"zeros from a crash":     strings.Replace(plainLog, "\n", "\n\x00\x00\x00", 1),
		"gzip":                   zipped(plainLog),
		"gzip of UTF-16":         zipped(encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))),
		"gzip without its end":   zipped(plainLog)[:len(zipped(plainLog))-4],
		"ISO times":              restamped("2006-01-02T15:04:05", ": "),
		"bracketed times":        restamped("[2006-01-02 15:04:05]", " "),
		"syslog":                 prefixed(plainLog, "Nov 14 22:13:20 pi mosquitto[812]: "),
		"rsyslog alone":          strings.ReplaceAll(restamped(time.RFC3339, " pi mosquitto[812]: "), "\t", "#011"),
		"RFC 5424":               strings.ReplaceAll(restamped(time.RFC3339, " pi mosquitto 812 - - "), "2023-", "<30>1 2023-"),
		"journald":               "-- Journal begins at Tue 2023-11-14 --\n" + prefixed(plainLog, "2023-11-14T22:13:20+0000 pi mosquitto[812]: "),
		"docker compose":         "Attaching to mqtt-1\n" + prefixed(plainLog, "\x1b[36mmqtt-1  | \x1b[0m"),
		"compose with times":     prefixed(plainLog, "mqtt-1  | 2023-11-14T22:13:20.123456789Z "),
	} {
		r := load(t, write(t, "m.log", log)...)
		check.Equal(t, name, story(r), want)
		if strings.HasPrefix(name, "cut") {
			expectNote(t, r, "cut off")
		}
	}
}

func TestFilesAndPrefixesNameTheNodes(t *testing.T) {
	t.Parallel()
	north, south := testdata("cluster15/north.log"), testdata("cluster15/south.log")
	want := story(load(t, "testdata/cluster15"))
	lines := strings.SplitAfter(north, "\n")
	for name, files := range map[string][]string{
		"a rotated set": {
			"north.log", strings.Join(lines[14:], ""), "north.log.1", strings.Join(lines[5:14], ""), "north.log.2.gz", zipped(strings.Join(lines[:5], "")),
			"south.log", "", "south.log-20231115", south,
		},
		"folders":        {"north/log/mosquitto.log", north, "south/log/mosquitto.log", south},
		"tail":           {"both.txt", "==> /var/log/north.log <==\n" + north + "\n==> south.log <==\n" + south},
		"docker compose": {"both.txt", prefixed(north, "north-1  | ") + prefixed(south, "south-1  | ")},
		"a log server":   {"syslog", prefixed(north, "Nov 14 22:13:20 north mosquitto[1]: ") + prefixed(south, "Nov 14 22:13:20 south mosquitto[1]: ")},
		"one host":       {"north.log", prefixed(north, "Nov 14 22:13:20 shed mosquitto[1]: "), "south.log", prefixed(south, "Nov 14 22:13:20 shed mosquitto[2]: ")},
	} {
		check.Equal(t, name, story(load(t, write(t, files...)...)), want)
	}
}

func TestOtherProgramsAreNoNodes(t *testing.T) {
	t.Parallel()
	r := load(t, write(t, "compose.log", prefixed(plainLog, "mqtt-1 | ")+"db-1 | 1700000003: Error: disk\ndb-1 | ready\n")...)
	check.Equal(t, "the state", picture(t, r, ""), "mqtt up, mqtt:menü/#=1, café@mqtt")
	check.Equal(t, "unparsed", r.Report.Unparsed, 2)
}

func TestLinesKeepTheirOrderWhenAClockIsSetBack(t *testing.T) {
	t.Parallel()
	r := load(t, write(t, "m.log", plainLog+"1700000002: Client café disconnected.\n")...)
	check.Equal(t, "the state", picture(t, r, ""), "m up")
	expectNote(t, r, "goes back by 4s at line 8")
}

// endless repeats a text for ever, so only an import that stops early passes.
type endless struct {
	text string
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.read%len(e.text):])
	e.read += n
	return n, nil
}

func TestBadFilesAreNamedWithTheirCause(t *testing.T) {
	t.Parallel()
	var backwards strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&backwards, "%d: Client a disconnected.\n", 1700000000-10*i)
	}
	bomb := zipped(plainLog) + strings.Repeat(zipped(strings.Repeat(strings.Repeat(" ", 1<<16-1)+"\n", 16)), 1000)
	for want, source := range map[string]io.Reader{
		"it is empty":                       strings.NewReader("\n\n"),
		"not a log: it holds binary data":   &endless{text: "\x89PNG\x00\x01\x02"},
		"not a log: no line up to line 100": &endless{text: "name,price\n"},
		"not a log: no line up to line 2 ":  strings.NewReader(timed("GET /index.html", "Error: not found")),
		"no time that Midge can read":       strings.NewReader("mosquitto version 2.0.11 starting\n"),
		"zip archive":                       strings.NewReader("PK\x03\x04"),
		"gzip header is damaged":            strings.NewReader("\x1f\x8b\x00"),
		"line 8 is longer than the limit":   io.MultiReader(strings.NewReader(plainLog), &endless{text: strings.Repeat("x", 4096)}),
		"200 times its packed size":         strings.NewReader(bomb),
		"not in order of time":              strings.NewReader(backwards.String()),
		"database is damaged":               strings.NewReader("SQLite format 3\x00" + strings.Repeat("?", 4096)),
	} {
		_, err := Import(t.Context(), []string{"-"}, Options{Stdin: source})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "standard input: ") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, path := range write(t, "plain.log", plainLog, "packed.log", zipped(strings.Repeat(plainLog, 9))) {
		if _, err := Import(t.Context(), []string{path}, Options{MaxBytes: 300}); err == nil || !strings.Contains(err.Error(), "over the limit of 300 B") {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestAnImportShowsProgressStopsAndCleansUp(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Import(ctx, []string{"-"}, Options{Stdin: &endless{text: plainLog}, Progress: func(p Progress) {
		check.Equal(t, "the stage", p.Stage, "Reading")
		cancel()
	}})
	check.Equal(t, "cancelled", errors.Is(err, context.Canceled), true)
	load(t, "testdata/cluster15").Close()
	check.Equal(t, "files left", len(check.Must(os.ReadDir(scratch))), 0)
}

func FuzzImport(f *testing.F) {
	f.Add(testdata("cluster14/oak.log"), testdata("cluster14/elm.log"))
	f.Add(testdata("cluster15/north.log"), testdata("cluster15/south.log"))
	f.Add(testdata("pasted.txt"), prefixed(plainLog, "a-1 | Nov 14 22:13:20 pi mosquitto[812]: "))
	f.Add(unzipped(testdata("format1.midge")), zipped(plainLog))
	f.Fuzz(func(t *testing.T, first, second string) {
		r, err := Import(t.Context(), write(t, "a.log", first, "b.log", second), Options{MaxBytes: 1 << 20})
		if err != nil {
			return
		}
		defer r.Close()
		summary, err := r.Summarize(t.Context(), time.Time{})
		if err != nil {
			t.Fatal(err)
		}
		for _, topic := range summary.Topics {
			if topic.Refcount < 1 {
				t.Errorf("%+v", topic)
			}
		}
		all := events(r)
		check.Equal(t, "events", int64(len(all)), summary.Events)
		for i := 1; i < len(all); i++ {
			if !all[i].Time.After(all[i-1].Time) {
				t.Errorf("event %d is not later than the one before", i)
			}
		}
	})
}

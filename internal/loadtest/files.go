package loadtest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// files are a run's results on disk. The two CSV files grow each second, so a killed run leaves them useful.
type files struct {
	base    string // the path without its extension; empty when no files are wanted
	traffic *os.File
	latency *os.File
	err     error // the first failure
}

func createFiles(dir, name string) (*files, error) {
	if dir == "" {
		return &files{}, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, configErrorf("--out-dir: %w", err)
	}
	f := &files{base: filepath.Join(dir, name)}
	var trafficErr, latencyErr error
	f.traffic, trafficErr = os.Create(f.base + ".traffic.csv")
	f.latency, latencyErr = os.Create(f.base + ".latency.csv")
	if err := cmp.Or(trafficErr, latencyErr); err != nil {
		_ = f.closeTables()
		return nil, configErrorf("--out-dir: %w", err)
	}
	names, _ := trafficRow(Second{}, Latency{})
	f.write(f.traffic, []byte(names))
	f.write(f.latency, []byte(latencyHeader))
	return f, nil
}

func (f *files) write(to *os.File, data []byte) {
	_, err := to.Write(data)
	f.note(err)
}

func (f *files) note(err error) {
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("save the results: %w", err)
	}
}

func (f *files) addSecond(s Second, soFar *histogram, samples []byte) {
	if f.base == "" {
		return
	}
	_, values := trafficRow(s, soFar.summary())
	f.write(f.traffic, []byte(values))
	f.write(f.latency, samples)
}

func (f *files) closeTables() error { return errors.Join(f.traffic.Close(), f.latency.Close()) }

// finish writes the summary and the report, and lists the files in the summary.
func (f *files) finish(s *Summary) error {
	if f.base == "" {
		return nil
	}
	f.note(f.closeTables())
	data, err := json.MarshalIndent(s, "", "  ")
	f.note(err)
	f.note(os.WriteFile(f.base+".json", append(data, '\n'), 0o644))
	var page bytes.Buffer
	f.note(WriteReport(&page, s))
	f.note(os.WriteFile(f.base+".html", page.Bytes(), 0o644))
	if f.err == nil {
		s.Files = []string{f.traffic.Name(), f.latency.Name(), f.base + ".json", f.base + ".html"}
	}
	return f.err
}

// trafficRow returns the header of traffic.csv, and the line for one second.
func trafficRow(s Second, soFar Latency) (header, line string) {
	var names, values []string
	add := func(name string, value any) {
		names, values = append(names, name), append(values, fmt.Sprint(value))
	}
	// A figure that has no value in this second is left empty.
	addDecimal := func(name string, value float64, known bool) {
		if known {
			add(name, strconv.FormatFloat(value, 'f', -1, 64))
		} else {
			add(name, "")
		}
	}
	addQuantiles := func(prefix string, l Latency) {
		addDecimal(prefix+"p50_ms", l.P50, l.Count > 0)
		addDecimal(prefix+"p95_ms", l.P95, l.Count > 0)
		addDecimal(prefix+"p99_ms", l.P99, l.Count > 0)
	}
	c := s.Counts
	add("time", s.Time.UTC().Format(time.RFC3339))
	addDecimal("elapsed_sec", s.ElapsedSec, true)
	add("phase", s.Phase)
	add("brokers", s.Brokers)
	add("target_subs", s.TargetSubs)
	add("connected_subs", s.ConnectedSubs)
	add("connected_pubs", s.ConnectedPubs)
	add("connects", c.PubConnects+c.SubConnects)
	add("disconnects", c.disconnects())
	for _, field := range c.fields() {
		add(field.name, *field.value)
	}
	addDecimal("delivery_ratio", c.deliveryRatio(), c.Expected > 0)
	addQuantiles("", soFar)
	addQuantiles("second_", s.Latency)
	addDecimal("generator_busy", s.GeneratorBusy, true)
	return strings.Join(names, ",") + "\n", strings.Join(values, ",") + "\n"
}

// appendCSVText appends a field that a broker supplied, so that a spreadsheet reads it as text.
func appendCSVText(b, text []byte) []byte {
	formula := len(text) > 0 && strings.IndexByte("=+-@\t\r", text[0]) >= 0
	if !formula && !bytes.ContainsAny(text, ",\"\r\n") {
		return append(b, text...)
	}
	b = append(b, '"')
	if formula {
		b = append(b, '\'')
	}
	return append(append(b, bytes.ReplaceAll(text, []byte(`"`), []byte(`""`))...), '"')
}

package replay

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
	"github.com/midge-mqtt/midge/internal/textfile"
)

const (
	// maxLineBytes leaves room for the longest topic and client id, escaped.
	maxLineBytes = 1 << 20
	// A file is no log if this many lines pass without a time, or this many without a broker's words.
	maxUntimedLines = 1000
	maxForeignLines = 200_000
	maxUntimedBytes = 4 << 20
	// maxRuns bounds the places where one node's lines jump back in time.
	maxRuns = 1000
	// maxWraps is how many lines a pasted one may have been broken into.
	maxWraps = 4
	// clockSlip is a step back in time that is not worth a word.
	clockSlip = 2 * time.Second
)

// textReader sorts the lines of one text file into parts.
type textReader struct {
	*sourceFile
	clock clockReader
	lines *bufio.Reader

	// heading labels the lines that carry no label of their own.
	heading label
	// current has the latest line with a time. Lines without one go there too.
	current *part
	// untimed holds the lines before the first time.
	untimed      []string
	untimedBytes int
	// broken is a line that is not understood, which the lines in wraps may complete.
	broken *line
	wraps  []string
	// recent holds the latest lines, whose words show whether a last one is whole.
	recent [256]string

	// interrupted is true after a line that is no part of a log, and pasted once there was one.
	interrupted, pasted   bool
	titled, told          bool
	timeless, steppedBack bool
}

func newTextReader(f *sourceFile, in *input) *textReader {
	return &textReader{sourceFile: f, clock: clockReader{f.zone, in.modified}, lines: bufio.NewReaderSize(textfile.NewReader(in), maxLineBytes+1)}
}

func (t *textReader) read() error {
	if head, _ := t.lines.Peek(1024); isBinary(head) {
		return errors.New("it is not a log: it holds binary data")
	}
	for {
		raw, err := t.lines.ReadSlice('\n')
		if len(raw) > 0 {
			t.source().Lines++
		}
		switch {
		case err == nil:
			err = t.take(tidy(string(raw[:len(raw)-1])))
		case errors.Is(err, bufio.ErrBufferFull):
			return fmt.Errorf("line %d is longer than the limit of 1 MiB", t.source().Lines)
		case errors.Is(err, io.ErrUnexpectedEOF):
			t.notef("the gzip data is cut off after line %d.", t.source().Lines)
			fallthrough
		case errors.Is(err, io.EOF):
			return t.finish(tidy(string(raw)))
		}
		if err == nil && !t.told && (len(t.untimed) > maxUntimedLines || t.untimedBytes > maxUntimedBytes || t.source().Lines > maxForeignLines) {
			err = t.noLog()
		}
		if err != nil {
			return err
		}
	}
}

// isBinary puts up with a stray control character, and with colour codes.
func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b < ' ' && b != '\n' && b != '\t' && b != '\r' && b != '\x1b' {
			controls++
		}
	}
	return controls > len(head)/32
}

func (t *textReader) noLog() error {
	if t.timeless {
		return errors.New("its lines have no time that Midge can read: set log_timestamp true in mosquitto.conf, " +
			"with the default log_timestamp_format or %Y-%m-%dT%H:%M:%S, or use docker logs --timestamps")
	}
	return fmt.Errorf("it is not a log: no line up to line %d is one of Midge, Mosquitto or mosquitto-cluster", t.source().Lines)
}

func (t *textReader) take(text string) error {
	t.recent[t.source().Lines%int64(len(t.recent))] = text
	l := t.clock.peel(text)
	if l.native == nil && !l.stamp.given() {
		return t.takeUntimed(l)
	}
	if err := t.giveUp(); err != nil {
		return err
	}
	if l.native != nil {
		return t.takeNative(&l)
	}
	s := mosquitto.Parse(l.text)
	if !s.Understood() {
		t.broken = new(l)
		return nil
	}
	return t.takeLine(&l, &s, rawLine)
}

func (t *textReader) takeNative(l *line) error {
	if t.source().Format = "Midge log"; strings.HasPrefix(l.text, "{") {
		t.source().Format = "Midge JSON log"
	} else {
		t.grain = max(t.grain, time.Microsecond)
	}
	p, err := t.part(label{by: byEvent, name: l.native.Node})
	if err != nil {
		return err
	}
	t.told = true
	return t.place(p, l.native)
}

func (t *textReader) takeLine(l *line, s *mosquitto.Statement, kind event.Kind) error {
	if l.label.by == byNothing {
		l.label = t.heading
	}
	p, err := t.part(l.label)
	if err != nil {
		return err
	}
	p.survey.Note(s)
	if !p.telling && s.Telling() {
		p.telling, t.told = true, true
	}
	t.grain = max(t.grain, l.stamp.grain)
	return t.place(p, &event.Event{Kind: kind, Time: l.stamp.at, Text: mosquitto.HidePassword(l.text)})
}

// place adds a line that has a time. Excerpts and rotated files may come in any
// order, and are sorted later. Within a stretch of log, the order of the lines
// counts for more than a clock that was set back.
func (t *textReader) place(p *part, e *event.Event) error {
	if len(p.runs) > 0 {
		switch r := p.runs[len(p.runs)-1]; {
		case r.last.Sub(e.Time) <= clockSlip:
		case len(p.runs) >= maxRuns:
			return fmt.Errorf("its lines are not in order of time: by line %d they have gone back %d times", t.source().Lines, maxRuns)
		case t.interrupted || e.Time.Before(r.first):
			if err := t.spool.breakRun(p, e.Time); err != nil {
				return err
			}
		case !t.steppedBack:
			t.steppedBack = true
			t.notef("the time goes back by %s at line %d. The lines keep their order, and time stands still until the clock has caught up.",
				r.last.Sub(e.Time).Round(time.Second), t.source().Lines)
		}
	}
	t.current, t.interrupted = p, false
	for _, text := range t.untimed {
		if err := t.add(p, &event.Event{Kind: event.Unparsed, Time: e.Time, Text: text}); err != nil {
			return err
		}
	}
	t.untimed = nil
	return t.add(p, e)
}

func (t *textReader) takeUntimed(l line) error {
	if l.text == "" || isFiller(l.text) {
		t.interrupted, t.pasted = true, t.pasted || l.text != ""
		return nil
	}
	if file, ok := cutHeading(l.text); ok {
		err := t.giveUp()
		if t.heading, t.interrupted, t.pasted = (label{}), true, true; headingNode(file) != "" {
			t.heading = label{by: byHeading, name: headingNode(file)}
		}
		return err
	}
	if t.broken != nil && len(t.wraps) < maxWraps {
		t.wraps = append(t.wraps, l.text)
		return t.mend()
	}
	if err := t.giveUp(); err != nil {
		return err
	}
	return t.takeStray(l.text)
}

// mend joins a wrapped line, which was broken at a space or in a word.
func (t *textReader) mend() error {
	for _, glue := range []string{" ", ""} {
		l := *t.broken
		l.text += glue + strings.Join(t.wraps, glue)
		if s := mosquitto.Parse(l.text); s.Understood() {
			t.broken, t.wraps, t.pasted = nil, nil, true
			return t.takeLine(&l, &s, rawLine)
		}
	}
	return nil
}

// giveUp stores a line that nothing completed. It may yet make sense in its context.
func (t *textReader) giveUp() error { return t.giveUpAs(rawLine) }

func (t *textReader) giveUpAs(kind event.Kind) error {
	l, wraps := t.broken, t.wraps
	if t.broken, t.wraps = nil, nil; l == nil {
		return nil
	}
	err := t.takeLine(l, new(mosquitto.Parse(l.text)), kind)
	for _, text := range wraps {
		if err == nil {
			err = t.takeStray(text)
		}
	}
	return err
}

// takeStray takes a line without a time: a title, an indented continuation, or something else.
func (t *textReader) takeStray(text string) error {
	s := mosquitto.Parse(text)
	text = mosquitto.HidePassword(text)
	if t.current == nil {
		t.timeless = t.timeless || s.Understood() && s.Telling() || strings.Contains(text, ": mosquitto version ")
		if !t.titled && !s.Understood() {
			t.titled = true
			t.notef("the first line is taken for a title: %.80q", text)
			return nil
		}
		t.untimed, t.untimedBytes = append(t.untimed, text), t.untimedBytes+len(text)
		return nil
	}
	if s.Understood() && !t.current.native {
		t.current.survey.Note(&s)
		return t.add(t.current, &event.Event{Kind: rawLine, Text: text})
	}
	t.interrupted = true
	return t.add(t.current, &event.Event{Kind: event.Unparsed, Text: text})
}

// finish takes what follows the last line end, unless it was cut off.
func (t *textReader) finish(text string) (err error) {
	switch l := t.clock.peel(text); {
	case text == "":
	case t.isWhole(&l):
		if err = t.take(text); err == nil && l.stamp.given() {
			err = t.giveUpAs(lastLine)
		}
	default:
		t.notef("%s", cutOffNote(text))
	}
	if err == nil {
		err = t.giveUp()
	}
	if err == nil && !t.told && (len(t.parts) > 0 || t.titled || len(t.untimed) > 0 || text != "") {
		return t.noLog()
	}
	t.nameFormat()
	return err
}

func cutOffNote(text string) string {
	return fmt.Sprintf("the last line is cut off, and left out: %.80q", mosquitto.HidePassword(text))
}

// isWhole judges a last line that has no line end. One that ends in a name is
// trusted only if the name is known, since a cut would make up a new one.
func (t *textReader) isWhole(l *line) bool {
	s := mosquitto.Parse(l.text)
	switch {
	case l.native != nil:
		return strings.HasSuffix(l.text, "}") || strings.HasSuffix(l.text, "]") || t.endsInKnownWord(l.text)
	case !l.stamp.given():
		return t.pasted || t.broken != nil && new(mosquitto.Parse(t.broken.text+" "+l.text)).Understood()
	}
	return !s.OpenEnded() || l.text != "" && (t.pasted || t.source().Lines == 1 || t.endsInKnownWord(l.text))
}

func (t *textReader) endsInKnownWord(text string) bool {
	word := text[strings.LastIndexAny(text, " \t")+1:]
	return slices.ContainsFunc(t.recent[:], func(line string) bool {
		return slices.ContainsFunc(strings.Fields(line), func(known string) bool { return known == word || strings.TrimRight(known, ".,") == word })
	})
}

func (t *textReader) nameFormat() {
	for _, p := range t.parts {
		if format := p.survey.Format(); p.telling && !p.native && t.source().Format != "mosquitto-cluster log" {
			t.source().Format = format
		}
	}
}

// parseNative reads a line of Midge's text or JSON log.
func parseNative(text string) *event.Event {
	var e event.Event
	ok := false
	if strings.HasPrefix(text, "{") {
		ok = json.Unmarshal([]byte(text), &e) == nil && e.Kind != ""
	} else if len(text) > 20 && text[10] == 'T' && text[19] == '.' {
		e, ok = event.ParseLine(text)
	}
	if !ok || e.Node == "" || !plausible(e.Time) || e.Kind == rawLine || e.Kind == lastLine {
		return nil
	}
	return new(e)
}

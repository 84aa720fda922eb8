package event

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
)

// A log line is "TIME NODE [TAG] TEXT". TEXT is the kind's phrase, and then the
// fields that the phrase leaves out, as " [name=value name=value]".
const lineTime = "2006-01-02T15:04:05.000000Z07:00"

// maxListedFilters keeps a large table of routes out of a line.
const maxListedFilters = 20

// wording is a phrase taken apart: literals[0], fields[0], literals[1] and so on.
type wording struct {
	phrase
	literals  []string
	fields    []*field
	whenField *field
	whenValue string
	// rest lists the fields that neither the text nor its condition tells.
	rest []*field
}

var wordings = sync.OnceValues(func() (map[Kind][]*wording, map[Tag][]*wording) {
	byKind, byTag := map[Kind][]*wording{}, map[Tag][]*wording{}
	for _, p := range phrases {
		w := compile(p)
		byKind[p.kind] = append(byKind[p.kind], w)
		byTag[p.tag] = append(byTag[p.tag], w)
	}
	return byKind, byTag
})

func compile(p phrase) *wording {
	w := &wording{phrase: p}
	for text, more := p.text, true; more; {
		var literal, name string
		literal, text, more = strings.Cut(text, "{")
		w.literals = append(w.literals, literal)
		if more {
			name, text, _ = strings.Cut(text, "}")
			w.fields = append(w.fields, fieldNamed(name))
		}
	}
	if name, value, ok := strings.Cut(p.when, "="); ok {
		w.whenField, w.whenValue = fieldNamed(name), value
	}
	for _, f := range fields {
		told := slices.Contains(w.fields, f) || f == w.whenField || slices.Contains(w.fields, aliases[f.name])
		if p.kind == ClientConnected && f.name == "topic" {
			f = aliases[f.name]
		}
		if !told {
			w.rest = append(w.rest, f)
		}
	}
	return w
}

func (w *wording) fits(v values) bool {
	if w.whenField == nil {
		return true
	}
	if w.whenValue == "" {
		return w.whenField.isZero(v)
	}
	return string(w.whenField.append(make([]byte, 0, 64), v)) == w.whenValue
}

// Tag returns the tag of a kind that nodes record, and "" for any other.
func (k Kind) Tag() Tag {
	if byKind, _ := wordings(); len(byKind[k]) > 0 {
		return byKind[k][0].tag
	}
	return ""
}

// Describe fills in e's Tag and Text from its kind, unless they are set.
// Whatever a client chose is quoted, so the text is one line of printable characters.
func Describe(e *Event) {
	if e.Tag == "" {
		e.Tag = e.Kind.Tag()
	}
	if e.Text == "" {
		e.Text = string(e.appendText(make([]byte, 0, 256)))
	}
}

// noMessage is only read.
var noMessage Message

func (e *Event) appendText(b []byte) []byte {
	byKind, _ := wordings()
	v := values{e, cmp.Or(e.Message, &noMessage)}
	for _, w := range byKind[e.Kind] {
		if w.fits(v) {
			return w.append(b, v)
		}
	}
	return b
}

func (w *wording) append(b []byte, v values) []byte {
	for i, f := range w.fields {
		b = f.append(append(b, w.literals[i]...), v)
	}
	b = append(b, w.literals[len(w.fields)]...)
	end, separator := len(b), " ["
	for _, f := range w.rest {
		if f.isZero(v) || f.name == "filters" && len(v.event.Filters) > maxListedFilters {
			continue
		}
		b = append(append(append(b, separator...), f.name...), '=')
		b, separator = f.append(b, v), " "
	}
	if len(b) > end {
		b = append(b, ']')
	}
	return b
}

// AppendLine appends the log line of e to b, without a line end.
func (e *Event) AppendLine(b []byte) []byte {
	b = append(e.Time.AppendFormat(b, lineTime), ' ')
	b = append(appendString(b, e.Node), " ["...)
	b = append(appendPrintable(b, string(cmp.Or(e.Tag, e.Kind.Tag()))), "] "...)
	if e.Text == "" {
		return e.appendText(b)
	}
	return appendPrintable(b, e.Text)
}

// appendPrintable guards a terminal against text that Describe did not write.
func appendPrintable(b []byte, s string) []byte {
	if strings.ContainsFunc(s, unprintable) {
		s = strings.Map(func(r rune) rune {
			if strconv.IsPrint(r) {
				return r
			}
			return unicode.ReplacementChar
		}, s)
	}
	return append(b, s...)
}

// ParseLine reads a line that AppendLine wrote. The event comes back whole, but
// for its sequence number, payload, traffic, snapshot and a long list of filters.
func ParseLine(line string) (Event, bool) {
	stamp, line, _ := strings.Cut(line, " ")
	at, err := time.Parse(time.RFC3339, stamp)
	if err != nil {
		return Event{}, false
	}
	node, line, ok := cutString(line)
	line, bracket := strings.CutPrefix(line, " [")
	tag, text, _ := strings.Cut(line, "] ")
	if !ok || !bracket {
		return Event{}, false
	}
	_, byTag := wordings()
	v := values{&Event{}, &Message{}}
	for _, w := range byTag[Tag(tag)] {
		if !strings.HasPrefix(text, w.literals[0]) {
			continue
		}
		*v.event, *v.message = Event{Time: at, Node: node, Tag: w.tag, Kind: w.kind, Text: text}, Message{}
		if w.parse(text, v) {
			if slices.Contains(w.fields, size) {
				v.event.Message = v.message
			}
			return *v.event, true
		}
	}
	return Event{}, false
}

func (w *wording) parse(text string, v values) bool {
	var ok bool
	for i, literal := range w.literals {
		if text, ok = strings.CutPrefix(text, literal); !ok {
			return false
		}
		if i < len(w.fields) {
			if text, ok = w.fields[i].cut(text, v); !ok {
				return false
			}
		}
	}
	if w.whenValue != "" {
		w.whenField.cut(w.whenValue, v)
	}
	return text == "" || parseRest(text, v)
}

func parseRest(text string, v values) bool {
	text, more := strings.CutPrefix(text, " [")
	for more {
		name, value, _ := strings.Cut(text, "=")
		f := fieldNamed(name)
		if f == nil {
			return false
		}
		if text, more = f.cut(value, v); !more {
			return false
		}
		if text == "]" {
			return true
		}
		text, more = strings.CutPrefix(text, " ")
	}
	return false
}

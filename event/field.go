package event

import (
	"math"
	"strconv"
	"strings"
	"unicode"
)

// values is what a log line tells: an event, and its message if it has one.
type values struct {
	event   *Event
	message *Message
}

// field is a value in a log line.
type field struct {
	name string
	// in returns a pointer to the value.
	in func(values) any
}

// inSeconds is a number of milliseconds that is written in seconds.
type inSeconds int64

// asSentence is text that ends a phrase, and so needs no quotes around its spaces.
type asSentence string

// aliases are other ways to write a field, by its name.
var aliases = map[string]*field{
	"millis": {"seconds", func(v values) any { return (*inSeconds)(&v.event.Millis) }},
	"topic":  {"will", func(v values) any { return &v.event.Topic }},
	"reason": {"sentence", func(v values) any { return (*asSentence)(&v.event.Reason) }},
}

var (
	size = &field{"size", func(v values) any { return &v.message.Size }}

	fields = []*field{
		{"client", func(v values) any { return &v.event.Client }},
		{"peer", func(v values) any { return &v.event.Peer }},
		{"address", func(v values) any { return &v.event.Address }},
		{"user", func(v values) any { return &v.event.User }},
		{"protocol", func(v values) any { return &v.event.Protocol }},
		{"persistent", func(v values) any { return &v.event.Persistent }},
		{"present", func(v values) any { return &v.event.Present }},
		{"filter", func(v values) any { return &v.event.Filter }},
		{"topic", func(v values) any { return &v.event.Topic }},
		{"qos", func(v values) any { return &v.event.QoS }},
		{"reason", func(v values) any { return &v.event.Reason }},
		{"refcount", func(v values) any { return &v.event.Refcount }},
		{"count", func(v values) any { return &v.event.Count }},
		{"millis", func(v values) any { return &v.event.Millis }},
		{"peers", func(v values) any { return &v.event.Peers }},
		{"filters", func(v values) any { return &v.event.Filters }},
		size,
		{"id", func(v values) any { return &v.message.ID }},
		{"publisher", func(v values) any { return &v.message.Publisher }},
		{"retain", func(v values) any { return &v.message.Retain }},
		{"trace", func(v values) any { return &v.message.Trace }},
	}
)

func fieldNamed(name string) *field {
	for _, f := range fields {
		if f.name == name {
			return f
		}
	}
	for _, f := range aliases {
		if f.name == name {
			return f
		}
	}
	return nil
}

func (f *field) isZero(v values) bool {
	switch p := f.in(v).(type) {
	case *string:
		return *p == ""
	case *[]string:
		return len(*p) == 0
	case *bool:
		return !*p
	case *byte:
		return *p == 0
	case *int:
		return *p == 0
	case *int64:
		return *p == 0
	}
	return false
}

func (f *field) append(b []byte, v values) []byte {
	switch p := f.in(v).(type) {
	case *string:
		b = appendString(b, *p)
	case *asSentence:
		b = appendSentence(b, string(*p))
	case *[]string:
		for i, s := range *p {
			if i > 0 {
				b = append(b, ", "...)
			}
			b = appendString(b, s)
		}
	case *bool:
		b = strconv.AppendBool(b, *p)
	case *byte:
		b = strconv.AppendInt(b, int64(*p), 10)
	case *int:
		b = strconv.AppendInt(b, int64(*p), 10)
	case *int64:
		b = strconv.AppendInt(b, *p, 10)
	case *inSeconds:
		b = strconv.AppendFloat(b, float64(*p)/1000, 'f', -1, 64)
	}
	return b
}

// cut reads the field's value from the start of text, and returns what follows.
func (f *field) cut(text string, v values) (rest string, ok bool) {
	if p, isSentence := f.in(v).(*asSentence); isSentence && text != "" && text[0] != '"' {
		sentence, _, _ := strings.Cut(text, " [")
		*p = asSentence(sentence)
		return text[len(sentence):], true
	}
	word, rest, ok := cutString(text)
	if !ok {
		return "", false
	}
	var err error
	switch p := f.in(v).(type) {
	case *string:
		*p = word
	case *asSentence:
		*p = asSentence(word)
	case *[]string:
		for *p = []string{word}; ok && strings.HasPrefix(rest, ", "); *p = append(*p, word) {
			word, rest, ok = cutString(rest[len(", "):])
		}
	case *bool:
		*p, err = strconv.ParseBool(word)
	case *byte:
		var n uint64
		n, err = strconv.ParseUint(word, 10, 8)
		*p = byte(n)
	case *int:
		*p, err = strconv.Atoi(word)
	case *int64:
		*p, err = strconv.ParseInt(word, 10, 64)
	case *inSeconds:
		var s float64
		s, err = strconv.ParseFloat(word, 64)
		*p = inSeconds(math.Round(s * 1000))
	}
	return rest, ok && err == nil
}

// appendString writes s bare if no reader can mistake where it ends, and quoted otherwise.
func appendString(b []byte, s string) []byte {
	if s != "" && bareLength(s) == len(s) {
		return append(b, s...)
	}
	return strconv.AppendQuote(b, s)
}

func appendSentence(b []byte, s string) []byte {
	if s == "" || s[0] == '"' || s[len(s)-1] == ' ' || strings.Contains(s, " [") || strings.ContainsFunc(s, unprintable) {
		return strconv.AppendQuote(b, s)
	}
	return append(b, s...)
}

func unprintable(r rune) bool { return !strconv.IsPrint(r) || r == unicode.ReplacementChar }

func cutString(text string) (s, rest string, ok bool) {
	if n := bareLength(text); n > 0 {
		return text[:n], text[n:], true
	}
	quoted, err := strconv.QuotedPrefix(text)
	if err != nil || quoted[0] != '"' {
		return "", "", false
	}
	s, err = strconv.Unquote(quoted)
	return s, text[len(quoted):], err == nil
}

// bareLength measures the bare word at the start of text. It never ends in a
// colon, which phrases put after a value.
func bareLength(text string) int {
	n := 0
	for n < len(text) && isBare[text[n]] {
		n++
	}
	for n > 0 && text[n-1] == ':' {
		n--
	}
	return n
}

var isBare = func() (bare [256]bool) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/+#$-_.:@|" {
		bare[c] = true
	}
	return bare
}()

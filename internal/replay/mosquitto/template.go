package mosquitto

import (
	"strings"
)

// template is a compiled line of the grammar. A text field ends at the first
// place where all that follows it, up to the next text field, fits. Nothing is
// tried twice, so no line can make matching slow.
type template struct {
	form
	prefix    string
	head      []piece
	fields    []textField
	openEnded bool
}

// piece is a literal or, if that is empty, a number.
type piece struct {
	literal string
	name    string
}

type textField struct {
	name string
	then []piece
}

// maxDigits keeps a number within an int on every platform.
const maxDigits = 9

// compile reads a pattern in which {name} is text and <name> a number. The name _ discards.
func compile(f form) template {
	t := template{form: f}
	pieces := &t.head
	for rest := f.pattern; rest != ""; {
		i := strings.IndexAny(rest, "{<")
		if i < 0 {
			i = len(rest)
		}
		if i > 0 {
			*pieces, rest = append(*pieces, piece{literal: rest[:i]}), rest[i:]
			continue
		}
		end := strings.IndexAny(rest, "}>")
		if name := rest[1:end]; rest[0] == '<' {
			*pieces = append(*pieces, piece{name: name})
		} else {
			t.fields = append(t.fields, textField{name: name})
			pieces = &t.fields[len(t.fields)-1].then
		}
		rest = rest[end+1:]
	}
	if len(t.head) > 0 {
		t.prefix = t.head[0].literal
	}
	t.openEnded = strings.HasSuffix(f.pattern, "}") && !strings.HasSuffix(f.pattern, "{_}")
	return t
}

func (t *template) match(s *Statement) bool {
	rest, ok := cutPieces(s.Text, t.head, s)
	for i := 0; ok && i < len(t.fields); i++ {
		rest, ok = t.fields[i].cut(rest, i == len(t.fields)-1, s)
	}
	return ok && rest == ""
}

func (f *textField) cut(text string, last bool, s *Statement) (rest string, ok bool) {
	if len(f.then) == 0 {
		s.setText(f.name, text)
		return "", text != "" || f.name == "_"
	}
	for from := 0; from < len(text); from++ {
		i := strings.Index(text[from:], f.then[0].literal)
		if i < 0 {
			break
		}
		from += i
		if rest, ok := cutPieces(text[from:], f.then, s); ok && (!last || rest == "") {
			s.setText(f.name, text[:from])
			return rest, true
		}
	}
	return "", false
}

func cutPieces(text string, pieces []piece, s *Statement) (rest string, ok bool) {
	for _, p := range pieces {
		if p.literal != "" {
			if text, ok = strings.CutPrefix(text, p.literal); !ok {
				return "", false
			}
			continue
		}
		value, digits := 0, 0
		for ; digits < min(len(text), maxDigits) && text[digits] >= '0' && text[digits] <= '9'; digits++ {
			value = value*10 + int(text[digits]-'0')
		}
		if digits == 0 || !s.setNumber(p.name, value) {
			return "", false
		}
		text = text[digits:]
	}
	return text, true
}

func (s *Statement) setText(name, value string) {
	switch name {
	case "who":
		s.who = value
	case "peer":
		s.peer = value
	case "topic":
		s.topic = value
	case "address":
		s.address = value
	case "reason":
		s.reason = value
	case "user":
		s.user = value
	}
}

func (s *Statement) setNumber(name string, value int) (valid bool) {
	switch name {
	case "qos":
		s.qos = value
		return value <= 2
	case "n":
		s.number = value
	case "retain":
		s.retain = value
	case "clean":
		s.clean = value
	case "keepalive":
		s.keepalive = value
	case "protocol":
		s.protocol = value
	}
	return true
}

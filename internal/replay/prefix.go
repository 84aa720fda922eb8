package replay

import (
	"regexp"
	"strings"

	"github.com/midge-mqtt/midge/event"
)

// label is what a file says of who wrote a line.
type label struct {
	by labelSource
	// name is a node, a container or a host, and program is syslog's tag.
	name, program string
}

type labelSource int

const (
	byNothing labelSource = iota
	byEvent
	byHeading
	byCompose
	bySyslog
)

// line is a line without what loggers put before it.
type line struct {
	label label
	// stamp is the innermost time: the broker's own, if it wrote one.
	stamp stamp
	text  string
	// native is set if the line is one of Midge's events.
	native *event.Event
}

var colourCode = regexp.MustCompile(`\x1b(\[[0-9;?]*[ -/]*[@-~]|\([0-9A-Z])`)

// tidy removes colour codes, the zeros that a crash leaves, and space at the end.
func tidy(text string) string {
	if strings.IndexByte(text, '\x1b') >= 0 {
		text = colourCode.ReplaceAllString(text, "")
	}
	return strings.TrimRight(strings.ReplaceAll(text, "\x00", ""), " \t\r")
}

// peel takes off the prefixes of docker compose, syslog and journald, and the time.
// Spaces that a web page or a word processor made unbreakable become plain again.
func (c clockReader) peel(text string) line {
	l := c.peelLayers(text)
	if l.native == nil && strings.Contains(text, "\u00a0") {
		return c.peelLayers(strings.ReplaceAll(text, "\u00a0", " "))
	}
	return l
}

func (c clockReader) peelLayers(text string) line {
	l := line{text: strings.TrimLeft(text, " \t")}
	if name, rest, ok := cutCompose(l.text); ok {
		l.label, l.text = label{by: byCompose, name: name}, rest
	}
	const layers = 3 // a collector's time, a container's, the broker's
	for range layers {
		if l.native = parseNative(l.text); l.native != nil || !c.peelStamp(&l) {
			break
		}
	}
	return l
}

func (c clockReader) peelStamp(l *line) bool {
	text, modern := cutPriority(l.text)
	text, bracketed := strings.CutPrefix(text, "[")
	s, rest, ok := c.cut(text)
	if bracketed {
		rest, bracketed = strings.CutPrefix(rest, "]")
		ok = ok && bracketed
	}
	rest, colon := strings.CutPrefix(rest, ":")
	// A number that begins a message is no time.
	bareNumber := !colon && !bracketed && len(text) > 4 && text[4] >= '0' && text[4] <= '9' && l.stamp.given()
	if !ok || bareNumber || rest != "" && rest[0] != ' ' && rest[0] != '\t' {
		return false
	}
	l.stamp, l.text = s, strings.TrimLeft(rest, " \t")
	if host, program, message, ok := cutSyslog(l.text, modern); ok && !colon {
		if l.label.by == byNothing {
			l.label = label{by: bySyslog, name: host, program: program}
		}
		l.text = strings.TrimLeft(strings.ReplaceAll(message, "#011", "\t"), " \t")
	}
	return true
}

// cutCompose reads "service-1  | ".
func cutCompose(text string) (name, rest string, ok bool) {
	name, rest, _ = strings.Cut(text, " ")
	rest, ok = strings.CutPrefix(strings.TrimLeft(rest, " "), "|")
	return name, strings.TrimLeft(rest, " "), ok && isName(name) && (rest == "" || rest[0] == ' ')
}

// cutPriority reads syslog's "<30>", and reports whether the "1 " of RFC 5424 follows.
func cutPriority(text string) (rest string, modern bool) {
	t := scanner{text: text, ok: true}
	t.need("<")
	t.number(3, 191)
	if t.need(">"); !t.ok {
		return text, false
	}
	return strings.CutPrefix(t.text, "1 ")
}

// cutSyslog reads "host program[pid]: ", or "host program pid id - " of RFC 5424.
func cutSyslog(text string, modern bool) (host, program, message string, ok bool) {
	host, text, _ = strings.Cut(text, " ")
	program, message, _ = strings.Cut(text, " ")
	if modern {
		_, message, _ = strings.Cut(message, " ")
		_, message, _ = strings.Cut(message, " ")
		if message, ok = strings.CutPrefix(message, "- "); !ok {
			_, message, ok = strings.Cut(message, "] ")
		}
		return host, program, message, ok
	}
	if program, ok = strings.CutSuffix(program, ":"); !ok {
		return "", "", "", false
	}
	program, pid, _ := strings.Cut(program, "[")
	known := program == "mosquitto" || program == "midge" || program == "kernel"
	return host, program, message, isName(host) && isName(program) && (known || strings.HasSuffix(pid, "]"))
}

func isName(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_./@", r)
	})
}

var heading = regexp.MustCompile("^(?:==> (.+) <==|[#*`\\-= ]*([\\w./-]+\\.log(?:[.-]\\d+)?)[:*`\\-= ]*)$")

// cutHeading reads the "broker2.log:" before a pasted excerpt, or the "==> file <==" of tail.
func cutHeading(text string) (file string, ok bool) {
	if !strings.Contains(text, ".log") && !strings.HasPrefix(text, "==>") {
		return "", false
	}
	m := heading.FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	return m[1] + m[2], true
}

// isFiller reports the lines that only frame a log: fences, rules, "...", and what journalctl and compose say first.
func isFiller(text string) bool {
	return strings.Trim(text, ".…-=~ ") == "" || strings.HasPrefix(text, "```") || strings.HasPrefix(text, "Attaching to ") ||
		strings.HasPrefix(text, "-- ") && strings.HasSuffix(text, " --")
}

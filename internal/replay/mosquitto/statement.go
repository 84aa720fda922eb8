// Package mosquitto reads the logs of Mosquitto 1.x and 2.x and of
// mosquitto-cluster 1.4 and 1.5, and retells them as events.
//
// Parse takes one line apart. A Survey gathers what a whole log says about
// names, and Resolve works out from the surveys which names are one node. A
// Broker then follows one node's statements and emits their events. The package
// knows nothing of files or time stamps, and calls only package event.
package mosquitto

import (
	"strings"

	"github.com/midge-mqtt/midge/event"
)

// Statement is one line of a log, taken apart.
type Statement struct {
	// Text is the line without its tag.
	Text string
	tag  event.Tag
	verb verb
	// cluster is true if only mosquitto-cluster writes such a line.
	cluster bool
	// openEnded is true if the line would still fit with its end cut off.
	openEnded bool

	// who is a client id, which may also be a peer's. peer is surely a peer's.
	who, peer, topic, address, reason, user string
	qos, number, retain, clean, keepalive   int
	protocol                                int
}

// Understood reports whether the line means something on its own. Some that do
// not, such as a bare filter, make sense to a Broker from the lines before.
func (s *Statement) Understood() bool { return s.verb != unknown }

// Telling reports whether the line shows that a broker wrote it. Any program may log a warning.
func (s *Statement) Telling() bool {
	if s.verb == unknown {
		_, _, filter, ok := cutGrant(s.Text, "")
		return ok && !strings.Contains(filter, " ")
	}
	return s.verb != remark || s.cluster || s.address != ""
}

// OpenEnded reports whether the line may have lost its end unnoticed.
func (s *Statement) OpenEnded() bool { return s.openEnded || !s.Understood() }

var tags = []struct {
	written string
	tag     event.Tag
}{
	{"[CLUSTER]", event.TagCluster},
	{"[HANDSHAKE]", event.TagHandshake},
	{"[CLUSTER INIT]", event.TagHandshake},
	{"[TOPIC_TABLE]", event.TagTopicTable},
	{"[CLIENT]", event.TagClient},
}

// Parse takes apart a line that has lost its time stamp.
func Parse(line string) Statement {
	s := Statement{Text: strings.TrimSpace(line)}
	if strings.HasPrefix(s.Text, "[") {
		for _, t := range tags {
			if rest, ok := strings.CutPrefix(s.Text, t.written); ok {
				s.Text, s.tag, s.cluster = strings.TrimSpace(rest), t.tag, true
				break
			}
		}
	}
	bare := s
	word, _, _ := strings.Cut(s.Text, " ")
	for _, choices := range [][]template{grammar[word], grammar[""]} {
		for i := range choices {
			if t := &choices[i]; strings.HasPrefix(s.Text, t.prefix) {
				if t.match(&s) {
					s.finish(t)
					return s
				}
				s = bare
			}
		}
	}
	return s
}

func (s *Statement) finish(t *template) {
	s.verb, s.openEnded = t.verb, t.openEnded
	if s.reason == "" {
		s.reason = t.reason
	}
	// mosquitto-cluster 1.4 writes the socket after an id.
	if strings.HasSuffix(s.who, ")") {
		if i := strings.LastIndex(s.who, "(sock:"); i > 0 {
			s.who, s.cluster = s.who[:i], true
		}
	}
	if s.who == "<unknown>" || s.who == "(null)" {
		s.who = ""
	}
	s.cluster = s.cluster || t.cluster
}

// HidePassword removes the password that mosquitto-cluster logs for each peer.
func HidePassword(line string) string {
	const field = "remote_password:"
	before, rest, found := strings.Cut(line, field)
	if !found || strings.HasPrefix(rest, "(null), ") {
		return line
	}
	if i := strings.LastIndex(rest, ", keepalive:"); i >= 0 {
		return before + field + "(hidden)" + rest[i:]
	}
	return before + field + "(hidden)"
}

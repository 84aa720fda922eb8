package mosquitto

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
)

// example fills a form's fields.
func example(f form) string {
	return regexp.MustCompile(`<\w+>`).ReplaceAllString(regexp.MustCompile(`\{\w+\}`).ReplaceAllString(f.pattern, "n1"), "1")
}

func TestNoFormIsHiddenByAnother(t *testing.T) {
	for _, f := range slices.Concat(brokerForms, clusterForms) {
		if s := Parse(example(f)); s.verb != f.verb {
			t.Errorf("%q is read as verb %d, not %d", example(f), s.verb, f.verb)
		}
	}
}

func TestNamesMayHoldTheWordsOfALine(t *testing.T) {
	for line, want := range map[string]string{
		"New client connected from ::1:40 as a as b (p (p5, c0, k9, u'x').":                  "a as b (p||::1:40|x",
		"Received PUBLISH from a (d (d0, q2, r1, m3, 'it's', ... (', ... (7 bytes))":         "a (d|it's', ... (||",
		"Sending PUBLISH to node (x)(sock:7) (d0, q0, r0, m0, '/a b', ... (0 bytes))":        "node (x)|/a b||",
		"Client a disconnected. b disconnected.":                                             "a disconnected. b|||",
		"\ta (QoS 3) (QoS 2)":                                                                "|a (QoS 3)||",
		"Socket error on client <unknown>, disconnecting.":                                   "|||",
		"[CLUSTER] Client c subscribe for topic: a. b. This sub is stale for it for client.": "c|a. b||",
	} {
		s := Parse(line)
		if got := fmt.Sprintf("%s|%s|%s|%s", s.who, s.topic, s.address, s.user); got != want || !s.Understood() {
			t.Errorf("%s\ngot  %s\nwant %s", line, got, want)
		}
	}
}

// FuzzBroker holds that a line is told exactly once, or not at all.
func FuzzBroker(f *testing.F) {
	for _, forms := range [][]form{brokerForms, clusterForms} {
		for few := range slices.Chunk(forms, 6) {
			log := "Received SUBSCRIBE from a\nn1 (QoS 1)\na 1 n1\nReceived UNSUBSCRIBE from a\nn1\n"
			for _, form := range few {
				log += example(form) + "\n"
			}
			f.Add(log)
		}
	}
	f.Fuzz(func(t *testing.T, log string) {
		var survey Survey
		var statements []Statement
		for line := range strings.Lines(log) {
			statements = append(statements, Parse(line))
			survey.Note(&statements[len(statements)-1])
		}
		stated := 0
		b := NewBroker("own", Resolve([]Log{{Node: "own", Survey: &survey}}, nil), []*Survey{&survey}, func(e *event.Event) {
			if !strings.HasSuffix(e.Text, "(inferred)") {
				stated++
			}
			if e.Refcount < 0 || e.Tag == "" {
				t.Errorf("%+v", e)
			}
		})
		for _, s := range statements {
			stated = 0
			b.Exchange(&s)
			if told := b.Tell(&s, time.Time{}, nil); told != (stated == 1) && !strings.HasSuffix(s.Text, "(inferred)") {
				t.Errorf("%q was told %d times", s.Text, stated)
			}
		}
		b.EndSecond()
	})
}

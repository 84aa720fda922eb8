package api

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
)

// A page holds defaultLimit entries unless _limit says otherwise.
const (
	defaultLimit = 10_000
	maxLimit     = 100_000
)

// param is a query parameter of a route.
type param struct {
	name     string
	kind     valueKind
	about    string
	required bool
}

func (p param) needed() param {
	p.required = true
	return p
}

// valueKind is what a parameter may hold.
type valueKind struct {
	// schema is its type in OpenAPI, and wanted ends the sentence "x must be ...".
	schema, wanted string
	valid          func(string) bool
}

func parses[T any](parse func(string) (T, error)) func(string) bool {
	return func(s string) bool {
		_, err := parse(s)
		return err == nil
	}
}

var (
	anyText     = valueKind{"string", "text", func(string) bool { return true }}
	topicName   = valueKind{"string", "a topic name, without + or #", topic.ValidName}
	topicFilter = valueKind{"string", "a topic filter (in a URL, write # as %23 and + as %2B)", topic.ValidFilter}
	plainFilter = valueKind{"string", "a topic filter without $share (in a URL, write # as %23 and + as %2B)", func(s string) bool {
		_, _, shared := topic.SplitShared(s)
		return !shared && topic.ValidFilter(s)
	}}
	boolean   = valueKind{"boolean", "true or false", parses(strconv.ParseBool)}
	sequence  = valueKind{"integer", "a sequence number", parses(parseSeq)}
	moment    = valueKind{"string", "a time in RFC 3339, such as 2026-03-01T12:00:00Z", parses(parseTime)}
	cursor    = valueKind{"string", "a cursor from a Link header", parses(parseCursor)}
	tagName   = valueKind{"string", "CLUSTER, HANDSHAKE, TOPIC_TABLE or CLIENT", parses(event.ParseTag)}
	kindNames = valueKind{"string", "kinds of events with commas between, such as link-up,link-down", func(s string) bool {
		return !slices.ContainsFunc(strings.Split(s, ","), func(kind string) bool { return event.Kind(kind).Tag() == "" })
	}}
	pageSize = valueKind{"integer", "a number from 1 to " + strconv.Itoa(maxLimit), func(s string) bool {
		n, err := strconv.Atoi(s)
		return err == nil && n >= 1 && n <= maxLimit
	}}
)

func parseSeq(s string) (uint64, error) { return strconv.ParseUint(s, 10, 63) }

// parseTime forgives the + of an offset that was not escaped, and so arrived as a space.
func parseTime(s string) (time.Time, error) {
	return time.Parse(time.RFC3339, strings.ReplaceAll(s, " ", "+"))
}

var (
	localParam  = param{name: "local", kind: boolean, about: "Concern this node only, without asking its peers."}
	limitParam  = param{name: "_limit", kind: pageSize, about: "The most entries on a page; 10,000 by default."}
	cursorParam = param{name: "_cursor", kind: cursor, about: "Where the page starts, from the Link header of the page before."}
	nodeParam   = param{name: "node", kind: anyText, about: "Only this node's entries."}
	searchParam = param{name: "q", kind: anyText, about: "Only entries whose text contains this, in any case."}
	clientParam = param{name: "client", kind: anyText, about: "Only this client id."}
	filterParam = param{name: "filter", kind: topicFilter, about: "Only exactly this filter."}
	topicParam  = param{name: "topic", kind: topicName, about: "Only filters that match this topic."}
	matchParam  = param{name: "filter", kind: plainFilter, about: "The messages whose topic this filter matches."}
	afterParam  = param{name: "after", kind: sequence, about: "Only events after this sequence number."}
)

// The accessors below read parameters that parseQuery has checked.

func (c *call) flag(name string, absent bool) bool {
	if value, err := strconv.ParseBool(c.query.Get(name)); err == nil {
		return value
	}
	return absent
}

func (c *call) local() bool { return c.flag(localParam.name, false) }

func (c *call) number(name string, absent int) int {
	if n, err := strconv.Atoi(c.query.Get(name)); err == nil {
		return n
	}
	return absent
}

func (c *call) after() uint64 {
	seq, _ := parseSeq(c.query.Get(afterParam.name))
	return seq
}

func (c *call) moment(name string) time.Time {
	at, _ := parseTime(c.query.Get(name))
	return at
}

// selection holds the parameters that narrow a list.
type selection struct {
	search, client, filter, topic string
}

func (c *call) selection() selection {
	return selection{strings.ToLower(c.query.Get("q")), c.query.Get("client"), c.query.Get("filter"), c.query.Get("topic")}
}

func (s selection) finds(texts ...string) bool {
	for _, text := range texts {
		if s.search == "" || strings.Contains(strings.ToLower(text), s.search) {
			return true
		}
	}
	return false
}

func (s selection) takesFilter(filter string) bool {
	_, plain, _ := topic.SplitShared(filter)
	return (s.filter == "" || s.filter == filter) && (s.topic == "" || topic.Match(plain, s.topic))
}

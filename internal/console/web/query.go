package web

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/topic"
)

// Query reads a request's parameters, and keeps the first mistake in Err.
type Query struct {
	url.Values
	Err error
}

// QueryOf returns the parameters of a request.
func QueryOf(r *http.Request) *Query { return &Query{Values: r.URL.Query()} }

func (q *Query) failf(format string, args ...any) {
	if q.Err == nil {
		q.Err = Invalid(format, args...)
	}
}

// Flag says whether a parameter is switched on.
func (q *Query) Flag(name string) bool { return q.Get(name) == "1" || q.Get(name) == "true" }

// Int returns a whole number from low to high, or usual if there is none.
func (q *Query) Int(name string, usual, low, high int) int {
	if q.Get(name) == "" {
		return usual
	}
	number, err := strconv.Atoi(q.Get(name))
	if err != nil || number < low || number > high {
		q.failf("The parameter %s is %q; it must be a whole number from %d to %d.", name, q.Get(name), low, high)
		return usual
	}
	return number
}

// Time returns a moment, or zero if there is none.
func (q *Query) Time(name string) time.Time {
	if q.Get(name) == "" {
		return time.Time{}
	}
	// A zone's plus sign that was not escaped arrives as a space.
	moment, err := time.Parse(time.RFC3339Nano, strings.ReplaceAll(q.Get(name), " ", "+"))
	if err != nil || !time.Unix(0, moment.UnixNano()).Equal(moment) {
		q.failf("The parameter %s is %q; it must be a time such as 2026-01-31T14:05:00Z.", name, q.Get(name))
		return time.Time{}
	}
	return moment.UTC()
}

// Filter returns a topic filter, or "" if there is none.
func (q *Query) Filter(name string) string {
	filter := q.Get(name)
	if filter != "" && q.Err == nil {
		q.Err = CheckFilter(filter)
	}
	return filter
}

// CheckFilter says what is wrong with a topic filter.
func CheckFilter(filter string) error {
	if !topic.ValidFilter(filter) {
		return Invalid("%q is not a topic filter: + and # must each fill a level, and # must come last.", filter)
	}
	return nil
}

// CheckTopic says what is wrong with a topic name.
func CheckTopic(name string) error {
	if !topic.ValidName(name) {
		return Invalid("%q is not a topic name: it must not be empty, nor hold + or #.", name)
	}
	return nil
}

package replay

import (
	"fmt"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
)

// stamp is a time as it was written.
type stamp struct {
	at time.Time
	// grain is the unit of its last digit.
	grain time.Duration
}

func (s stamp) given() bool { return s.grain != 0 }

// plausible keeps out times that no broker has seen and that nanoseconds cannot count.
func plausible(at time.Time) bool {
	const year2100 = 4102444800
	return at.Unix() >= 0 && at.Unix() < year2100
}

// clockReader reads the times of one file.
type clockReader struct {
	zone *time.Location
	// latest is a time after every line, which gives a year to times that have none.
	latest time.Time
}

// cut reads a time from the start of text: Unix seconds, ISO 8601 with or
// without a zone, mosquitto-cluster's unpadded form, or syslog's.
func (c clockReader) cut(text string) (s stamp, rest string, ok bool) {
	t := scanner{text: text, ok: true}
	switch digits := len(text) - len(strings.TrimLeft(text, "0123456789")); digits {
	case 9, 10:
		s.at = time.Unix(int64(t.number(digits, 1<<33)), 0)
		s = t.fraction(s.at)
	case 4:
		s = c.dated(&t)
	case 0:
		s = c.syslog(&t)
	default:
		return s, text, false
	}
	if !t.ok || !plausible(s.at) {
		return stamp{}, text, false
	}
	return s, t.text, true
}

func (c clockReader) dated(t *scanner) stamp {
	year := t.number(4, 9999)
	t.need("-/")
	month := t.number(2, 12)
	t.need("-/")
	day := t.number(2, 31)
	t.need("T _")
	hour, minute, second := t.timeOfDay()
	s := t.fraction(time.Time{})
	// mosquitto-cluster 1.4 writes microseconds as a number, so :96185 is 0.096185.
	if micros := (scanner{text: t.text, ok: true}); s.grain == time.Second && micros.skip(":") {
		if value := micros.number(6, 999999); micros.ok && (micros.text == "" || micros.text[0] == ' ' || micros.text[0] == '\t') {
			s, t.text = stamp{time.Time{}.Add(time.Duration(value) * time.Microsecond), time.Microsecond}, micros.text
		}
	}
	s.at = time.Date(year, time.Month(month), day, hour, minute, second, s.at.Nanosecond(), t.zone(c.zone))
	t.ok = t.ok && s.at.Day() == day && month > 0
	return s
}

func (c clockReader) syslog(t *scanner) stamp {
	const months = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec "
	if len(t.text) < len("Jan 1 00:00:00") || t.text[3] != ' ' {
		t.ok = false
		return stamp{}
	}
	month := strings.Index(months, t.text[:4])
	t.ok, t.text = month >= 0, strings.TrimLeft(t.text[4:], " ")
	day := t.number(2, 31)
	t.need(" ")
	hour, minute, second := t.timeOfDay()
	s := t.fraction(time.Time{})
	s.at = time.Date(c.latest.Year()+1, time.Month(month/4+1), day, hour, minute, second, s.at.Nanosecond(), c.zone)
	for t.ok && s.at.After(c.latest.AddDate(0, 0, 1)) {
		s.at = time.Date(s.at.Year()-1, time.Month(month/4+1), day, hour, minute, second, s.at.Nanosecond(), c.zone)
	}
	return s
}

// scanner takes a text apart from the left. Once a step fails, ok stays false.
type scanner struct {
	text string
	ok   bool
}

func (t *scanner) skip(anyOf string) bool {
	if t.text == "" || strings.IndexByte(anyOf, t.text[0]) < 0 {
		return false
	}
	t.text = t.text[1:]
	return true
}

func (t *scanner) need(anyOf string) { t.ok = t.skip(anyOf) && t.ok }

// number reads between one and maxDigits digits.
func (t *scanner) number(maxDigits, maxValue int) int {
	value, digits := 0, 0
	for ; digits < min(len(t.text), maxDigits) && t.text[digits] >= '0' && t.text[digits] <= '9'; digits++ {
		value = value*10 + int(t.text[digits]-'0')
	}
	t.text, t.ok = t.text[digits:], t.ok && digits > 0 && value <= maxValue
	return value
}

func (t *scanner) timeOfDay() (hour, minute, second int) {
	hour = t.number(2, 23)
	t.need(":")
	minute = t.number(2, 59)
	t.need(":")
	return hour, minute, t.number(2, 59)
}

// fraction adds the decimals that follow, if any do, to a whole second.
func (t *scanner) fraction(whole time.Time) stamp {
	s := stamp{whole, time.Second}
	if len(t.text) < 2 || t.text[1] < '0' || t.text[1] > '9' || !t.skip(".,") {
		return s
	}
	before := len(t.text)
	value := t.number(9, 999999999)
	for range before - len(t.text) {
		s.grain /= 10
	}
	s.at = whole.Add(time.Duration(value) * s.grain)
	return s
}

func (t *scanner) zone(unnamed *time.Location) *time.Location {
	if t.skip("Z") {
		return time.UTC
	}
	sign := 1
	if strings.HasPrefix(t.text, "-") {
		sign = -1
	}
	if !t.skip("+-") {
		return unnamed
	}
	minutes := 60 * t.number(2, 14)
	if len(t.text) > 1 && t.text[1] >= '0' && t.text[1] <= '9' {
		t.skip(":")
		minutes += t.number(2, 59)
	}
	return time.FixedZone("", sign*minutes*60)
}

// ParseTime reads a moment: RFC 3339, Unix seconds, a time as a log writes it,
// or a time of day within the history. Where the logs count whole seconds, the
// moment is the end of its second, after all lines that carry it.
func (r *Replay) ParseTime(text string) (time.Time, error) {
	s, err := r.parse(text)
	if err != nil {
		return time.Time{}, err
	}
	return r.movedLine(s).Add(min(s.grain, r.archive.grain) - time.Nanosecond), nil
}

// movedLine follows a time that was copied from a line to where its node's offset has put that line.
func (r *Replay) movedLine(s stamp) time.Time {
	at := s.at
	for _, n := range r.Report.Nodes {
		if moved := s.at.Add(n.Offset); n.Offset != 0 && s.grain <= time.Microsecond {
			// A history that cannot be read fails the caller's next step.
			_ = r.History.Scan(history.Query{From: moved, To: moved.Add(s.grain - 1), Nodes: []string{n.Name}}, func(*event.Event) bool {
				at = moved
				return false
			})
		}
	}
	return at
}

// ParseStart is ParseTime for the start of a range: before all lines that carry the time.
func (r *Replay) ParseStart(text string) (time.Time, error) {
	s, err := r.parse(text)
	return s.at, err
}

func (r *Replay) parse(text string) (stamp, error) {
	first, last, _ := r.History.Range()
	return parseTime(text, clockReader{r.archive.zone, last}, first)
}

// ParseTime reads RFC 3339, Unix seconds, a date with a time, or a time of day within the last 24 hours.
func ParseTime(text string, now time.Time) (time.Time, error) {
	s, err := parseTime(text, clockReader{now.Location(), now}, now.AddDate(0, 0, -1))
	return s.at, err
}

// parseTime puts a time of day on the day of earliest, or on the next if it is then before earliest and not after c.latest.
func parseTime(text string, c clockReader, earliest time.Time) (stamp, error) {
	bare := strings.Trim(text, " \t:[]")
	day := earliest.In(c.zone).Format(time.DateOnly) + " "
	for _, try := range []string{bare, bare + ":00", day + bare, day + bare + ":00"} {
		s, rest, ok := c.cut(try)
		if !ok || rest != "" {
			continue
		}
		if next := s.at.AddDate(0, 0, 1); strings.HasPrefix(try, day) && !strings.HasPrefix(bare, day) && s.at.Before(earliest) && !next.After(c.latest) {
			s.at = next
		}
		return s, nil
	}
	return stamp{}, fmt.Errorf("%q is not a time: write RFC 3339 (2026-03-01T14:30:00Z), Unix seconds, a time of day, or copy one from the log", text)
}

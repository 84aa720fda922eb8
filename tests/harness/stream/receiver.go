package stream

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// Receiver subscribes to one Sender's topic and notes the numbers that arrive.
type Receiver struct {
	device
	subscribed bool
	// unreleased holds the identifiers of QoS 2 messages that await their PUBREL.
	unreleased map[uint16]bool

	seen map[int]bool
	// last is the highest number so far, and complete the lowest one that is missing.
	last, complete int
	repeats, late  []int
}

// Receive starts a Receiver and waits for its SUBACK.
func Receive(t testing.TB, config Config) *Receiver {
	t.Helper()
	r := &Receiver{unreleased: map[uint16]bool{}, seen: map[int]bool{}}
	r.start(t, config, r.serve)
	r.waitFor(func() error {
		if !r.subscribed {
			return errors.New(config.ID + " has not subscribed")
		}
		return nil
	})
	return r
}

func (r *Receiver) serve(c connection) {
	var subscribe bool
	r.locked(func() {
		if !c.resumed {
			r.subscribed = false
			clear(r.unreleased)
		}
		subscribe = !r.subscribed
	})
	if subscribe {
		c.send(raw.Packet{Type: raw.SUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: r.config.Topic, Options: r.config.QoS}}})
	}
	for p := range c.packets {
		var answer raw.Type
		r.locked(func() { answer = r.handle(p) })
		if answer != 0 {
			c.send(raw.Packet{Type: answer, ID: p.ID})
		}
	}
}

func (r *Receiver) handle(p raw.Packet) (answer raw.Type) {
	switch {
	case p.Type == raw.SUBACK:
		r.subscribed = true
	case p.Type == raw.PUBREL:
		delete(r.unreleased, p.ID)
		return raw.PUBCOMP
	case p.Type == raw.PUBLISH && p.QoS == 2:
		if !r.unreleased[p.ID] {
			r.unreleased[p.ID] = true
			r.note(p)
		}
		return raw.PUBREC
	case p.Type == raw.PUBLISH:
		r.note(p)
		return raw.PUBACK
	}
	return 0
}

func (r *Receiver) note(p raw.Packet) {
	n, err := strconv.Atoi(strings.TrimRight(p.Payload, " "))
	switch {
	case err != nil || p.QoS != r.config.QoS:
		r.t.Errorf("%s received %v", r.config.ID, p)
	case r.seen[n]:
		r.repeats = append(r.repeats, n)
	case n < r.last:
		r.late = append(r.late, n)
	}
	r.seen[n], r.last = true, max(r.last, n)
	for r.seen[r.complete] {
		r.complete++
	}
}

// Advance waits until so many more messages have arrived for the first time.
func (r *Receiver) Advance(count int) {
	r.t.Helper()
	var goal int
	r.locked(func() { goal = len(r.seen) + count })
	r.waitFor(func() error {
		if len(r.seen) < goal {
			return fmt.Errorf("%s on %s has %d messages, want %d", r.config.ID, r.address, len(r.seen), goal)
		}
		return nil
	})
}

// ExpectAll waits for every message up to count. It returns the numbers that
// came again, and those that came after a higher one.
func (r *Receiver) ExpectAll(count int) (repeats, late []int) {
	r.t.Helper()
	r.waitFor(func() error {
		if repeats, late = r.repeats, r.late; r.complete < count {
			return fmt.Errorf("%s on %s lacks %d of %d acknowledged messages, the first being number %d (highest received %d, %d connections, %d sessions lost)",
				r.config.ID, r.address, count-len(r.seen), count, r.complete, r.last, r.connects, r.sessionsLost)
		}
		return nil
	})
	return repeats, late
}

// Verify finishes the Sender and expects the full promise: the session was never
// lost, and every message came, in order, and at QoS 2 only once.
func (r *Receiver) Verify(s *Sender) {
	r.t.Helper()
	count := s.Finish()
	repeats, late := r.ExpectAll(count)
	if lost := r.SessionsLost() + s.SessionsLost(); lost > 0 {
		r.t.Errorf("%s or %s found no session %d times", r.config.ID, s.config.ID, lost)
	}
	if len(late) > 0 {
		r.t.Errorf("%s received these of %d messages out of order: %v", r.config.ID, count, late)
	}
	if len(repeats) > 0 && r.config.QoS == 2 {
		r.t.Errorf("%s received these of %d messages again at QoS 2: %v", r.config.ID, count, repeats)
	}
}

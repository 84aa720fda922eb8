package stream

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// window is the most messages that a Sender has in flight.
const window = 16

// Sender publishes 0, 1, 2 and so on until it is told to finish.
type Sender struct {
	device
	sent      int
	finishing bool
	// inFlight holds what to send again on a new connection: a PUBLISH, or the PUBREL that followed it.
	inFlight []raw.Packet
}

// Send starts a Sender.
func Send(t testing.TB, config Config) *Sender {
	s := &Sender{}
	s.start(t, config, s.serve)
	return s
}

func (s *Sender) serve(c connection) {
	var again []raw.Packet
	s.locked(func() { again = slices.Clone(s.inFlight) })
	c.send(again...)
	ticker := time.NewTicker(cmp.Or(s.config.Pause, 5*time.Millisecond))
	defer ticker.Stop()
	for {
		var out []raw.Packet
		select {
		case p, open := <-c.packets:
			if !open {
				return
			}
			s.locked(func() { out = s.answer(p) })
		case <-ticker.C:
			s.locked(func() { out = s.next() })
		}
		if len(out) > 0 {
			c.send(out...)
		}
	}
}

func (s *Sender) next() []raw.Packet {
	if s.finishing || len(s.inFlight) == window {
		return nil
	}
	p := raw.Packet{Type: raw.PUBLISH, Topic: s.config.Topic, QoS: s.config.QoS, ID: uint16(s.sent%65535 + 1),
		Payload: strconv.Itoa(s.sent) + strings.Repeat(" ", s.config.Padding)}
	s.sent++
	again := p
	again.Dup = true
	s.inFlight = append(s.inFlight, again)
	return []raw.Packet{p}
}

func (s *Sender) answer(p raw.Packet) []raw.Packet {
	if p.Type == raw.DISCONNECT {
		return nil
	}
	i := slices.IndexFunc(s.inFlight, func(sent raw.Packet) bool { return sent.ID == p.ID })
	if i < 0 || p.Reason >= raw.UnspecifiedError && p.Type != raw.PUBCOMP {
		s.t.Errorf("%s received %v after %d messages", s.config.ID, p, s.sent)
		return nil
	}
	if p.Type == raw.PUBREC {
		s.inFlight[i] = raw.Packet{Type: raw.PUBREL, ID: p.ID}
		return []raw.Packet{s.inFlight[i]}
	}
	s.inFlight = slices.Delete(s.inFlight, i, i+1)
	return nil
}

// Advance waits until so many more messages are acknowledged.
func (s *Sender) Advance(count int) {
	s.t.Helper()
	acknowledged := func() int { return s.sent - len(s.inFlight) }
	var goal int
	s.locked(func() { goal = acknowledged() + count })
	s.waitFor(func() error {
		if acknowledged() < goal {
			return fmt.Errorf("%s on %s has %d messages acknowledged, want %d", s.config.ID, s.address, acknowledged(), goal)
		}
		return nil
	})
}

// Finish stops sending, waits until all is acknowledged, and returns the number of messages.
func (s *Sender) Finish() (count int) {
	s.t.Helper()
	s.waitFor(func() error {
		if s.finishing, count = true, s.sent; len(s.inFlight) > 0 {
			return fmt.Errorf("%s on %s still has %d of %d messages in flight", s.config.ID, s.address, len(s.inFlight), s.sent)
		}
		return nil
	})
	return count
}

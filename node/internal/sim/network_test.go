package sim

import (
	"errors"
	"time"
)

type handler interface {
	Receive(data []byte)
	Drained()
	Closed(err error)
}

// end is one side of a simulated TCP connection, and a broker.Port.
type end struct {
	world   *world
	run     *run // nil for a client
	other   *end
	handler handler

	out []byte
	// travelling holds what is on its way to the other side; a nil piece is the end.
	travelling              [][]byte
	moving                  bool
	dirty, closing, waiting bool
	closed, paused          bool
}

func (w *world) connect(a, b *run) (*end, *end) {
	x, y := &end{world: w, run: a}, &end{world: w, run: b}
	x.other, y.other = y, x
	if a != nil {
		w.wires = append(w.wires, x)
	}
	for _, e := range []*end{x, y} {
		if e.run != nil {
			e.run.ends = append(e.run.ends, e)
		}
	}
	return x, y
}

func (e *end) touch() {
	if !e.dirty && e.run != nil {
		e.dirty, e.run.dirty = true, append(e.run.dirty, e)
	}
}

func (e *end) Buffer() *[]byte   { e.touch(); return &e.out }
func (e *end) Backlog() int      { return len(e.out) }
func (e *end) Unread() bool      { return false }
func (e *end) AwaitDrain()       { e.touch(); e.waiting = true }
func (e *end) Pause(paused bool) { e.paused = paused }
func (e *end) Close()            { e.touch(); e.closing = true }

// ship puts the output of a turn on the network, cut at some odd place.
func (e *end) ship() {
	out := e.out
	e.out, e.dirty = nil, false
	if e.closed {
		return
	}
	if e.world.overheard != nil && e.run != nil && e.other.run != nil {
		e.world.overheard(out)
	}
	if len(out) > 1 && e.world.oneIn(8) {
		split := 1 + e.world.rand.IntN(len(out)-1)
		e.travelling, out = append(e.travelling, out[:split]), out[split:]
	}
	if len(out) > 0 {
		e.travelling = append(e.travelling, out)
	}
	if e.closing {
		e.closed, e.travelling = true, append(e.travelling, nil)
	}
	if e.waiting {
		e.waiting = false
		e.world.after(e.world.delay(e.world.latency), func() { e.tell(handler.Drained) })
	}
	e.move(e.world.delay(e.world.latency))
}

func (e *end) blocked() bool {
	return e.other.paused || e.other.run != nil && e.other.run.frozen ||
		e.run != nil && e.other.run != nil && e.world.cut[e.run.index][e.other.run.index]
}

func (e *end) move(delay time.Duration) {
	if e.moving || len(e.travelling) == 0 {
		return
	}
	e.moving = true
	e.world.after(delay, func() {
		if e.moving = false; e.other.closed {
			e.travelling = nil
		}
		if e.blocked() {
			e.move(200 * time.Millisecond)
			return
		}
		if e.world.bandwidth > 0 && e.run != nil && e.other.run != nil && len(e.travelling) > 0 && e.travelling[0] != nil {
			e.trickle()
			return
		}
		for more := true; more && len(e.travelling) > 0; more = !e.world.oneIn(8) {
			piece := e.travelling[0]
			if e.travelling = e.travelling[1:]; piece == nil {
				e.other.tell(func(h handler) { h.Closed(nil) })
				continue
			}
			e.other.tell(func(h handler) { h.Receive(piece) })
			clear(piece) // as a read buffer is used again
		}
		e.move(e.world.delay(e.world.latency))
	})
}

// trickle delivers what a slow link carries in a hundredth of a second.
func (e *end) trickle() {
	piece := e.travelling[0]
	if most := e.world.bandwidth / 100; len(piece) > most {
		piece, e.travelling[0] = piece[:most], piece[most:]
	} else {
		e.travelling = e.travelling[1:]
	}
	e.move(time.Duration(len(piece)) * time.Second / time.Duration(e.world.bandwidth))
	e.other.tell(func(h handler) { h.Receive(piece) })
	clear(piece)
}

func (e *end) tell(call func(handler)) {
	switch {
	case e.closed || e.closing:
	case e.run != nil:
		e.run.turn(func() { call(e.handler) })
	default:
		call(e.handler)
		e.ship()
	}
}

// die closes the end, losing any part of what it had sent.
func (e *end) die() {
	if !e.closed {
		e.closed, e.travelling = true, append(e.travelling[:e.world.rand.IntN(len(e.travelling)+1)], nil)
		e.move(e.world.delay(e.world.latency))
	}
}

// reset breaks the connection in both directions.
func (e *end) reset() {
	for _, side := range []*end{e, e.other} {
		side.travelling = nil
		e.world.after(e.world.delay(e.world.latency), func() { side.tell(func(h handler) { h.Closed(errors.New("reset")) }) })
	}
	e.paused, e.other.paused = true, true
}

package cluster

import (
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// A call is a request to a peer. Unlike a sync it may need other nodes, so its reply comes when it comes.

// call is a request that awaits its reply.
type call struct {
	done *gate.Gate
	// part and reply read the answer's frames. Either may be nil.
	part, reply func(*codec.Coder)
}

// envelope starts every frame of a call.
type envelope struct {
	id, stamp uint64
}

func (e *envelope) Layout(c *codec.Coder) {
	codec.Number(c, &e.id)
	c.Fixed(&e.stamp)
}

// call sends a request, and holds the call's gate until the reply has come or the link has closed.
func (l *Link) call(kind frameKind, request codec.Record, pending call) {
	if l.closed {
		return
	}
	pending.done.Hold()
	l.lastCall++
	l.calls[l.lastCall] = &pending
	l.send(kind, &envelope{l.lastCall, l.cluster.clock.Stamp()}, request)
}

// caller is the way back to a request's sender.
type caller struct {
	*Link
	id uint64
}

func (to caller) part(r codec.Record) { to.send(framePart, &envelope{id: to.id}, r) }

func (to caller) reply(r codec.Record) {
	to.send(frameReply, &envelope{to.id, to.cluster.clock.Stamp()}, r)
}

func (l *Link) handleCall(kind frameKind, r *codec.Coder) {
	var e envelope
	e.Layout(r)
	l.cluster.clock.Observe(e.stamp)
	from := caller{l, e.id}
	switch kind {
	case frameClaim:
		on(r, from.onClaim)
	case frameBackfill:
		on(r, from.onBackfill)
	case frameFetch:
		on(r, from.onFetch)
	case frameHold:
		on(r, from.onHold)
	case frameConfirm:
		on(r, from.onConfirm)
	case framePart, frameReply:
		l.onAnswer(kind, e.id, r)
	default:
		r.Require(false)
	}
}

func (l *Link) onAnswer(kind frameKind, id uint64, r *codec.Coder) {
	pending := l.calls[id]
	if r.Require(pending != nil && (kind == frameReply || pending.part != nil)); r.Err() != nil {
		return
	}
	if kind == framePart {
		pending.part(r)
		return
	}
	if pending.reply != nil {
		pending.reply(r)
	}
	if r.Err() == nil {
		delete(l.calls, id)
		pending.done.Release()
	}
}

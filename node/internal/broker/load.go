package broker

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// loader rebuilds a broker from its disk. Every session comes back as a copy
// that nobody owns, since another node may have gone on with it.
type loader struct {
	*Broker
	copies map[uint64]*loadedCopy // by number
	order  []*loadedCopy
}

type loadedCopy struct {
	session    *Session
	state      State
	references []reference
}

func (b *Broker) load() error {
	l := &loader{Broker: b, copies: map[uint64]*loadedCopy{}}
	steps := []struct {
		space journal.Space
		what  string
		read  func(name string, value []byte) error
	}{
		{journal.Node, "the node's record", l.readLife},
		{journal.Facts, "a retained message or tombstone", l.readFact},
		{journal.Sessions, "a session", l.readSession},
		{journal.Subscriptions, "a subscription", l.readSubscription},
		{journal.Segments, "queued messages", l.readSegment},
	}
	for _, step := range steps {
		if err := b.journal.Scan(step.space, step.read); err != nil {
			return fmt.Errorf("read %s: %w", step.what, err)
		}
	}
	b.resumeLife()
	l.sortTombstones()
	for _, c := range l.order {
		l.finish(c)
	}
	return nil
}

func (l *loader) readLife(name string, value []byte) error {
	if name != lifeName {
		return nil
	}
	return codec.Decode(value, &l.life)
}

func (l *loader) readFact(_ string, value []byte) error {
	f := &fact{}
	if err := codec.Decode(value, &f.Fact); err != nil {
		return err
	}
	l.indexFact(f)
	return nil
}

func (l *loader) sortTombstones() {
	var all []*fact
	for l.facts.tombstones.Len() > 0 {
		all = append(all, l.facts.tombstones.Pop())
	}
	slices.SortStableFunc(all, func(a, b *fact) int { return cmp.Compare(a.Buried, b.Buried) })
	for _, f := range all {
		l.facts.tombstones.Push(f)
	}
}

func (l *loader) readSession(client string, value []byte) error {
	var stored storedCopy
	if err := codec.Decode(value, &stored); err != nil {
		return err
	}
	if stored.Reloaded = true; stored.Deadline == 0 {
		stored.Presumed = true
		stored.leave(min(l.clock.Wall(), l.life.Alive+aliveEvery.Milliseconds()))
	}
	s := &Session{id: client, copy: &copyState{number: stored.number}, permissions: l.permissionsFor(stored.Listener, stored.User, client)}
	c := &loadedCopy{session: s, state: stored.State}
	l.sessions[client], l.copies[stored.number], l.order = s, c, append(l.order, c)
	return nil
}

func (l *loader) readSubscription(name string, value []byte) error {
	var spec Subscription
	client, _, _ := strings.Cut(name, "\x00")
	if codec.Decode(value, &spec) != nil || l.sessions[client] == nil {
		return codec.ErrDamaged
	}
	l.enter(l.sessions[client], spec, "")
	return nil
}

func (l *loader) readSegment(name string, value []byte) error {
	if len(name) != len(journal.NumberName(0)) {
		return codec.ErrDamaged
	}
	// Any commit number will do that the journal is about to hold: the segment has no data to drop from memory yet.
	segment := &body{number: binary.BigEndian.Uint64([]byte(name)), commit: l.journal.Upcoming(), refs: 1}
	c := codec.Reader(value)
	for len(c.Data()) > 0 {
		var kind byte
		if codec.Number(&c, &kind); kind == recordMessage {
			new(Message).Layout(&c)
			continue
		}
		var r reference
		r.layout(&c)
		c.Require(kind == recordReference && int(r.offset) < len(value))
		l.serial = max(l.serial, r.order, segment.number)
		if owner := l.copies[r.copy]; owner != nil && c.Err() == nil {
			r.body = segment
			l.hold(owner.session, &r.entry)
			owner.references = append(owner.references, r)
		}
	}
	l.unpin(segment)
	return c.Err()
}

func (l *loader) finish(c *loadedCopy) {
	slices.SortFunc(c.references, func(a, b reference) int { return cmp.Compare(a.order, b.order) })
	for _, r := range c.references {
		c.state.Seen.note(r.identity())
		l.push(c.session, r.entry)
	}
	l.setState(c.session, c.state, true)
}

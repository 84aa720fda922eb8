package replay

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
)

// An offset cannot order the lines of one second in a log that counts whole
// seconds, nor follow a clock that drifts. So the merger also looks ahead in each
// node's records, and holds an arrival back while its sending is still to come.
const (
	lookAhead    = 2 * time.Second
	maxLookAhead = 8192
	// maxFlight is how long a packet that was sent waits for its arrival, at least.
	maxFlight = 5 * time.Second
	batchSize = 1024
)

// merger plays all nodes' records into a history, in order of cause and effect.
type merger struct {
	archive *archive
	cluster *cluster
	history *history.History
	streams []*stream
	byName  map[string]*stream

	// now is the time of the last event. Every event is later.
	now time.Time
	// batch goes to the history through batches, and its memory comes back through spare.
	batch          []event.Event
	batches, spare chan []event.Event
	// flying holds what was sent and has not arrived. It becomes stale, and is then forgotten.
	flying, stale map[mosquitto.Exchange][]*event.Message
	flyingSince   time.Time

	events   int64
	unparsed []int64
	notes    []string
}

// stream is one node's records with their corrected times.
type stream struct {
	*recordReader
	ahead []record
	ended bool
	// sending counts the packets in ahead that the node sends.
	sending map[mosquitto.Exchange]int
	seq     uint64
	// first and last are the times of its records so far. It is whole if the first is a start or a snapshot.
	first, last time.Time
	whole       bool
	// pulse is the time of the last record read, while the node runs and records every second.
	pulse time.Time
}

func newMerger(a *archive, cl *cluster, h *history.History) *merger {
	m := &merger{archive: a, cluster: cl, history: h, byName: map[string]*stream{}, unparsed: make([]int64, len(a.sources))}
	for _, n := range cl.nodes {
		s := &stream{sending: map[mosquitto.Exchange]int{}}
		s.recordReader = cl.reader(a, n, func(e *event.Event) { m.emit(s, e) })
		m.streams, m.byName[n.name] = append(m.streams, s), s
	}
	return m
}

// run merges on one goroutine while another stores the batches.
func (m *merger) run(progress *meter) error {
	m.batches, m.spare = make(chan []event.Event, 1), make(chan []event.Event, 4)
	var work *errgroup.Group
	work, progress.ctx = errgroup.WithContext(progress.ctx)
	work.Go(m.store)
	work.Go(func() error {
		defer close(m.batches)
		return m.merge(progress)
	})
	return work.Wait()
}

func (m *merger) store() error {
	for batch := range m.batches {
		if err := m.history.Append(batch); err != nil {
			return err
		}
		select {
		case m.spare <- batch[:0]:
		default:
		}
	}
	return nil
}

func (m *merger) handOver(ctx context.Context) error {
	select {
	case m.batches <- m.batch:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case m.batch = <-m.spare:
	default:
		m.batch = nil
	}
	return nil
}

func (m *merger) merge(progress *meter) error {
	for _, s := range m.streams {
		if err := s.fill(len(m.streams) > 1); err != nil {
			return err
		}
	}
	for s := m.pick(); s != nil; s = m.pick() {
		err := m.step(s)
		if err == nil && len(m.batch) >= batchSize {
			err = m.handOver(progress.ctx)
		}
		if err := cmp.Or(err, progress.add(1)); err != nil {
			return err
		}
	}
	return m.handOver(progress.ctx)
}

func (m *merger) step(s *stream) error {
	rec := s.take()
	second := rec.event.Time.Unix()
	m.tell(s, &rec)
	if err := s.fill(len(m.streams) > 1); err != nil {
		return err
	}
	if len(s.node.surveys) > 0 && (len(s.ahead) == 0 || s.ahead[0].event.Time.Unix() != second) {
		s.broker.EndSecond()
	}
	return nil
}

// pick returns the stream whose record is next: the earliest that need not wait or, if all must, the earliest.
func (m *merger) pick() *stream {
	var earliest, free *stream
	for _, s := range m.streams {
		if len(s.ahead) == 0 {
			continue
		}
		if s.before(earliest) {
			earliest = s
		}
		if s.before(free) && !m.mustWait(s) {
			free = s
		}
	}
	// Streams that wait for each other must not be passed by one that is far ahead.
	if free == nil || free.ahead[0].event.Time.Sub(earliest.ahead[0].event.Time) > lookAhead {
		return earliest
	}
	return free
}

func (s *stream) before(other *stream) bool {
	return other == nil || s.ahead[0].event.Time.Before(other.ahead[0].event.Time)
}

func (m *merger) mustWait(s *stream) bool {
	x := s.ahead[0].exchange
	if x.What == "" || x.To != s.node.name || s.node.corrected {
		return false
	}
	sender := m.byName[x.From]
	return sender != nil && !sender.node.corrected && sender.sending[x] > 0 && len(m.flying[x])+len(m.stale[x]) == 0
}

func (s *stream) fill(lookFar bool) error {
	for !s.ended && (len(s.ahead) == 0 || lookFar && len(s.ahead) < maxLookAhead && s.span() <= lookAhead) {
		rec, err := s.read()
		if s.ended = rec.event == nil; s.ended {
			return err
		}
		rec.event.Time = rec.event.Time.Add(s.node.offset)
		if rec.exchange.From == s.node.name {
			s.sending[rec.exchange]++
		}
		s.watchPulse(&rec)
		s.ahead = append(s.ahead, rec)
	}
	return nil
}

func (s *stream) span() time.Duration {
	return s.ahead[len(s.ahead)-1].event.Time.Sub(s.ahead[0].event.Time)
}

func (s *stream) take() record {
	rec := s.ahead[0]
	s.ahead = s.ahead[1:]
	if x := rec.exchange; x.From == s.node.name {
		if s.sending[x]--; s.sending[x] == 0 {
			delete(s.sending, x)
		}
	}
	if s.last = rec.event.Time; s.first.IsZero() {
		s.first = s.last
	}
	return rec
}

func (m *merger) tell(s *stream, rec *record) {
	e, x := rec.event, rec.exchange
	var message *event.Message
	if x.To == s.node.name {
		message = m.land(x)
	}
	switch {
	case rec.statement != nil && s.broker.Tell(rec.statement, e.Time, message):
	case e.Kind == lastLine:
		m.notes = append(m.notes, m.archive.sources[rec.part.file].Name+": "+cutOffNote(e.Text))
	case e.Kind == rawLine || e.Kind == event.Unparsed:
		m.unparsed[rec.part.file]++
		m.emit(s, &event.Event{Time: e.Time, Node: e.Node, Tag: event.TagCluster, Kind: event.Unparsed, Text: e.Text})
	default:
		m.emit(s, e)
		m.dateCrash(e)
	}
	if x.From == s.node.name && m.byName[x.To] != nil {
		m.launch(x, s.broker.Message())
	}
}

func (m *merger) launch(x mosquitto.Exchange, message *event.Message) {
	if m.flying == nil || m.now.Sub(m.flyingSince) > maxFlight || len(m.flying) > maxExchanges {
		m.stale, m.flying, m.flyingSince = m.flying, map[mosquitto.Exchange][]*event.Message{}, m.now
	}
	if len(m.flying[x]) < maxLookAhead {
		m.flying[x] = append(m.flying[x], message)
	}
}

// land returns the message of the oldest such packet that was sent, if it has one.
func (m *merger) land(x mosquitto.Exchange) *event.Message {
	for _, packets := range []map[mosquitto.Exchange][]*event.Message{m.stale, m.flying} {
		if queue := packets[x]; len(queue) > 0 {
			if packets[x] = queue[1:]; len(queue) == 1 {
				delete(packets, x)
			}
			return queue[0]
		}
	}
	return nil
}

func (m *merger) emit(s *stream, e *event.Event) {
	if s.seq++; e.Seq == 0 {
		e.Seq = s.seq
	}
	if !e.Time.After(m.now) {
		e.Time = m.now.Add(time.Nanosecond)
	}
	// A few warnings may come before the line that says that a broker starts.
	const preamble = 5
	s.whole = s.whole || s.seq <= preamble && e.StartsState()
	m.now, m.batch = e.Time, append(m.batch, *e)
	m.events++
}

// Package record turns what a node does into events: it numbers and stores them,
// writes their log lines, counts traffic, follows traces and takes snapshots. It
// calls store and event, and reads the node only through a Source.
//
// The node calls a Recorder under its own lock, where it only counts and copies
// bytes. Rendering and I/O happen on the Recorder's goroutines.
//
// Lock order: the node's lock, then Recorder.mu.
package record

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"strings"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/store"
)

// The bounds of the event log when Config gives none.
const (
	defaultMaxAge   = 7 * 24 * time.Hour
	defaultMaxBytes = 256 << 20
)

// Config says where a node's events go.
type Config struct {
	Node string
	// Path is the event log's file.
	Path string
	// Log, if set, gets a line for each event that is not routine.
	Log io.Writer
	// JSON makes those lines JSON.
	JSON bool
	// Logged, if set, chooses among them.
	Logged func(*event.Event) bool
	// MaxAge and MaxBytes bound the event log.
	MaxAge   time.Duration
	MaxBytes int64
}

// Source is the node, as far as a Recorder reads it.
type Source interface {
	// Locked runs f under the node's lock. The other methods are called only there.
	Locked(f func())
	// Levels returns the node's gauges.
	Levels() Levels
	// Parts yields the body of a snapshot. The lock is released between parts,
	// so each must be gathered in one go.
	Parts() iter.Seq[event.Snapshot]
}

// Levels is what a Recorder cannot count for itself.
type Levels struct {
	Gauges event.Gauges
	// Delivered counts the messages written to clients since the node started.
	Delivered int64
	// Links has the round trip and backlog of each link.
	Links []event.LinkTraffic
}

// eventLog is the part of store.EventLog that a Recorder uses.
type eventLog interface {
	ID() string
	Append([]store.Batch) error
	Batches(after uint64) ([]store.Batch, uint64, error)
	Extent() (store.Extent, error)
	StartFor(time.Time) (uint64, error)
	Trim(before time.Time, maxBytes int64) error
	Close() error
}

// Recorder is a node's broker.Observer.
type Recorder struct {
	config Config
	log    eventLog
	source Source

	// The node's lock guards these.
	counter *counter
	traces  []*trace
	watches []*Watch

	mu     sync.Mutex
	buffer buffer
	// self is the fold of the events about the node, its members and its links.
	// Clients and filters are not folded: the broker already holds them.
	self *event.Node
	// connects counts those of the open interval, and refused and expired all since the start.
	connects, refused, expired int64
	// changed is closed, and replaced, when readers have more to read.
	changed chan struct{}

	wake        chan struct{}
	stopWorkers context.CancelFunc
	workersCtx  context.Context
	workers     sync.WaitGroup
	stopWriter  chan struct{}
	writerDone  chan struct{}
	loggerDone  chan struct{}
}

// Open opens the event log and starts recording.
func Open(config Config) (*Recorder, error) {
	log, err := store.OpenEvents(config.Path, config.Node)
	if err != nil {
		return nil, err
	}
	return open(config, log)
}

func open(config Config, log eventLog) (*Recorder, error) {
	extent, err := log.Extent()
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	config.MaxAge, config.MaxBytes = cmp.Or(config.MaxAge, defaultMaxAge), cmp.Or(config.MaxBytes, defaultMaxBytes)
	r := &Recorder{
		config: config, log: log, counter: newCounter(), buffer: newBuffer(extent.LastSeq), self: event.NewNode(config.Node),
		changed: make(chan struct{}), wake: make(chan struct{}, 1),
		stopWriter: make(chan struct{}), writerDone: make(chan struct{}), loggerDone: make(chan struct{}),
	}
	r.workersCtx, r.stopWorkers = context.WithCancel(context.Background())
	go r.write()
	go r.writeLines(extent.LastSeq)
	return r, nil
}

// Start begins counting traffic, taking snapshots and trimming the log.
func (r *Recorder) Start(source Source) {
	r.source = source
	r.workers.Go(r.countTraffic)
	r.workers.Go((&keeper{Recorder: r}).run)
}

// Stop ends what Start began. Events are still recorded until Close.
func (r *Recorder) Stop() {
	r.stopWorkers()
	r.workers.Wait()
}

// Close stores and logs what is left. It does not wait long for a log that blocks.
func (r *Recorder) Close() error {
	r.Stop()
	close(r.stopWriter)
	<-r.writerDone
	select {
	case <-r.loggerDone:
	case <-time.After(2 * time.Second):
	}
	return r.log.Close()
}

// Event records e, and keeps nothing of it. It needs no lock and never blocks.
func (r *Recorder) Event(e event.Event) {
	r.mu.Lock()
	r.add(&e)
	r.mu.Unlock()
}

func (r *Recorder) add(e *event.Event) {
	e.Time = time.Now()
	if r.buffer.add(e) {
		select {
		case r.wake <- struct{}{}:
		default:
		}
	}
	switch e.Kind {
	case event.ClientConnected:
		r.connects++
	case event.ClientRefused:
		r.refused++
	case event.SessionEnded:
		if e.Reason == broker.ReasonExpired {
			r.expired++
		}
	case event.NodeStarted, event.NodeReady, event.NodeDraining, event.NodeStopped, event.DiskFailing, event.DiskRecovered,
		event.MemberJoined, event.MemberDead, event.MemberLeft, event.MemberForgotten,
		event.LinkDialing, event.LinkRetry, event.LinkCalled, event.LinkUp, event.LinkSuspect, event.LinkDown, event.TrafficCounted:
		r.self.Apply(&event.Event{
			Seq: e.Seq, Time: e.Time.UTC(), Kind: e.Kind, Millis: e.Millis, Traffic: e.Traffic,
			Peer: strings.Clone(e.Peer), Address: strings.Clone(e.Address), Reason: strings.Clone(e.Reason),
		})
	}
}

// Self returns the node's status, members, links and latest traffic, exactly as
// a fold of its events gives them. Its clients and filters are left empty.
func (r *Recorder) Self() *event.Node {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.self.Clone()
}

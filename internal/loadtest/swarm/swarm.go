// Package swarm runs many MQTT clients at the least cost to the machine, so
// that a load test measures the broker. Packets are parsed where they were
// read, output is written once a turn, and a message allocates nothing.
//
// That is one reason why it has a codec of its own, for the few packets that it
// needs: client libraries spend goroutines on each connection and allocations on
// each message. The other is that a judge of brokers must not share the faults of one.
//
// All clients of a Swarm share one lock. Handlers run under it, and other code
// takes it with Do, so the state that they share needs no locks of its own.
// On Linux a few epoll loops serve every plain TCP connection and read outside
// the lock. TLS, and other systems, use a goroutine for each connection.
package swarm

import (
	"context"
	"crypto/tls"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	never = time.Duration(math.MaxInt64)
	// sweepInterval is how often deadlines and keepalives are looked at.
	sweepInterval = 250 * time.Millisecond
)

// Target is where a client connects.
type Target struct {
	Address netip.AddrPort
	Source  netip.Addr  // optional: the local address
	TLS     *tls.Config // optional
}

// socket is one connection. Its methods are called under the lock and never block.
type socket interface {
	// write takes as much of p as fits. If that is not all, or if notify is
	// set, the client's writable method is called when there is room.
	write(p []byte, notify bool) (int, error)
	close()
}

// Swarm is a set of clients and the loops that serve them.
// Only Do, Busy and Close may be called without the lock.
type Swarm struct {
	started time.Time
	poller  *poller
	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	running sync.WaitGroup
	busy    atomic.Int64 // nanoseconds

	mu      sync.Mutex
	now     time.Duration
	open    []*Client // those with a socket
	dirty   []*Client // those with output or a failure to report
	alarmAt time.Duration
	onAlarm func()
}

// New starts a swarm that reads on the given number of threads.
func New(threads int) (*Swarm, error) {
	s := &Swarm{started: time.Now(), alarmAt: never}
	var err error
	if s.poller, err = newPoller(s, max(threads, 1)); err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.poller.start()
	s.running.Go(s.sweep)
	return s, nil
}

// Close disconnects every client and waits for the swarm's goroutines.
func (s *Swarm) Close() {
	s.Do(func() {
		s.alarmAt = never
		for len(s.open) > 0 {
			s.open[len(s.open)-1].Disconnect()
		}
		s.cancel()
		s.poller.interrupt()
	})
	s.running.Wait()
	s.poller.release()
}

// Do runs f under the lock, and then sends what f wrote.
func (s *Swarm) Do(f func()) {
	s.lock()
	defer s.mu.Unlock()
	began := s.now
	f()
	s.flush()
	s.busy.Add(int64(s.clock() - began))
}

// Now is the time since New at which the lock was taken.
func (s *Swarm) Now() time.Duration { return s.now }

// Started is the moment that Now counts from.
func (s *Swarm) Started() time.Time { return s.started }

// Busy is how long the swarm has had work to do, as an average over its threads.
func (s *Swarm) Busy() time.Duration { return time.Duration(s.busy.Load()) }

// SetAlarm has f called under the lock once Now reaches at. It replaces an earlier alarm.
func (s *Swarm) SetAlarm(at time.Duration, f func()) {
	s.alarmAt, s.onAlarm = at, f
	s.poller.wakeIn(at - s.clock())
}

func (s *Swarm) clock() time.Duration { return time.Since(s.started) }

func (s *Swarm) lock() {
	s.mu.Lock()
	s.now = s.clock()
}

func (s *Swarm) ringAlarm() {
	if s.now >= s.alarmAt {
		s.alarmAt = never
		s.onAlarm()
	}
}

func (s *Swarm) flush() {
	for i := 0; i < len(s.dirty); i++ { //nolint:intrange // a handler that is told of a failure may add to the list
		s.dirty[i].flush()
	}
	s.dirty = s.dirty[:0]
}

func (s *Swarm) sweep() {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-ticker.C:
			s.Do(func() {
				for _, c := range s.open {
					c.checkDeadlines()
				}
			})
		}
	}
}

func (s *Swarm) add(c *Client) {
	c.index = len(s.open)
	s.open = append(s.open, c)
}

func (s *Swarm) remove(c *Client) {
	last := len(s.open) - 1
	s.open[c.index] = s.open[last]
	s.open[c.index].index = c.index
	s.open[last] = nil
	s.open = s.open[:last]
}

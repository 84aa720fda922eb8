// Package pipe moves bytes between the network and state machines that run
// under one lock. Whoever takes the lock for a read also writes, once it has let
// go, all the output that it caused, so one write carries many packets and no
// goroutine stands between a message and its receiver. No I/O happens under the lock.
//
// Lock order: the Hub's lock, then a Stream's.
package pipe

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Handler is a state machine's side of a stream. Its methods run under the hub's lock.
type Handler interface {
	// Receive takes bytes that are valid only during the call.
	Receive(data []byte)
	// Drained answers AwaitDrain.
	Drained()
	// Closed reports that the network ended the stream; err is nil if the other side closed it.
	Closed(err error)
}

// Hub is the lock, and the streams that were written to under it.
type Hub struct {
	mutex sync.Mutex
	// enter runs after the lock is taken, and leave before it is released.
	enter, leave func()
	dirty        []*Stream
	stopped      bool

	poller  *poller
	workers sync.WaitGroup
	// streams holds those that are open, and opening those about to be, under streamsMutex.
	opening      []opening
	streams      map[*Stream]struct{}
	streamsMutex sync.Mutex

	read, written atomic.Uint64
}

// NewHub returns a hub that calls enter and leave at each end of a turn under its lock.
func NewHub(enter, leave func()) (*Hub, error) {
	h := &Hub{enter: enter, leave: leave, streams: map[*Stream]struct{}{}}
	var err error
	h.poller, err = newPoller(h)
	return h, err
}

// Bytes returns the number of bytes read from and written to all streams.
func (h *Hub) Bytes() (read, written uint64) { return h.read.Load(), h.written.Load() }

// Do runs f under the lock and then writes what it caused. After Stop it does nothing, and reports false.
func (h *Hub) Do(f func()) bool {
	if !h.lock() {
		return false
	}
	f()
	h.unlock()
	return true
}

func (h *Hub) lock() bool {
	if h.mutex.Lock(); h.stopped {
		h.mutex.Unlock()
		return false
	}
	h.enter()
	return true
}

var lists = sync.Pool{New: func() any { return new([]*Stream) }}

func (h *Hub) unlock() {
	if h.leave(); len(h.dirty) == 0 {
		h.mutex.Unlock()
		return
	}
	list, _ := lists.Get().(*[]*Stream)
	for _, s := range h.dirty {
		if s.submit() {
			*list = append(*list, s)
		}
	}
	clear(h.dirty)
	h.dirty = h.dirty[:0]
	h.mutex.Unlock()
	flushAll(*list)
	clear(*list)
	*list = (*list)[:0]
	lists.Put(list)
}

// streamsPerWriter is the number of writes from which a second core is worth waking.
const streamsPerWriter = 256

func flushAll(streams []*Stream) {
	writers := len(streams) / streamsPerWriter
	if writers >= 2 {
		writers = min(writers, runtime.GOMAXPROCS(0))
	}
	if writers < 2 {
		for _, s := range streams {
			s.flush()
		}
		return
	}
	var next atomic.Int64
	write := func() {
		for i := next.Add(1); i <= int64(len(streams)); i = next.Add(1) {
			streams[i-1].flush()
		}
	}
	var helpers sync.WaitGroup
	for range writers - 1 {
		helpers.Go(write)
	}
	write()
	helpers.Wait()
}

// spawn runs f on a goroutine that Stop waits for.
func (h *Hub) spawn(f func()) { h.workers.Go(f) }

// Stop closes every stream, without telling its handler, and waits for the hub's goroutines.
func (h *Hub) Stop() {
	h.mutex.Lock()
	h.stopped = true
	h.mutex.Unlock()
	h.streamsMutex.Lock()
	streams := h.streams
	h.streams = nil
	h.streamsMutex.Unlock()
	for s := range streams {
		s.shut()
	}
	h.poller.stop()
	h.workers.Wait()
}

package pipe

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// lingerTime is how long a closed stream has to write its backlog.
	lingerTime = 2 * time.Second
	// A buffer that has grown beyond keptBuffer is not used again.
	keptBuffer = 1 << 20
)

// transport is the network side of a stream.
type transport interface {
	start()
	// write writes without blocking. If it cannot write everything now, it takes
	// data over, returns false, and calls the stream's wrote when it is done.
	write(data []byte) (done bool, err error)
	unread() bool
	pause(paused bool)
	close()
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func recycle(buffer *[]byte) {
	if cap(*buffer) <= keptBuffer {
		*buffer = (*buffer)[:0]
		buffers.Put(buffer)
	}
}

// Stream is one connection. It holds a buffer only while output is pending.
type Stream struct {
	hub       *Hub
	transport transport
	onClose   func()

	// Under the hub's lock.
	handler                 Handler
	out                     *[]byte
	dirty, closing, waiting bool

	backlog atomic.Int64
	// inHand says that input was read and waits for the hub's lock.
	inHand atomic.Bool

	// Under the stream's own lock.
	mutex          sync.Mutex
	queued, flying *[]byte
	// writing says that some goroutine is responsible for what is queued.
	writing, notify, last, closed bool
	linger                        *time.Timer
}

func (s *Stream) touch() {
	if !s.dirty {
		s.dirty, s.hub.dirty = true, append(s.hub.dirty, s)
	}
}

// Buffer returns the bytes that go out when the hub's lock is released.
func (s *Stream) Buffer() *[]byte {
	if s.out == nil {
		s.out, _ = buffers.Get().(*[]byte)
		s.touch()
	}
	return s.out
}

// Backlog returns the number of bytes not yet written.
func (s *Stream) Backlog() int {
	n := int(s.backlog.Load())
	if s.out != nil {
		n += len(*s.out)
	}
	return n
}

// AwaitDrain asks for one call of the handler's Drained when the backlog is gone.
func (s *Stream) AwaitDrain() {
	s.waiting = true
	s.touch()
}

// Unread reports whether input has reached this machine and is yet to be handled.
func (s *Stream) Unread() bool { return s.transport.unread() || s.inHand.Load() }

// Pause stops or resumes reading.
func (s *Stream) Pause(paused bool) { s.transport.pause(paused) }

// Close closes the stream once its backlog is written. The handler hears no more.
func (s *Stream) Close() {
	s.closing = true
	s.touch()
}

// submit queues the output of this turn, and reports whether the caller must flush.
func (s *Stream) submit() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.out != nil {
		s.enqueue(s.out)
	}
	s.notify, s.last = s.notify || s.waiting, s.closing
	s.out, s.dirty, s.waiting = nil, false, false
	if s.last && s.writing {
		s.startLinger()
	}
	return s.claim()
}

func (s *Stream) enqueue(buffer *[]byte) {
	switch s.backlog.Add(int64(len(*buffer))); {
	case s.closed:
		recycle(buffer)
	case s.queued == nil:
		s.queued = buffer
	default:
		*s.queued = append(*s.queued, *buffer...)
		recycle(buffer)
	}
}

func (s *Stream) claim() bool {
	free := !s.writing && !s.closed
	s.writing = true
	return free
}

func (s *Stream) startLinger() {
	if s.linger == nil && !s.closed {
		s.linger = time.AfterFunc(lingerTime, s.shut)
	}
}

// Open reports whether the stream may still be written to. It needs no lock.
func (s *Stream) Open() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return !s.closed && !s.last
}

// Interject writes data, which must be whole frames, without taking the hub's
// lock. It does nothing while other output is pending.
func (s *Stream) Interject(data string) {
	s.mutex.Lock()
	idle := s.claim()
	if idle {
		buffer, _ := buffers.Get().(*[]byte)
		*buffer = append(*buffer, data...)
		s.enqueue(buffer)
	}
	s.mutex.Unlock()
	if idle {
		s.flush()
	}
}

// flush writes what is queued, until the queue is empty or the network is full.
func (s *Stream) flush() {
	for {
		s.mutex.Lock()
		s.land()
		buffer := s.queued
		if s.queued, s.flying = nil, buffer; buffer == nil || s.closed {
			break
		}
		s.mutex.Unlock()
		done, err := s.transport.write(*buffer)
		if err != nil {
			s.broke()
			return
		}
		if !done {
			s.stalled()
			return
		}
	}
	notify, last := s.notify, s.last
	s.writing, s.notify = false, false
	s.mutex.Unlock()
	if last {
		s.shut()
	} else if notify {
		// On a goroutine of its own, so that one long transfer does not starve the reader that started it.
		s.hub.spawn(func() { s.tell(Handler.Drained) })
	}
}

// land accounts for the buffer that was last handed to the transport.
func (s *Stream) land() {
	if s.flying != nil {
		s.hub.written.Add(uint64(len(*s.flying)))
		s.backlog.Add(-int64(len(*s.flying)))
		recycle(s.flying)
		s.flying = nil
	}
}

func (s *Stream) stalled() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.last {
		s.startLinger()
	}
}

// wrote is how a transport reports the end of a write that it took over.
func (s *Stream) wrote(err error) {
	if err != nil {
		s.broke()
	} else {
		s.flush()
	}
}

// broke stops output after a failed write. The stream stays open for the reader,
// which may still find the other side's last words before the error.
func (s *Stream) broke() {
	s.mutex.Lock()
	last := s.last
	s.startLinger()
	s.mutex.Unlock()
	if last {
		s.shut()
	}
}

func (s *Stream) tell(call func(Handler)) {
	s.hub.Do(func() {
		if !s.closing {
			call(s.handler)
		}
	})
}

// deliver hands input to the handler. The caller holds the hub's lock.
func (s *Stream) deliver(data []byte) {
	s.inHand.Store(false)
	if s.hub.read.Add(uint64(len(data))); !s.closing {
		s.handler.Receive(data)
	}
}

// end tells the handler that input has ended. The caller holds the hub's lock.
func (s *Stream) end(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	} else if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err
	}
	if !s.closing {
		s.handler.Closed(err)
	}
}

// shut closes the connection now.
func (s *Stream) shut() {
	s.mutex.Lock()
	closed, unannounced := s.closed, !s.last
	if s.closed = true; s.linger != nil {
		s.linger.Stop()
	}
	s.mutex.Unlock()
	if closed {
		return
	}
	s.transport.close()
	s.hub.streamsMutex.Lock()
	delete(s.hub.streams, s)
	s.hub.streamsMutex.Unlock()
	if s.onClose != nil {
		s.onClose()
	}
	if unannounced {
		s.hub.Do(func() { s.end(errWrite) })
	}
}

var errWrite = errors.New("a write failed")

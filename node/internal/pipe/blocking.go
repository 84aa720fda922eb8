package pipe

import (
	"net"
	"sync"
)

// The read buffer of a blocking connection follows the size of its reads between these bounds.
const (
	smallestRead = 512
	largestRead  = 64 << 10
)

// blocking drives any net.Conn: one goroutine reads, and another exists while output is pending.
type blocking struct {
	stream *Stream
	conn   net.Conn

	mutex          sync.Mutex
	changed        sync.Cond
	paused, closed bool
}

func newBlocking(s *Stream, conn net.Conn) *blocking {
	b := &blocking{stream: s, conn: conn}
	b.changed.L = &b.mutex
	return b
}

func (b *blocking) start() { b.stream.hub.spawn(b.read) }

func (b *blocking) read() {
	s, buffer := b.stream, make([]byte, smallestRead)
	for b.mayRead() {
		n, err := b.conn.Read(buffer)
		if s.inHand.Store(n > 0); !s.hub.lock() {
			return
		}
		if n > 0 {
			s.deliver(buffer[:n])
		}
		if err != nil {
			s.end(err)
		}
		if s.hub.unlock(); err != nil {
			return
		}
		if n == len(buffer) && n < largestRead {
			buffer = make([]byte, 2*n)
		} else if n < len(buffer)/16 && len(buffer) > smallestRead {
			buffer = make([]byte, len(buffer)/2)
		}
	}
}

func (b *blocking) mayRead() bool {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	for b.paused && !b.closed {
		b.changed.Wait()
	}
	return !b.closed
}

func (b *blocking) write(data []byte) (bool, error) {
	b.stream.hub.spawn(func() {
		_, err := b.conn.Write(data)
		b.stream.wrote(err)
	})
	return false, nil
}

func (b *blocking) unread() bool { return false }

func (b *blocking) pause(paused bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.paused = paused
	b.changed.Broadcast()
}

func (b *blocking) close() {
	b.mutex.Lock()
	b.closed = true
	b.changed.Broadcast()
	b.mutex.Unlock()
	// TLS and WebSockets write a farewell, which may block.
	b.stream.hub.spawn(func() { _ = b.conn.Close() })
}

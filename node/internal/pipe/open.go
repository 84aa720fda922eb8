package pipe

import (
	"net"
	"runtime"
)

// opening is a stream that awaits its handler.
type opening struct {
	*Stream
	attach func(*Stream) Handler
}

// Open takes over conn, and has attach called under the lock to get its handler,
// perhaps after Open has returned. If the handler is nil, the stream must have
// been closed. onClose, which may be nil, runs once, when conn is closed.
func (h *Hub) Open(conn net.Conn, onClose func(), attach func(*Stream) Handler) {
	s := &Stream{hub: h, onClose: onClose}
	if s.transport = h.poller.adopt(s, conn); s.transport == nil {
		s.transport = newBlocking(s, conn)
	}
	h.streamsMutex.Lock()
	h.opening = append(h.opening, opening{s, attach})
	first := len(h.opening) == 1
	h.streamsMutex.Unlock()
	if first {
		// Connections that arrive together are opened in one turn, and share its writes to the links.
		runtime.Gosched()
		h.openAll()
	}
}

func (h *Hub) openAll() {
	running := h.lock()
	h.streamsMutex.Lock()
	batch := h.opening
	h.opening = nil
	if running {
		for _, o := range batch {
			h.streams[o.Stream] = struct{}{}
		}
	}
	h.streamsMutex.Unlock()
	if !running {
		for _, o := range batch {
			o.shut()
		}
		return
	}
	for _, o := range batch {
		o.handler = o.attach(o.Stream)
	}
	h.unlock()
	for _, o := range batch {
		o.transport.start()
	}
}

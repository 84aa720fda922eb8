package listen

import (
	"container/list"
	"net"
	"sync"
	"time"
)

// patience is how long a handshake keeps its place once others wait for one.
// A storm of honest clients is then slowed by the kernel's backlog, while
// connections that say nothing cannot keep anyone out for long.
const patience = 2 * time.Second

// handshake is a connection between accept and its hand-over.
type handshake struct {
	conn  net.Conn
	since time.Time
	place *list.Element
}

// handshakes bounds the connections that have not yet shown who they are.
type handshakes struct {
	limit int
	freed chan struct{}

	mu      sync.Mutex
	pending list.List // of *handshake, oldest first
	closed  bool
}

func newHandshakes(limit int) *handshakes {
	return &handshakes{limit: limit, freed: make(chan struct{}, 1)}
}

// admit waits for a place, and returns nil after close.
func (t *handshakes) admit(conn net.Conn) *handshake {
	for {
		h, wait := t.tryAdmit(conn)
		if wait == 0 {
			return h
		}
		select {
		case <-t.freed:
		case <-time.After(wait):
		}
	}
}

func (t *handshakes) tryAdmit(conn net.Conn) (h *handshake, wait time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		t.signal() // for the next listener that waits
		return nil, 0
	}
	if t.pending.Len() >= t.limit {
		if wait := t.evictOverdue(); wait > 0 {
			return nil, wait
		}
	}
	h = &handshake{conn: conn, since: time.Now()}
	h.place = t.pending.PushBack(h)
	return h, 0
}

// evictOverdue ends the oldest handshake if its patience has run out, and otherwise says when it will.
func (t *handshakes) evictOverdue() time.Duration {
	oldest := t.pending.Front().Value.(*handshake) // the list holds nothing else
	if wait := patience - time.Since(oldest.since); wait > 0 {
		return wait
	}
	t.evict(oldest)
	return 0
}

// evict only ends the input: whoever is reading sees that, and closes the socket as its owner.
func (t *handshakes) evict(h *handshake) {
	t.pending.Remove(h.place)
	if socket, ok := h.conn.(interface{ CloseRead() error }); ok {
		_ = socket.CloseRead()
	}
	_ = h.conn.SetReadDeadline(time.Unix(1, 0))
}

// makeRoom frees the descriptors of all overdue handshakes.
func (t *handshakes) makeRoom() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.pending.Len() > 0 {
		if t.evictOverdue() > 0 {
			return
		}
	}
}

func (t *handshakes) finish(h *handshake) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.pending.Len() >= t.limit {
		t.signal()
	}
	t.pending.Remove(h.place) // nothing happens after an eviction
}

func (t *handshakes) signal() {
	select {
	case t.freed <- struct{}{}:
	default:
	}
}

func (t *handshakes) count() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.pending.Len()
}

func (t *handshakes) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.signal()
	for t.pending.Len() > 0 {
		t.evict(t.pending.Front().Value.(*handshake)) // the list holds nothing else
	}
}

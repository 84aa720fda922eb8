package pipe

import (
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	eventsPerTurn = 256
	// arenaSize bounds what one turn reads, and so how long it holds the lock.
	arenaSize = 512 << 10
	// coresPerLoop leaves cores for the disk, the collector and the kernel's own network work.
	coresPerLoop = 2
	maxLoops     = 8
)

// poller drives TCP connections with epoll. A turn reads every ready socket,
// handles all of it under one lock, and writes once to each receiver. An idle
// connection has neither a goroutine nor a buffer.
type poller struct {
	loops []*loop
	next  atomic.Uint32
}

type loop struct {
	hub   *Hub
	epoll int
	// file lets the loop sleep in Go's own poller.
	file *os.File

	mutex   sync.Mutex
	sockets map[int32]*polled // by descriptor

	events [eventsPerTurn]unix.EpollEvent
	ready  []input
	arena  []byte
}

// input is what a turn has read from one socket.
type input struct {
	socket *polled
	events uint32
	data   []byte
	err    error
}

func newPoller(h *Hub) (*poller, error) {
	p := &poller{}
	for range min(maxLoops, max(1, runtime.GOMAXPROCS(0)/coresPerLoop)) {
		epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err == nil {
			err = unix.SetNonblock(epoll, true)
		}
		if err != nil {
			p.stop()
			return nil, fmt.Errorf("create an epoll instance: %w", err)
		}
		l := &loop{hub: h, epoll: epoll, file: os.NewFile(uintptr(epoll), "epoll"), sockets: map[int32]*polled{}, arena: make([]byte, arenaSize)}
		p.loops = append(p.loops, l)
		h.spawn(l.run)
	}
	return p, nil
}

func (p *poller) stop() {
	for _, l := range p.loops {
		_ = l.file.Close()
	}
}

// adopt takes a TCP connection, bare or under TLS on a Socket, out of Go's poller. It returns nil for any other.
func (p *poller) adopt(s *Stream, conn net.Conn) transport {
	socket := &polled{stream: s, loop: p.loops[int(p.next.Add(1))%len(p.loops)], fd: -1}
	if secure, ok := conn.(*tls.Conn); ok {
		if under, ok := secure.NetConn().(*Socket); ok {
			socket.cipher, conn = &cipher{conn: secure, socket: under}, under.Conn
		}
	}
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { socket.fd, _ = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	}
	if err != nil || socket.fd < 0 {
		return nil
	}
	if _ = tcp.Close(); socket.cipher != nil {
		socket.cipher.socket.detached = true
	}
	return socket
}

func (l *loop) run() {
	raw, err := l.file.SyscallConn()
	if err != nil {
		return
	}
	// The callback returns false to sleep until the epoll instance is readable, and Read ends when the file is closed.
	_ = raw.Read(func(uintptr) bool {
		for {
			n, err := unix.EpollWait(l.epoll, l.events[:], 0)
			if err == syscall.EINTR { //nolint:errorlint // A system call's error is not wrapped.
				continue
			}
			if n <= 0 {
				return false
			}
			if !l.turn(l.events[:n]) {
				return true
			}
		}
	})
}

// turn reports false when the hub has stopped.
func (l *loop) turn(events []unix.EpollEvent) bool {
	l.mutex.Lock()
	ready := l.ready[:0]
	for _, e := range events {
		if socket := l.sockets[e.Fd]; socket != nil {
			ready = append(ready, input{socket: socket, events: e.Events})
		}
	}
	l.mutex.Unlock()
	defer clear(ready)
	l.ready = ready
	start, used := 0, 0
	for i := range ready {
		in := &ready[i]
		if in.events&^unix.EPOLLIN != 0 {
			in.socket.resume()
		}
		if in.events&^unix.EPOLLOUT != 0 {
			in.data, in.err = in.socket.read(l.arena[used : used+largestRead])
			used += min(len(in.data), largestRead)
		}
		if used+largestRead > arenaSize || i == len(ready)-1 {
			if !l.handle(ready[start : i+1]) {
				return false
			}
			start, used = i+1, 0
		}
	}
	return true
}

func (l *loop) handle(ready []input) bool {
	if !l.hub.lock() {
		return false
	}
	for _, in := range ready {
		if len(in.data) > 0 {
			in.socket.stream.deliver(in.data)
		}
		if in.err != nil {
			in.socket.stream.end(in.err)
		}
	}
	l.hub.unlock()
	return true
}

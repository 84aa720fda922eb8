package pipe

import (
	"crypto/tls"
	"errors"
	"io"
	"slices"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const sealStep = 128 << 10

// polled is a socket in an epoll loop.
type polled struct {
	stream *Stream
	loop   *loop
	cipher *cipher // nil for plain TCP

	// mutex keeps the descriptor from being closed, and its number given to another socket, during a call.
	mutex sync.Mutex
	fd    int
	// rest is what the network had no room for, and unsealed what comes after it and is not encrypted yet.
	rest, unsealed         []byte
	watched                uint32
	started, paused, ended bool
}

// transfer reads or writes a non-blocking socket. The call cannot block, so the scheduler need not be told of it.
func transfer(trap uintptr, fd int, data []byte, flags uintptr) (int, error) {
	for {
		n, _, errno := unix.RawSyscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), flags, 0, 0)
		switch errno {
		case 0:
			return int(n), nil
		case syscall.EAGAIN:
			return -1, nil
		case syscall.EINTR:
		default:
			return 0, errno
		}
	}
}

// watch makes epoll report what the socket now waits for. A socket that waits for
// nothing leaves epoll, which would otherwise report a hang-up without end.
func (p *polled) watch() {
	var events uint32
	if p.started && !p.paused && !p.ended {
		events |= unix.EPOLLIN
	}
	if p.rest != nil {
		events |= unix.EPOLLOUT
	}
	if events == p.watched || p.fd < 0 {
		return
	}
	operation := unix.EPOLL_CTL_MOD
	if events == 0 {
		operation = unix.EPOLL_CTL_DEL
	} else if p.watched == 0 {
		operation = unix.EPOLL_CTL_ADD
		p.loop.mutex.Lock()
		p.loop.sockets[int32(p.fd)] = p
		p.loop.mutex.Unlock()
	}
	if p.watched = events; unix.EpollCtl(p.loop.epoll, operation, p.fd, &unix.EpollEvent{Events: events, Fd: int32(p.fd)}) != nil {
		p.stream.hub.spawn(p.stream.shut)
	}
}

func (p *polled) start() {
	if p.cipher != nil {
		// The handshake may have read past its own end.
		p.mutex.Lock()
		data, err := p.cipher.open(nil)
		p.mutex.Unlock()
		p.stream.hub.Do(func() {
			if p.stream.deliver(data); err != nil {
				p.stream.end(err)
			}
		})
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.started = true
	p.watch()
}

func (p *polled) unread() bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	n, err := unix.IoctlGetInt(p.fd, unix.SIOCINQ)
	return err == nil && n > 0
}

func (p *polled) pause(paused bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.paused = paused
	p.watch()
}

func (p *polled) read(buffer []byte) (data []byte, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.fd < 0 || p.watched&unix.EPOLLIN == 0 {
		return nil, nil
	}
	n, err := transfer(unix.SYS_RECVFROM, p.fd, buffer, 0)
	if data = buffer[:max(n, 0)]; n == 0 && err == nil {
		err = io.EOF
	}
	if p.cipher != nil && n > 0 {
		data, err = p.cipher.open(data)
	}
	if p.stream.inHand.Store(len(data) > 0); err != nil {
		p.ended = true
		p.watch()
	}
	return data, err
}

func (p *polled) write(data []byte) (done bool, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.cipher == nil {
		p.rest = data
	} else {
		p.unsealed = data
	}
	return p.send()
}

// send writes until all is written or the network is full. It encrypts a little
// at a time, so that a large message starts to flow at once.
func (p *polled) send() (done bool, err error) {
	if p.fd < 0 {
		return false, io.ErrClosedPipe
	}
	for n := 0; err == nil && n >= 0 && len(p.rest)+len(p.unsealed) > 0; {
		if len(p.rest) == 0 {
			step := min(len(p.unsealed), sealStep)
			p.rest, err = p.cipher.seal(p.unsealed[:step])
			p.unsealed = p.unsealed[step:]
		} else if n, err = transfer(unix.SYS_SENDTO, p.fd, p.rest, unix.MSG_NOSIGNAL); n > 0 {
			p.rest = p.rest[n:]
		}
	}
	if len(p.rest) == 0 || err != nil {
		p.rest, p.unsealed = nil, nil
	}
	p.watch()
	return p.rest == nil, err
}

// resume goes on with a write for which there is now room.
func (p *polled) resume() {
	p.mutex.Lock()
	if p.rest == nil {
		p.mutex.Unlock()
		return
	}
	done, err := p.send()
	if p.mutex.Unlock(); done || err != nil {
		p.stream.wrote(err)
	}
}

func (p *polled) close() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	// It leaves epoll first: a child process that is being started may hold the descriptor for a moment.
	p.ended, p.rest = true, nil
	p.watch()
	p.loop.mutex.Lock()
	delete(p.loop.sockets, int32(p.fd))
	p.loop.mutex.Unlock()
	_ = unix.Close(p.fd)
	p.fd = -1
}

// cipher runs a TLS connection on memory, under its socket's lock.
type cipher struct {
	conn   *tls.Conn
	socket *Socket
	// plain and sealed hold the latest results, until the next call of the same kind.
	plain, sealed []byte
}

func (c *cipher) open(data []byte) ([]byte, error) {
	const record = 16 << 10
	c.socket.in.Write(data)
	for c.plain = c.plain[:0]; ; {
		c.plain = slices.Grow(c.plain, record)
		n, err := c.conn.Read(c.plain[len(c.plain):cap(c.plain)])
		if c.plain = c.plain[:len(c.plain)+n]; errors.Is(err, noInput{}) {
			return c.plain, nil
		} else if err != nil {
			return c.plain, err
		}
	}
}

func (c *cipher) seal(data []byte) ([]byte, error) {
	_, err := c.conn.Write(data)
	c.socket.out, c.sealed = c.sealed[:0], c.socket.out
	return c.sealed, err
}

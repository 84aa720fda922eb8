package swarm

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/midge-mqtt/midge/internal/openfiles"
)

const (
	readSize      = 256 << 10
	eventsPerTurn = 128
	// patience is how long output and the alarm wait behind reads. Waiting lets one
	// write carry more, but a broker on another core should not sit idle meanwhile.
	patience = 100 * time.Microsecond
)

// poller spreads plain TCP sockets over epoll loops.
type poller struct {
	swarm *Swarm
	loops []*loop
	next  int
}

// loop is one epoll set and the goroutine that serves it.
type loop struct {
	swarm *Swarm
	epoll int
	// timer wakes the loop. Go's timers can be a millisecond late, which an
	// open loop would report as the broker's latency.
	timer     int
	flushedAt time.Duration

	// mu keeps a descriptor from being closed, and so reused, during a read.
	// It is taken after the swarm's lock, never before.
	mu      sync.Mutex
	sockets map[int32]*rawSocket
}

func newPoller(s *Swarm, threads int) (*poller, error) {
	p := &poller{swarm: s}
	for range threads {
		l := &loop{swarm: s, epoll: -1, timer: -1, sockets: map[int32]*rawSocket{}}
		p.loops = append(p.loops, l)
		if err := l.open(); err != nil {
			p.release()
			return nil, err
		}
	}
	openfiles.GrowTable()
	return p, nil
}

func (p *poller) start() {
	for _, l := range p.loops {
		p.swarm.running.Go(func() { l.run(len(p.loops)) })
	}
}

func (p *poller) wakeIn(d time.Duration) { p.loops[0].wakeIn(d) }

func (p *poller) interrupt() {
	for _, l := range p.loops {
		l.wakeIn(0)
	}
}

func (p *poller) release() {
	for _, l := range p.loops {
		_ = unix.Close(l.epoll)
		_ = unix.Close(l.timer)
	}
}

func (p *poller) dial(c *Client, to Target) (socket, error) {
	if to.TLS != nil || to.Address.Addr().Zone() != "" {
		return dialStream(c, to), nil
	}
	p.next = (p.next + 1) % len(p.loops)
	return p.loops[p.next].dial(c, to)
}

func (l *loop) open() (err error) {
	if l.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return os.NewSyscallError("epoll_create", err)
	}
	if l.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC|unix.TFD_NONBLOCK); err != nil {
		return os.NewSyscallError("timerfd_create", err)
	}
	// Edge-triggered, so the timer need not be read.
	return l.watch(unix.EPOLL_CTL_ADD, l.timer, unix.EPOLLIN|unix.EPOLLET)
}

func (l *loop) watch(op, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(l.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}))
}

func (l *loop) wakeIn(d time.Duration) {
	// Zero would disarm the timer. The call fails only on a bad descriptor or value.
	_ = unix.TimerfdSettime(l.timer, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(d, 1)))}, nil)
}

func (l *loop) run(threads int) {
	s := l.swarm
	events := make([]unix.EpollEvent, eventsPerTurn)
	buffer := make([]byte, readSize)
	for s.ctx.Err() == nil {
		n, err := unix.EpollWait(l.epoll, events, -1)
		if err != nil { // a signal; nothing else can fail on our own descriptor
			continue
		}
		woke := s.clock()
		l.flushedAt = woke
		for _, event := range events[:n] {
			l.serve(event, buffer)
		}
		s.lock()
		l.flush()
		s.mu.Unlock()
		s.busy.Add(int64(s.clock()-woke) / int64(threads))
	}
}

func (l *loop) serve(event unix.EpollEvent, buffer []byte) {
	sock, n, err := l.read(event, buffer)
	if sock == nil {
		return
	}
	l.swarm.lock()
	defer l.swarm.mu.Unlock()
	c := sock.client
	switch {
	case c.socket != sock: // closed since the read
	case err != nil:
		c.fail(err)
	default:
		c.receive(buffer[:n])
		if event.Events&unix.EPOLLOUT != 0 && c.socket == sock {
			c.writable()
		}
	}
	if l.swarm.now-l.flushedAt > patience {
		l.flush()
		l.flushedAt = l.swarm.clock()
	}
}

func (l *loop) flush() {
	l.swarm.ringAlarm()
	l.swarm.flush()
}

// read reads once: the set is level-triggered, so what is left is reported again.
func (l *loop) read(event unix.EpollEvent, buffer []byte) (*rawSocket, int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sock := l.sockets[event.Fd]
	if sock == nil || event.Events == unix.EPOLLOUT {
		return sock, 0, nil
	}
	n, err := unix.Read(sock.fd, buffer)
	switch {
	case wouldBlock(err):
		return sock, 0, nil
	case err != nil:
		return sock, 0, err
	case n == 0:
		return sock, 0, io.EOF
	}
	return sock, n, nil
}

func (l *loop) dial(c *Client, to Target) (socket, error) {
	family := unix.AF_INET6
	if to.Address.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	if err := connect(fd, to); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	sock := &rawSocket{loop: l, client: c, fd: fd}
	l.mu.Lock()
	l.sockets[int32(fd)] = sock
	l.mu.Unlock()
	if err := l.watch(unix.EPOLL_CTL_ADD, fd, unix.EPOLLIN); err != nil {
		sock.close()
		return nil, err
	}
	return sock, nil
}

// connect begins a connection. Until it is made a write would block, and if it fails a read says why.
func connect(fd int, to Target) error {
	if err := unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1); err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	if to.Source.IsValid() {
		// Leave the port to connect, which can give one port to many destinations. Without the option bind picks it.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1)
		if err := unix.Bind(fd, sockaddr(netip.AddrPortFrom(to.Source, 0))); err != nil {
			return os.NewSyscallError("bind to "+to.Source.String(), err)
		}
	}
	if err := unix.Connect(fd, sockaddr(to.Address)); !errors.Is(err, unix.EINPROGRESS) {
		return os.NewSyscallError("connect", err)
	}
	return nil
}

func sockaddr(a netip.AddrPort) unix.Sockaddr {
	if a.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: a.Addr().As4(), Port: int(a.Port())}
	}
	return &unix.SockaddrInet6{Addr: a.Addr().As16(), Port: int(a.Port())}
}

func wouldBlock(err error) bool { return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) }

// rawSocket is a non-blocking descriptor that Go's own poller knows nothing of.
type rawSocket struct {
	loop     *loop
	client   *Client
	fd       int
	watching bool // for room to write
}

func (s *rawSocket) write(p []byte, notify bool) (n int, err error) {
	if len(p) > 0 {
		switch n, err = unix.Write(s.fd, p); {
		case wouldBlock(err):
			n = 0
		case errors.Is(err, unix.EPIPE):
			// The read has the real cause, or will get it: a refusal, or the broker's last words.
			return len(p), nil
		case err != nil:
			return 0, err
		}
	}
	watch := notify || n < len(p)
	if watch == s.watching {
		return n, nil
	}
	s.watching = watch
	events := uint32(unix.EPOLLIN)
	if watch {
		events |= unix.EPOLLOUT
	}
	return n, s.loop.watch(unix.EPOLL_CTL_MOD, s.fd, events)
}

func (s *rawSocket) close() {
	s.loop.mu.Lock()
	defer s.loop.mu.Unlock()
	delete(s.loop.sockets, int32(s.fd))
	// A child process that is being started shares the socket for a moment, and would keep it in the set.
	_ = s.loop.watch(unix.EPOLL_CTL_DEL, s.fd, 0)
	_ = unix.Close(s.fd)
}

package discovery

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

// transport is memberlist's way to the network, over sockets that the node owns.
type transport struct {
	advertised netip.AddrPort
	socket     net.PacketConn
	dial       func(ctx context.Context, address string) (net.Conn, error)
	packets    chan *memberlist.Packet
	streams    chan net.Conn

	dialing     context.Context // memberlist's calls carry none
	stopDialing context.CancelFunc
	closed      chan struct{}
	reader      sync.WaitGroup
}

func newTransport(config Config) (*transport, error) {
	advertised, err := netip.ParseAddrPort(config.Self.Address)
	if err != nil {
		return nil, fmt.Errorf("this node's address: %w", err)
	}
	t := &transport{
		advertised: advertised,
		socket:     config.Packets,
		dial:       config.Dial,
		packets:    make(chan *memberlist.Packet, 256),
		streams:    make(chan net.Conn),
		closed:     make(chan struct{}),
	}
	t.dialing, t.stopDialing = context.WithCancel(context.Background())
	t.reader.Go(t.readPackets)
	return t, nil
}

func (t *transport) readPackets() {
	buffer := make([]byte, 64<<10)
	for {
		n, from, err := t.socket.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || n == 0 {
			continue
		}
		select {
		case t.packets <- &memberlist.Packet{Buf: bytes.Clone(buffer[:n]), From: from, Timestamp: time.Now()}:
		case <-t.closed:
			return
		}
	}
}

func (t *transport) accept(conn net.Conn) {
	select {
	case t.streams <- conn:
	case <-t.closed:
		_ = conn.Close()
	}
}

func (t *transport) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return t.advertised.Addr().AsSlice(), int(t.advertised.Port()), nil
}

// WriteTo returns the socket's error unwrapped: memberlist counts a failed
// probe only when it finds a *net.OpError by type assertion.
func (t *transport) WriteTo(packet []byte, address string) (time.Time, error) {
	target, err := netip.ParseAddrPort(address)
	if err == nil {
		_, err = t.socket.WriteTo(packet, net.UDPAddrFromAddrPort(target))
	}
	return time.Now(), err
}

func (t *transport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(t.dialing, timeout)
	defer cancel()
	return t.dial(ctx, address)
}

func (t *transport) PacketCh() <-chan *memberlist.Packet { return t.packets }
func (t *transport) StreamCh() <-chan net.Conn           { return t.streams }

func (t *transport) Shutdown() error {
	t.stopDialing()
	close(t.closed)
	err := t.socket.Close()
	t.reader.Wait()
	return err
}

// blockedProbes is how many probes must have got through by TCP alone before UDP is called blocked.
const blockedProbes = 10

var onlyTCP = regexp.MustCompile(`connect to (.+)#[0-9a-f]+ over TCP but UDP probes failed`)

// probeLog reads memberlist's log for the one thing that no callback tells: a
// firewall that lets only TCP through. The rest repeats what events say.
type probeLog struct {
	onTrouble func(error)
	failures  map[string]int // log.Logger serialises writes
}

func newProbeLog(onTrouble func(error)) *probeLog {
	return &probeLog{onTrouble: onTrouble, failures: map[string]int{}}
}

func (l *probeLog) Write(line []byte) (int, error) {
	if match := onlyTCP.FindSubmatch(line); match != nil {
		name := string(match[1])
		if l.failures[name]++; l.failures[name] == blockedProbes {
			l.onTrouble(fmt.Errorf("node %s answers by TCP but not by UDP; open the same port for UDP, or members will be slow to learn of each other", name))
		}
	}
	return len(line), nil
}

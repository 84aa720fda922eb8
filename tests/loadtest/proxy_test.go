package loadtest_test

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
)

type action int

const (
	pass action = iota
	drop
	repeat
	swap // with the next message of the same publisher
	cut  // the connection
)

// delivery names a message on its way to a subscriber: the nth, from zero, of one publisher.
type delivery struct {
	client       string // such as "sub-2"
	publisher, n int
}

// faults says what a proxy does to MQTT 3.1.1 with 10-byte payloads. Each is optional.
type faults struct {
	refuse   func(client string) bool
	decide   func(delivery) action
	delay    time.Duration // of every delivery
	ackDelay time.Duration // of every PUBACK to a publisher
}

// proxy stands before a broker, and remembers who connected through it.
type proxy struct {
	faults
	address, broker string
	running         sync.WaitGroup
	mu              sync.Mutex
	clients         []string
}

func startProxy(t *testing.T, f faults) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	p := &proxy{faults: f, address: listener.Addr().String(), broker: cluster(t)[0]}
	t.Cleanup(func() {
		listener.Close()
		p.running.Wait()
	})
	p.running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			p.running.Go(func() { p.serve(conn) })
		}
	})
	return p
}

// seen returns the publishers and subscribers that have connected, in order of name.
func (p *proxy) seen() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Compact(slices.Sorted(slices.Values(p.clients)))
}

var clientName = regexp.MustCompile(`(pub|sub)-\d+$`)

func (p *proxy) serve(client net.Conn) {
	defer client.Close()
	fromClient := bufio.NewReader(client)
	connect, err := readPacket(fromClient)
	name := string(clientName.Find(connect))
	if err != nil || p.refuse != nil && p.refuse(name) {
		return
	}
	if name != "" {
		p.mu.Lock()
		p.clients = append(p.clients, name)
		p.mu.Unlock()
	}
	server, err := net.Dial("tcp", p.broker)
	if err != nil {
		return
	}
	defer server.Close()
	p.running.Go(func() {
		defer server.Close()
		_, _ = server.Write(connect)
		_, _ = io.Copy(server, fromClient)
	})
	queue := make(chan timedPacket, 10_000)
	p.running.Go(func() { p.tamper(name, bufio.NewReader(server), queue) })
	for packet := range queue {
		time.Sleep(time.Until(packet.release))
		_, _ = client.Write(packet.bytes) // a client that has left ends the queue too
	}
}

type timedPacket struct {
	bytes   []byte
	release time.Time
}

func (p *proxy) tamper(client string, fromServer *bufio.Reader, queue chan<- timedPacket) {
	const publish, puback, payloadSize = 3, 4, 10
	defer close(queue)
	send := func(packet []byte, delay time.Duration) { queue <- timedPacket{packet, time.Now().Add(delay)} }
	counts, held := map[int]int{}, map[int][]byte{}
	for packet, err := readPacket(fromServer); err == nil; packet, err = readPacket(fromServer) {
		switch packet[0] >> 4 {
		case publish:
		case puback:
			send(packet, p.ackDelay)
			continue
		default:
			send(packet, 0)
			continue
		}
		publisher := int(binary.BigEndian.Uint16(packet[len(packet)-payloadSize:]))
		what := pass
		if p.decide != nil {
			what = p.decide(delivery{client, publisher, counts[publisher]})
		}
		counts[publisher]++
		switch what {
		case cut:
			return
		case swap:
			held[publisher] = packet
		case repeat:
			send(slices.Concat(packet, packet), p.delay)
		case pass:
			send(slices.Concat(packet, held[publisher]), p.delay)
			delete(held, publisher)
		case drop:
		}
	}
}

func readPacket(r *bufio.Reader) ([]byte, error) {
	first, err := r.ReadByte()
	if err != nil {
		return nil, err
	}
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	body := make([]byte, length)
	_, err = io.ReadFull(r, body)
	return append(binary.AppendUvarint([]byte{first}, length), body...), err
}

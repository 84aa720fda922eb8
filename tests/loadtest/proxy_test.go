package loadtest_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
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
	delay    time.Duration   // of every delivery
	ackDelay time.Duration   // of every PUBACK to a publisher
	holdAcks context.Context // PUBACKs wait for its end
}

// The proxy follows each message, passed on or not, with a probe: a PUBREL, which a client must answer.
// The answer shows that the client has read all that came before. No message has the packet id 0.
var probe, probeAnswer = []byte{0x62, 2, 0, 0}, []byte{0x70, 2, 0, 0}

// queueLength is more packets than a test has under way.
const queueLength = 10_000

// proxy stands before a broker, and remembers who connected through it.
type proxy struct {
	faults
	address, broker string
	running         sync.WaitGroup
	mu              sync.Mutex
	clients         []string
	over            map[delivery]bool // the client has read these, or never will
}

func startProxy(t *testing.T, f faults) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Must(t, err)
	p := &proxy{faults: f, address: listener.Addr().String(), broker: cluster(t)[0], over: map[delivery]bool{}}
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

// waitPast waits until nothing is under way of the first count messages from either publisher to these subscribers.
func (p *proxy) waitPast(t *testing.T, count int, subscribers ...int) {
	t.Helper()
	harness.Eventually(t, func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, subscriber := range subscribers {
			for publisher := range publishers {
				if d := (delivery{fmt.Sprint("sub-", subscriber), publisher, count - 1}); !p.over[d] {
					return fmt.Errorf("%+v is still to come", d)
				}
			}
		}
		return nil
	})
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
	queue, probed := make(chan timedPacket, queueLength), make(chan delivery, queueLength)
	p.running.Go(func() {
		defer server.Close()
		_, _ = server.Write(connect)
		p.forward(fromClient, server, probed)
	})
	p.running.Go(func() { p.tamper(name, bufio.NewReader(server), queue, probed) })
	for packet := range queue {
		time.Sleep(time.Until(packet.release))
		_, _ = client.Write(packet.bytes) // a client that has left ends the queue too
	}
}

// forward passes on what a client sends, but for its answers to probes.
func (p *proxy) forward(fromClient *bufio.Reader, server io.Writer, probed <-chan delivery) {
	for packet, err := readPacket(fromClient); err == nil; packet, err = readPacket(fromClient) {
		if !bytes.Equal(packet, probeAnswer) {
			_, _ = server.Write(packet) // tamper meets a broken connection too
			continue
		}
		d := <-probed
		p.mu.Lock()
		p.over[d] = true
		p.mu.Unlock()
	}
}

type timedPacket struct {
	bytes   []byte
	release time.Time
}

func (p *proxy) tamper(client string, fromServer *bufio.Reader, queue chan<- timedPacket, probed chan<- delivery) {
	const publish, puback, payloadSize = 3, 4, 10
	defer close(queue)
	send := func(packet []byte, delay time.Duration) { queue <- timedPacket{packet, time.Now().Add(delay)} }
	counts, held := map[int]int{}, map[int][]byte{}
	for packet, err := readPacket(fromServer); err == nil; packet, err = readPacket(fromServer) {
		switch packet[0] >> 4 {
		case publish:
		case puback:
			if p.holdAcks != nil {
				<-p.holdAcks.Done()
			}
			send(packet, p.ackDelay)
			continue
		default:
			send(packet, 0)
			continue
		}
		publisher := int(binary.BigEndian.Uint16(packet[len(packet)-payloadSize:]))
		d, what := delivery{client, publisher, counts[publisher]}, pass
		if p.decide != nil {
			what = p.decide(d)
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
		probed <- d
		send(probe, 0)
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

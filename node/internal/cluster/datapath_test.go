package cluster_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/journal"
	"github.com/midge-mqtt/midge/node/internal/record"
)

// port keeps what is written to it until the test takes it.
type port struct{ out []byte }

func (p *port) Buffer() *[]byte { return &p.out }
func (p *port) Backlog() int    { return len(p.out) }
func (*port) Unread() bool      { return false }
func (*port) AwaitDrain()       {}
func (*port) Pause(bool)        {}
func (*port) Close()            {}

func (p *port) take() []byte {
	out := p.out
	p.out = p.out[:0]
	return out
}

// instantDisk stores nothing, and finishes a commit when asked.
type instantDisk struct {
	journal.Disk
	done func(error)
}

func (d *instantDisk) Commit(_ journal.Batch, done func(error))           { d.done = done }
func (*instantDisk) Scan(journal.Space, func(string, []byte) error) error { return nil }

type node struct {
	broker  *broker.Broker
	cluster *cluster.Cluster
	disk    instantDisk
	port    port
	link    *cluster.Link
}

// pair is two linked nodes, with their real recorders and without sockets.
type pair [2]node

func newPair(tb testing.TB) *pair {
	tb.Helper()
	var p pair
	for i, name := range []string{"a", "b"} {
		n, c := &p[i], clock.New(uint64(i))
		c.Set(time.Now(), 0)
		recorder, err := record.Open(record.Config{Node: name, Path: filepath.Join(tb.TempDir(), "events.db")})
		if err != nil {
			tb.Fatal(err)
		}
		tb.Cleanup(func() { _ = recorder.Close() })
		boot := uint64(i+1) << 32
		n.broker, _ = broker.New(broker.Config{Name: name, Boot: boot, Limits: broker.DefaultLimits(), Observer: recorder, Clock: c, Disk: &n.disk})
		n.cluster, _ = cluster.New(n.broker, cluster.Config{Name: name, Boot: boot, Sessions: true, Clock: c, Observer: recorder, Dial: func(_, _ string) {}})
	}
	p[0].cluster.MemberAlive("b", "")
	p[0].link, p[1].link = p[0].cluster.Dialed("b", &p[0].port), p[1].cluster.Accept(&p[1].port, "")
	p.settle()
	return &p
}

func (p *pair) settle() {
	for busy := true; busy; {
		busy = false
		for i := range p {
			n := &p[i]
			if n.broker.Flush(); len(n.port.out) > 0 {
				busy = true
				p[1-i].link.Receive(n.port.take())
			}
			if done := n.disk.done; done != nil {
				busy, n.disk.done = true, nil
				done(nil)
			}
		}
	}
}

type client struct {
	port
	*broker.Conn
}

func (p *pair) connect(at int, id, filter string, qos byte, expiry uint32) *client {
	c := &client{}
	request := &wire.Connect{Version: wire.V311, ClientID: id, SessionExpiry: expiry, ReceiveMax: 1000, MaxPacketSize: wire.MaxPacketSize}
	c.Conn = p[at].broker.Connect(&c.port, request, broker.Client{Listener: &broker.Listener{MaxQoS: 2}})
	if filter != "" {
		c.Receive(fmt.Appendf(nil, "\x82%c\x00\x01\x00%c%s%c", 5+len(filter), len(filter), filter, qos))
	}
	p.settle()
	c.take()
	return c
}

const batchSize = 64

func batch(qos byte) (data []byte) {
	for i := range batchSize {
		p := wire.Publish{Topic: "plant/line/7", Payload: make([]byte, 100), QoS: qos, PacketID: uint16(i + 1)}
		data = p.Append(data, wire.V311)
	}
	return data
}

func TestSteadyQoS0AllocatesNothing(t *testing.T) {
	p, data := newPair(t), batch(0)
	publisher := p.connect(0, "publisher", "", 0, 0)
	subscribers := []*client{p.connect(0, "near", "plant/line/7", 0, 0), p.connect(1, "far", "plant/+/7", 0, 0), p.connect(1, "all", "#", 0, 0)}
	allocations := testing.AllocsPerRun(100, func() {
		publisher.Receive(data)
		p.settle()
		for _, c := range subscribers {
			if !bytes.Equal(c.take(), data) {
				t.Fatal("a subscriber did not get the batch")
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations for %d messages", allocations, batchSize)
	}
}

// BenchmarkAcrossALink measures the state machines' share of one message, on both nodes together.
func BenchmarkAcrossALink(b *testing.B) {
	for _, c := range []struct {
		name   string
		qos    byte
		expiry uint32
	}{{"qos0", 0, 0}, {"qos1", 1, 0}, {"persistent", 1, 60}} {
		b.Run(c.name, func(b *testing.B) {
			p, data := newPair(b), batch(c.qos)
			publisher, subscriber := p.connect(0, "publisher", "", 0, 0), p.connect(1, "subscriber", "plant/line/7", c.qos, c.expiry)
			var acks []byte
			b.ReportAllocs()
			for i := 0; i < b.N; i += batchSize {
				publisher.Receive(data)
				p.settle()
				publisher.take()
				acks = acks[:0]
				for got := subscriber.take(); c.qos > 0 && len(got) > 0; got = got[len(data)/batchSize:] {
					const packetIDAt = 16
					acks = append(acks, wire.TypePuback<<4, 2, got[packetIDAt], got[packetIDAt+1])
				}
				if subscriber.Receive(acks); i%(100*batchSize) == 0 {
					p[0].broker.Tick()
					p[1].broker.Tick()
				}
			}
		})
	}
}

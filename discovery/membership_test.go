package discovery

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// testNode is a member on loopback that logs what it hears.
type testNode struct {
	*Membership
	address string
	streams net.Listener
	packets mutable
	stop    sync.Once

	mu    sync.Mutex
	heard []string
}

// mutable is a socket whose packets can be lost.
type mutable struct {
	net.PacketConn
	muted atomic.Bool
}

func (m *mutable) WriteTo(packet []byte, to net.Addr) (int, error) {
	if m.muted.Load() {
		return len(packet), nil
	}
	return m.PacketConn.WriteTo(packet, to)
}

// startNode starts a member at address, or at a free one if that is empty.
func startNode(t *testing.T, name, address string, contacts ...string) *testNode {
	t.Helper()
	n := &testNode{}
	eventually(t, "a port for both TCP and UDP", func() bool {
		var err error
		if n.streams, err = net.Listen("tcp", cmp.Or(address, "127.0.0.1:0")); err != nil {
			return false
		}
		if n.packets.PacketConn, err = net.ListenPacket("udp", n.streams.Addr().String()); err != nil {
			_ = n.streams.Close()
		}
		return err == nil
	})
	n.address = n.streams.Addr().String()
	var err error
	n.Membership, err = Start(Config{
		Self:    Member{Name: name, Address: n.address, Boot: rand.Uint64()},
		Key:     bytes.Repeat([]byte{7}, 32),
		Packets: &n.packets,
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		},
		Contacts:  func() []string { return contacts },
		OnChange:  func(m Member) { n.hear(fmt.Sprint(m.Name, " ", m.Address, " ", m.Alive)) },
		OnTrouble: func(err error) { n.hear(err.Error()) },
	})
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		for conn, err := n.streams.Accept(); err == nil; conn, err = n.streams.Accept() {
			n.ServeStream(conn)
		}
	}()
	t.Cleanup(n.crash)
	return n
}

func (n *testNode) hear(line string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.heard = append(n.heard, line)
}

func (n *testNode) log(prefix string) []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(n.heard), func(line string) bool { return !strings.HasPrefix(line, prefix) })
}

func (n *testNode) waitFor(t *testing.T, line string) {
	t.Helper()
	eventually(t, line, func() bool { return len(n.log(line)) > 0 })
}

// crash stops without a goodbye.
func (n *testNode) crash() {
	n.stop.Do(func() {
		_ = n.streams.Close()
		_ = n.transport.socket.Close()
		_ = n.Close()
	})
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw %s", what)
		}
	}
}

func TestMembersLearnOfEachOtherAndOfACrash(t *testing.T) {
	t.Parallel()
	a := startNode(t, "a", "")
	b := startNode(t, "b", "", a.address)
	c := startNode(t, "c", "", "localhost:"+strings.Split(a.address, ":")[1])
	b.waitFor(t, "c "+c.address+" true")
	c.waitFor(t, "b "+b.address+" true")
	c.crash()
	a.waitFor(t, "c "+c.address+" false")
	b.waitFor(t, "c "+c.address+" false")
}

func TestJoinReturnsOnlyWhenItsFindsAreReported(t *testing.T) {
	t.Parallel()
	a, b := startNode(t, "a", ""), startNode(t, "b", "")
	eventually(t, "a join that gets through", func() bool {
		b.Join(t.Context(), []string{b.address, a.address})
		return b.list.NumMembers() == 2
	})
	if got := b.log("a " + a.address + " true"); len(got) != 1 {
		t.Fatalf("heard %q", got)
	}
}

func TestAContactThatStartsLaterIsJoined(t *testing.T) {
	t.Parallel()
	b := startNode(t, "b", "")
	b.crash()
	a := startNode(t, "a", "", b.address)
	a.waitFor(t, "cannot join "+b.address+", and will keep trying: connection refused")
	startNode(t, "b", b.address).waitFor(t, "a "+a.address+" true")
	if got := a.log("cannot join"); len(got) != 1 {
		t.Fatalf("one cause was reported as %q", got)
	}
}

func TestANodeThatReturnsAtOnceIsNeverDead(t *testing.T) {
	t.Parallel()
	for _, moved := range []bool{false, true} {
		t.Run(fmt.Sprint("moved=", moved), func(t *testing.T) {
			t.Parallel()
			a := startNode(t, "a", "")
			first := startNode(t, "b", "", a.address)
			a.waitFor(t, "b "+first.address+" true")
			first.crash()
			second := startNode(t, "b", map[bool]string{false: first.address}[moved], a.address)
			eventually(t, "the first run's end", func() bool {
				return len(a.log("b ")) > 1 && len(a.roster.runsOf("b")) == 1
			})
			if got, want := a.log("b "), []string{"b " + first.address + " true", "b " + second.address + " true"}; !slices.Equal(got, want) {
				t.Fatalf("heard %q, want %q", got, want)
			}
		})
	}
}

func TestASecondNodeOfOneNameGivesWay(t *testing.T) {
	t.Parallel()
	for _, lossy := range []bool{false, true} {
		t.Run(fmt.Sprint("pings are lost while it joins=", lossy), func(t *testing.T) {
			t.Parallel()
			a := startNode(t, "a", "")
			b := startNode(t, "b", "", a.address)
			a.waitFor(t, "b "+b.address+" true")
			eventually(t, "a later start time", func() bool { return time.Now().UnixMilli() > b.roster.self.started })
			b.packets.muted.Store(lossy)
			second := startNode(t, "b", "", a.address)
			if lossy {
				eventually(t, "the join", func() bool { return len(a.roster.runsOf("b")) == 2 && len(second.log("a ")) > 0 })
				a.roster.settleAll()
				b.packets.muted.Store(false)
			}
			select {
			case err := <-second.Displaced():
				if !strings.Contains(err.Error(), b.address) {
					t.Errorf("the error does not name the other node: %v", err)
				}
			case err := <-b.Displaced():
				t.Fatalf("the older node gave way: %v", err)
			case <-time.After(30 * time.Second):
				t.Fatal("the newer node stayed")
			}
			if got := a.log("b "); len(got) != 1 {
				t.Fatalf("the others heard %q", got)
			}
		})
	}
}

func TestAdvertsFromTheLANAreChecked(t *testing.T) {
	good := Advert{Name: "a", Cluster: "c", MQTT: "192.0.2.1:1883", HTTP: "[2001:db8::1]:6060", Link: "192.0.2.1:1883", Key: "00"}
	if got, ok := parseAdvert(good.text()); !ok || got != good {
		t.Fatalf("got %+v", got)
	}
	for _, field := range []string{"v=2", "name=", "name=\x1b[2J", "http=example.com:80", "link=192.0.2.1"} {
		if got, ok := parseAdvert(append(good.text(), field)); ok {
			t.Errorf("%q gave %+v", field, got)
		}
	}
}

//go:build unix

package swarm

import (
	"errors"
	"net"
	"syscall"
	"testing"
	"time"
)

type closeWatcher struct {
	Quiet
	causes chan error
}

func (w closeWatcher) Closed(cause error) { w.causes <- cause }

// The kernel gives a refusal to the first read or write that asks, and the other sees only a broken pipe.
func TestRefusedConnectionIsReportedAsSuchWhoeverMeetsItFirst(t *testing.T) {
	// The local port of a live connection has no listener, and none can take it meanwhile.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	s, err := New(2)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()

	const clients = 300
	watcher := closeWatcher{causes: make(chan error, clients)}
	s.Do(func() { // nothing is written until all have dialled, which gives the readers a start
		for range clients {
			s.NewClient(Options{Level: 4, Timeout: time.Minute}, watcher).Connect(Target{Address: conn.LocalAddr().(*net.TCPAddr).AddrPort()})
		}
	})
	for range clients {
		if cause := <-watcher.causes; !errors.Is(cause, syscall.ECONNREFUSED) {
			t.Fatalf("closed with %q", cause)
		}
	}
}

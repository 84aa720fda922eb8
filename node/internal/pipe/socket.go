package pipe

import (
	"bytes"
	"net"
)

// Socket is a connection to build a TLS connection on. Until a hub opens that,
// it passes everything through. Then the hub's poller may take over the TCP
// connection, and TLS reads and writes memory instead.
type Socket struct {
	net.Conn
	detached bool
	in       bytes.Buffer
	out      []byte
}

// noInput is temporary, so that TLS tries again when more has arrived.
type noInput struct{}

func (noInput) Error() string   { return "no input yet" }
func (noInput) Timeout() bool   { return true }
func (noInput) Temporary() bool { return true }

func (s *Socket) Read(p []byte) (int, error) {
	switch {
	case !s.detached:
		return s.Conn.Read(p)
	case s.in.Len() == 0:
		return 0, noInput{}
	}
	return s.in.Read(p)
}

func (s *Socket) Write(p []byte) (int, error) {
	if !s.detached {
		return s.Conn.Write(p)
	}
	s.out = append(s.out, p...)
	return len(p), nil
}

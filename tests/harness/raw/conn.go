package raw

import (
	"bufio"
	"net"
	"time"
)

// patience bounds every dial, read and write. It is long enough for a loaded machine.
const patience = 30 * time.Second

// Conn reads and writes packets, and returns its failures. One goroutine may
// read while others write.
type Conn struct {
	Socket  net.Conn
	Version byte
	reader  *bufio.Reader
}

// Open dials a broker and sends nothing.
func Open(address string, version byte) (*Conn, error) {
	socket, err := net.DialTimeout("tcp", address, patience)
	if err != nil {
		return nil, err
	}
	return Over(socket, version), nil
}

// Over speaks MQTT on an open connection, such as one with TLS.
func Over(socket net.Conn, version byte) *Conn {
	return &Conn{Socket: socket, Version: version, reader: bufio.NewReader(socket)}
}

// Read waits for the next packet.
func (c *Conn) Read() (Packet, error) {
	if err := c.Socket.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return Packet{}, err
	}
	return Read(c.reader, c.Version)
}

// Write sends packets in one write.
func (c *Conn) Write(packets ...Packet) error {
	var data []byte
	for _, p := range packets {
		data = append(data, p.Encode(c.Version)...)
	}
	return c.WriteBytes(data)
}

// WriteBytes sends bytes as they are.
func (c *Conn) WriteBytes(data []byte) error {
	if err := c.Socket.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := c.Socket.Write(data)
	return err
}

// Drop closes the connection without DISCONNECT.
func (c *Conn) Drop() { c.Socket.Close() }

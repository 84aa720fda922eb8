// Package stream sends and checks numbered messages while a test breaks things.
// Its clients behave as good devices do: they keep their half of a persistent
// session, and when a connection ends they try the next address.
package stream

import (
	"bufio"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// Config describes one end of a stream.
type Config struct {
	ID, Topic string
	// QoS is 1 or 2.
	QoS byte
	// Version is the MQTT version.
	Version byte
	// Addresses are tried in turn, from the first.
	Addresses []string
	// Padding lengthens each of a Sender's payloads by so many bytes.
	Padding int
	// Pause is a Sender's time between messages.
	Pause time.Duration
}

const redialPause = 20 * time.Millisecond

// device is the reconnecting part of a Sender or a Receiver. Its lock also guards their state.
type device struct {
	t      testing.TB
	config Config

	mu           sync.Mutex
	address      string
	conn         *raw.Conn
	connects     int
	sessionsLost int
	stopped      bool
}

// connection is one accepted connection. Its channel closes when it ends.
type connection struct {
	*raw.Conn
	packets <-chan raw.Packet
	resumed bool
}

// start calls serve for one connection after another, until the test ends.
func (d *device) start(t testing.TB, config Config, serve func(connection)) {
	d.t, d.config, d.address = t, config, config.Addresses[0]
	var running sync.WaitGroup
	running.Go(func() {
		for d.attempt(serve) {
			time.Sleep(redialPause)
		}
	})
	t.Cleanup(func() {
		d.locked(func() { d.stopped = true; d.drop() })
		running.Wait()
	})
}

func (d *device) locked(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *device) drop() {
	if d.conn != nil {
		d.conn.Drop()
	}
}

// attempt serves one connection, and says whether to try another.
func (d *device) attempt(serve func(connection)) (again bool) {
	var address string
	d.locked(func() { address = d.address })
	if conn, err := raw.Open(address, d.config.Version); err == nil {
		d.locked(func() {
			if d.conn = conn; d.stopped || d.address != address {
				d.drop()
			}
		})
		d.converse(conn, serve)
	}
	d.locked(func() {
		if d.address == address { // the test did not send it elsewhere
			next := slices.Index(d.config.Addresses, address) + 1
			d.address = d.config.Addresses[next%len(d.config.Addresses)]
		}
		again = !d.stopped
	})
	return again
}

func (d *device) converse(conn *raw.Conn, serve func(connection)) {
	packets := make(chan raw.Packet, 256)
	go d.read(conn, packets)
	if conn.WriteBytes(raw.Persistent(d.config.Version, d.config.ID).Encode()) == nil {
		if connack := <-packets; connack.Type == raw.CONNACK && connack.Reason == 0 {
			d.locked(func() {
				if d.connects++; d.connects > 1 && !connack.Present {
					d.sessionsLost++
				}
			})
			serve(connection{conn, packets, connack.Present})
		}
	}
	conn.Drop()
	for range packets { // until the reader has gone
	}
}

// read has no deadline, so that a broker that stalls fails the test instead of causing a reconnect.
func (d *device) read(conn *raw.Conn, packets chan<- raw.Packet) {
	defer close(packets)
	reader := bufio.NewReader(conn.Socket)
	for {
		p, err := raw.Read(reader, conn.Version)
		if errors.Is(err, raw.ErrForbidden) {
			d.t.Errorf("%s: %v", d.config.ID, err)
		}
		if err != nil {
			return
		}
		packets <- p
	}
}

// send writes packets. A failure ends the connection, which its reader then reports.
func (c connection) send(packets ...raw.Packet) {
	if c.Write(packets...) != nil {
		c.Drop()
	}
}

// Hop breaks the connection without DISCONNECT, and waits for a new one, which is tried at address first.
func (d *device) Hop(address string) {
	d.t.Helper()
	var before int
	d.locked(func() { before, d.address = d.connects, address; d.drop() })
	d.waitFor(func() error {
		if d.connects == before {
			return fmt.Errorf("%s has not connected to %s", d.config.ID, address)
		}
		return nil
	})
}

// waitFor waits until check, which runs under the lock, returns nil.
func (d *device) waitFor(check func() error) {
	d.t.Helper()
	harness.Eventually(d.t, func() (err error) {
		d.locked(func() { err = check() })
		return err
	})
}

// Connects counts the connections that were accepted.
func (d *device) Connects() (count int) {
	d.locked(func() { count = d.connects })
	return count
}

// SessionsLost counts the reconnections that found no session.
func (d *device) SessionsLost() (count int) {
	d.locked(func() { count = d.sessionsLost })
	return count
}

// Name returns the client id.
func (d *device) Name() string { return d.config.ID }

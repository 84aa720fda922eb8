package core

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/record"
	"github.com/midge-mqtt/midge/store"
)

var writeFixture = flag.String("write-fixture", "", "keep the state database that the test makes at this path, for a new format version")

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// withCore runs f on a node with the state database at path, and stops the node.
func withCore(t *testing.T, path string, f func(*Core)) {
	t.Helper()
	state, err := store.OpenState(path, false)
	check.OK(t, err)
	defer state.Close()
	recorder, err := record.Open(record.Config{Node: "a", Path: filepath.Join(t.TempDir(), "events.db")})
	check.OK(t, err)
	defer recorder.Close()
	c, err := Start(Config{
		Name: "a", Boot: uint64(time.Now().UnixNano()), Limits: broker.DefaultLimits(), Observer: recorder, State: state, ClusterSessions: true,
		Dial: func(context.Context, string) (net.Conn, error) { return nil, errors.New("down") },
	})
	check.OK(t, err)
	f(c)
	check.OK(t, c.Close())
}

type rawClient struct {
	t *testing.T
	net.Conn
}

// dial connects the persistent 3.1.1 client "keeper".
func dial(t *testing.T, c *Core, connack string) rawClient {
	t.Helper()
	near, far := net.Pipe()
	check.OK(t, near.SetDeadline(time.Now().Add(time.Minute)))
	go c.ServeClient(far, Client{Listener: &broker.Listener{MaxQoS: 2}})
	client := rawClient{t, near}
	client.exchange("\x10\x12\x00\x04MQTT\x04\x00\x00\x00\x00\x06keeper", connack)
	return client
}

func (c rawClient) exchange(send, want string) {
	c.t.Helper()
	if send != "" {
		_, err := c.Write([]byte(send))
		check.OK(c.t, err)
	}
	got := make([]byte, len(want))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != want {
		c.t.Fatalf("got %q, want %q: %v", got, want, err)
	}
}

// fill leaves a record of every kind: a session with a flight, an unreleased
// message and a queue, a retained message, a tombstone, a member and an outbox.
func fill(t *testing.T, path string) {
	t.Helper()
	withCore(t, path, func(c *Core) {
		publish := func(topic, payload string, retain bool) {
			check.OK(t, c.Publish(t.Context(), broker.Message{Topic: topic, Payload: []byte(payload), QoS: 2, Retain: retain}))
		}
		keeper := dial(t, c, "\x20\x02\x00\x00")
		keeper.exchange("\x82\x08\x00\x01\x00\x03q/+\x02", "\x90\x03\x00\x01\x02")
		publish("q/1", "flying", false)
		keeper.exchange("", "\x34\x0d\x00\x03q/1\x00\x01flying")
		keeper.exchange("\x34\x06\x00\x01x\x00\x07!", "\x50\x02\x00\x07")
		c.Do(func(b *broker.Broker, _ *cluster.Cluster) { b.Disconnect("keeper") })
		c.MemberAlive("b", "127.0.0.1:1")
		publish("q/2", "queued", false)
		publish("r/kept", "value", true)
		publish("r/gone", "value", true)
		publish("r/gone", "", true)
	})
}

func verify(t *testing.T, path string) {
	t.Helper()
	withCore(t, path, func(c *Core) {
		keeper := dial(t, c, "\x20\x02\x01\x00")
		keeper.exchange("", "\x3c\x0d\x00\x03q/1\x00\x01flying\x34\x0d\x00\x03q/2")
		rest := make([]byte, 2+len("queued"))
		if _, err := io.ReadFull(keeper, rest); err != nil || !bytes.HasSuffix(rest, []byte("queued")) {
			t.Fatalf("the queued message ends in %q: %v", rest, err)
		}
		keeper.exchange("\x82\x08\x00\x01\x00\x03r/+\x00", "\x90\x03\x00\x01\x00\x31\x0d\x00\x06r/keptvalue")
		keeper.exchange("\x62\x02\x00\x07", "\x70\x02\x00\x07")
		c.Do(func(_ *broker.Broker, peers *cluster.Cluster) {
			if addresses := peers.Addresses(); len(addresses) != 1 || addresses[0] != "127.0.0.1:1" {
				t.Errorf("members at %v", addresses)
			}
		})
	})
}

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	data, err := os.ReadFile(from)
	check.OK(t, err)
	check.OK(t, os.WriteFile(to, data, 0o600))
}

func TestStateSurvivesARestart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	if fill(t, path); *writeFixture != "" {
		copyFile(t, path, *writeFixture)
	}
	verify(t, path)
}

// The fixtures were written by released versions, and never change.
func TestEveryReleasedStateFormatOpens(t *testing.T) {
	for _, name := range []string{"state-1.db"} {
		path := filepath.Join(t.TempDir(), name)
		copyFile(t, filepath.Join("testdata", name), path)
		verify(t, path)
	}
}

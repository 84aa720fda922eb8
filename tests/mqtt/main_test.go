// Package mqtt_test holds three nodes to the MQTT 3.1.1 and 5.0 specifications,
// packet by packet. docs/conformance.md maps each statement to its test.
package mqtt_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestMain(m *testing.M) { harness.MainParallel(m, 12) }

var addresses = harness.Shared(func(t testing.TB) []string {
	if *onMosquitto {
		address := harness.StartMosquitto(t, "max_queued_messages 0")
		return []string{address, address, address}
	}
	return harness.StartSteadyCluster(t, 3).Addresses()
})

// stage is one test's part of the shared cluster: a protocol version, three
// nodes, and topics and client ids that no other test uses.
type stage struct {
	*testing.T
	version byte
	a, b, c string
	prefix  string
}

var stagesMade atomic.Int64

func newStage(t *testing.T, version byte) *stage {
	skipWhereMosquittoDiffers(t)
	nodes, n := addresses(t), stagesMade.Add(1)
	return &stage{T: t, version: version, a: nodes[n%3], b: nodes[(n+1)%3], c: nodes[(n+2)%3], prefix: fmt.Sprint("t", n)}
}

// version5 starts a parallel test of MQTT 5.
func version5(t *testing.T) *stage {
	t.Parallel()
	return newStage(t, 5)
}

// bothVersions runs a parallel test for MQTT 3.1.1 and for 5.
func bothVersions(t *testing.T, test func(s *stage)) { inVersions(t, test, 4, 5) }

func inVersions(t *testing.T, test func(s *stage), versions ...byte) {
	t.Parallel()
	for _, version := range versions {
		t.Run(map[byte]string{3: "3.1", 4: "3.1.1", 5: "5.0"}[version], func(t *testing.T) {
			t.Parallel()
			test(newStage(t, version))
		})
	}
}

// run runs a case of a table on a stage of its own.
func (s *stage) run(name string, test func(s *stage)) {
	s.Run(name, func(t *testing.T) {
		t.Parallel()
		test(newStage(t, s.version))
	})
}

func (s *stage) topic(name string) string { return s.prefix + "/" + name }

func (s *stage) clean(name string) raw.Connect { return raw.Clean(s.version, s.prefix+name) }

func (s *stage) persistent(name string) raw.Connect { return raw.Persistent(s.version, s.prefix+name) }

func (s *stage) start(node string, connect raw.Connect) *raw.Client {
	s.Helper()
	return raw.Start(s, node, connect)
}

// resume connects a persistent client and expects its session to be there.
func (s *stage) resume(node, name string, props ...raw.Prop) *raw.Client {
	s.Helper()
	c := s.start(node, s.persistent(name).With(props...))
	harness.Equal(s, "Session Present", c.Connack.Present, true)
	return c
}

// client connects a clean client with an id of its own.
func (s *stage) client(node string, props ...raw.Prop) *raw.Client {
	s.Helper()
	return s.start(node, s.clean(fmt.Sprint("c", stagesMade.Add(1))).With(props...))
}

// subscriber connects a clean client that holds one filter of the stage.
func (s *stage) subscriber(node, filter string, options byte) *raw.Client {
	s.Helper()
	c := s.client(node)
	c.Subscribe(s.topic(filter), options)
	return c
}

// leaveSession leaves an offline session that holds one filter of the stage.
func (s *stage) leaveSession(node, name, filter string, options byte) {
	s.Helper()
	c := s.start(node, s.persistent(name))
	c.Subscribe(s.topic(filter), options)
	c.Disconnect()
}

// expectNoMore shows that nothing is on its way to a subscriber of topic, by a
// marker from each node: links keep their order.
func (s *stage) expectNoMore(subscriber *raw.Client, topic string) {
	s.Helper()
	for _, node := range []string{s.a, s.b, s.c} {
		s.client(node).Publish(s.topic(topic), "marker", 1)
		subscriber.Expect("marker")
	}
}

// pick returns what the stage's version calls for.
func pick[T any](s *stage, before5, in5 T) T {
	if s.version == 5 {
		return in5
	}
	return before5
}

// expectRefusal sends bytes as a connection's first, and expects a CONNACK with a reason and then the end.
func (s *stage) expectRefusal(node string, connect []byte, reason byte) {
	s.Helper()
	c := raw.Dial(s, node, s.version)
	c.SendBytes(connect)
	if got := c.UntilClosed(); len(got) != 1 || got[0].Type != raw.CONNACK || got[0].Reason != reason {
		s.Fatalf("received %v, want only CONNACK with reason 0x%02X", got, reason)
	}
}

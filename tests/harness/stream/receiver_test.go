package stream

import (
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestReceiverSeesGapsRepeatsAndSwaps(t *testing.T) {
	r := &Receiver{unreleased: map[uint16]bool{}, seen: map[int]bool{}}
	r.t, r.config = t, Config{QoS: 2}
	publish := func(id uint16, payload string) raw.Packet {
		return raw.Packet{Type: raw.PUBLISH, QoS: 2, ID: id, Payload: payload}
	}
	for _, p := range []raw.Packet{
		publish(1, "0"), publish(1, "0"), // sent again before PUBREL, which is no repeat
		publish(2, "2"), publish(3, "1"),
		{Type: raw.PUBREL, ID: 2}, publish(2, "2"),
		publish(4, "4"),
	} {
		r.handle(p)
	}
	harness.Equal(t, "first missing", r.complete, 3)
	harness.Equal(t, "repeats", r.repeats, []int{2})
	harness.Equal(t, "late", r.late, []int{1})
}

package cluster_test

import (
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestWillReachesEveryNodeAndIsRecorded(t *testing.T) {
	a, b, c := nodes(t, quiet)
	const topic = "/test/will"
	watchers := []*harness.Client{subscribe(t, a, topic, 1), subscribe(t, b, topic, 1), subscribe(t, c, topic, 1)}
	harness.Connect(t, a.MQTT, harness.Options{ID: "polite", Will: &harness.Message{Topic: topic, Payload: "polite"}}).Disconnect()
	a.WaitEvent(t, event.Event{Kind: event.ClientDisconnected, Client: "polite"})
	harness.Connect(t, a.MQTT, harness.Options{ID: "abrupt", Will: &harness.Message{Topic: topic, Payload: "abrupt", QoS: 1}}).Drop()
	for _, watcher := range watchers {
		harness.Equal(t, "will", watcher.Next(), harness.Message{Topic: topic, Payload: "abrupt", QoS: 1})
	}
	expectNoMore(t, topic, []*harness.Node{a, b, c}, watchers...)
	a.WaitEvent(t, event.Event{Kind: event.ClientConnected, Client: "abrupt", Topic: topic})
	a.WaitEvent(t, event.Event{Kind: event.WillPublished, Client: "abrupt", Topic: topic})
	harness.Equal(t, "wills recorded", len(a.Events(t, event.Event{Kind: event.WillPublished, Topic: topic})), 1)
}

func TestTakeoverPublishesTheWillBeforeTheNewConnack(t *testing.T) {
	a, b, c := nodes(t, busy)
	for name, test := range map[string]struct {
		version byte
		delay   uint32
		wills   []string
	}{
		"3.1.1":          {version: 4, wills: []string{"offline"}},
		"5":              {version: 5, wills: []string{"offline"}},
		"5 with a delay": {version: 5, delay: 3600},
	} {
		t.Run(name, func(t *testing.T) {
			topic := "status/" + name
			watcher := subscribe(t, c, topic, 1)
			device := raw.Persistent(test.version, topic).
				WithWill(raw.Packet{Topic: topic, Payload: "offline", QoS: 1, Retain: true, Props: raw.Props{raw.WillDelay.Int(test.delay)}})
			old := raw.Start(t, a.MQTT, device)
			for _, n := range []*harness.Node{a, b, a, c, b, c, a} {
				current := raw.Start(t, n.MQTT, device)
				current.Retain(topic, "online")
				old.ExpectClosed(raw.SessionTakenOver)
				watcher.Expect(test.wills...)
				watcher.Expect("online")
				harness.Equal(t, "retained", b.Retained(t, topic), map[string]string{topic: "online"})
				old = current
			}
			expectNoMore(t, topic, []*harness.Node{a, b, c}, watcher)
		})
	}
}

package mqtt_test

import (
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func (s *stage) will(props ...raw.Prop) raw.Packet {
	return raw.Packet{Topic: s.topic("will"), Payload: "gone", QoS: 1, Props: props}
}

func TestWillIsPublishedOnceWhenTheConnectionBreaks(t *testing.T) {
	inVersions(t, func(s *stage) {
		watcher := s.subscriber(s.b, "will", 2)
		for qos := range byte(3) {
			will := s.will()
			will.QoS = qos
			s.start(s.a, s.persistent("x").WithWill(will)).Drop()
			harness.Equal(s, "QoS", watcher.Expect("gone").QoS, qos)
		}
		// The session keeps no will for a connection that names none.
		s.start(s.c, s.persistent("x")).Drop()
		s.start(s.a, s.clean("x")).Disconnect()
		s.expectNoMore(watcher, "will")
		s.expectNoMore(s.subscriber(s.c, "will", 1), "will")
	}, 3, 4, 5)
}

func TestDisconnectDiscardsTheWill(t *testing.T) {
	bothVersions(t, func(s *stage) {
		watcher := s.subscriber(s.b, "will", 1)
		s.start(s.a, s.persistent("x").WithWill(s.will())).Disconnect()
		s.start(s.c, s.clean("x")).Disconnect()
		s.expectNoMore(watcher, "will")
	})
}

func TestDisconnectCanAskForTheWill(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.b, "will", 1)
	for _, body := range [][]byte{{raw.DisconnectWithWill}, {raw.DisconnectWithWill, 0}} {
		s.start(s.a, s.clean("x").WithWill(s.will())).SendBytes(raw.Frame(0xE0, body))
		watcher.Expect("gone")
	}
}

func TestDisconnectWithAnErrorKeepsTheWill(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.b, "will", 1)
	s.start(s.a, s.clean("x").WithWill(s.will())).Send(raw.Packet{Type: raw.DISCONNECT, Reason: raw.UnspecifiedError})
	watcher.Expect("gone")
}

func TestWillCanBeRetained(t *testing.T) {
	bothVersions(t, func(s *stage) {
		watcher, will := s.subscriber(s.b, "will", 1), s.will()
		will.Retain = true
		s.start(s.a, s.clean("x").WithWill(will)).Drop()
		watcher.Expect("gone")
		harness.Equal(s, "RETAIN", s.subscriber(s.c, "will", 1).Expect("gone").Retain, true)
	})
}

func TestWillMayBeEmpty(t *testing.T) {
	bothVersions(t, func(s *stage) {
		watcher := s.subscriber(s.b, "will", 1)
		s.start(s.a, s.clean("x").WithWill(raw.Packet{Topic: s.topic("will")})).Drop()
		watcher.Expect("")
	})
}

func TestWillCarriesItsProperties(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.b, "will", 1)
	s.start(s.a, s.clean("x").WithWill(s.will(append(raw.Props{raw.WillDelay.Int(0)}, messageProps...)...))).Drop()
	s.expectMessageProps(watcher.Expect("gone"))
}

func TestWillWaitsForItsDelay(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.b, "will", 1)
	c := s.start(s.a, s.persistent("x").WithWill(s.will(raw.WillDelay.Int(2))))
	dropped := time.Now()
	c.Drop()
	watcher.Expect("gone")
	if waited := time.Since(dropped); waited < time.Second { // some brokers count whole seconds
		s.Errorf("the will came after %v, want 2 s", waited)
	}
	s.resume(s.c, "x")
	s.expectNoMore(watcher, "will")
}

func TestReturningInTimeCancelsADelayedWill(t *testing.T) {
	s := version5(t)
	watcher := s.subscriber(s.b, "will", 1)
	s.start(s.a, s.persistent("x").WithWill(s.will(raw.WillDelay.Int(4)))).Drop()
	s.resume(s.c, "x")
	// A will with a longer delay shows that the time of the first has passed.
	later := s.will(raw.WillDelay.Int(5))
	later.Payload = "later"
	s.start(s.a, s.persistent("y").WithWill(later)).Drop()
	watcher.Expect("later")
	s.expectNoMore(watcher, "will")
}

func TestEndOfTheSessionReleasesADelayedWill(t *testing.T) {
	s := version5(t)
	watcher, will := s.subscriber(s.b, "will", 1), s.will(raw.WillDelay.Int(3600))
	s.start(s.a, s.clean("x").WithWill(will)).Drop()
	watcher.Expect("gone")

	s.start(s.a, s.persistent("y").WithWill(will)).Drop()
	s.start(s.c, s.clean("y"))
	watcher.Expect("gone")
	s.expectNoMore(watcher, "will")
}

package stream

import (
	"fmt"
	"testing"
)

// Pair is a Sender and its Receiver.
type Pair struct {
	Sender   *Sender
	Receiver *Receiver
}

// Pairs is several streams that go through the same trouble.
type Pairs []Pair

// StartPairs starts a stream at QoS 1 and one at QoS 2, each with one end in MQTT
// 3.1.1 and one in 5. The senders get the addresses from, and the receivers
// those in to. Of like, ID names the streams, and Padding and Pause are kept.
func StartPairs(t testing.TB, like Config, from, to []string) Pairs {
	t.Helper()
	var pairs Pairs
	for _, qos := range []byte{1, 2} {
		sender := like
		sender.Topic, sender.QoS = fmt.Sprintf("stream/%s/qos%d", like.ID, qos), qos
		receiver := sender
		sender.ID, sender.Version, sender.Addresses = fmt.Sprintf("%s-sender%d", like.ID, qos), 6-qos, from
		receiver.ID, receiver.Version, receiver.Addresses = fmt.Sprintf("%s-receiver%d", like.ID, qos), 3+qos, to
		pairs = append(pairs, Pair{Receiver: Receive(t, receiver), Sender: Send(t, sender)})
	}
	return pairs
}

// Advance waits until each stream has delivered so many more messages.
func (pairs Pairs) Advance(count int) {
	for _, p := range pairs {
		p.Receiver.t.Helper()
		p.Receiver.Advance(count)
	}
}

// Verify is Receiver.Verify for each stream.
func (pairs Pairs) Verify() {
	for _, p := range pairs {
		p.Receiver.t.Helper()
		p.Receiver.Verify(p.Sender)
	}
}

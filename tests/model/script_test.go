package model_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/midge-mqtt/midge/tests/harness/raw"
)

type action string

const (
	connect     action = "connect" // also a move, when the client is connected
	disconnect  action = "disconnect"
	drop        action = "drop"
	subscribe   action = "subscribe"
	unsubscribe action = "unsubscribe"
	publish     action = "publish"
)

// step is one thing that one client does. Its action says which fields count.
type step struct {
	action action
	client int

	node         int
	clean, stays bool
	will         *message
	// silent connections acknowledge nothing, so their messages stay in flight.
	silent bool

	subscription
	message
}

type subscription struct {
	filter     string
	options    byte
	identifier uint32
}

type message struct {
	topic, payload string
	qos            byte
	retain         bool
}

func (s step) String() string {
	who := fmt.Sprintf("client %d (version %d) %s", s.client, version(s.client), s.action)
	switch s.action {
	case connect:
		return fmt.Sprintf("%s node=%d clean=%t stays=%t silent=%t will=%+v", who, s.node, s.clean, s.stays, s.silent, s.will)
	case subscribe, unsubscribe:
		return fmt.Sprintf("%s %+v", who, s.subscription)
	case publish:
		return fmt.Sprintf("%s %+v", who, s.message)
	default:
		return who
	}
}

const clients = 4

func version(client int) byte { return byte(4 + client%2) }

var (
	topics  = []string{"t/a", "t/a/b", "t/a/c", "t/b"}
	filters = []string{"t/a", "t/a/b", "t/b", "t/+", "t/a/+", "t/+/b", "t/a/#", "t/#"}
)

// script makes random steps.
type script struct {
	*rand.Rand
	online [clients]bool
}

func newScript(seed uint64, length int) []step {
	s := script{Rand: rand.New(rand.NewPCG(seed, 0))}
	steps := make([]step, length)
	for i := range steps {
		steps[i] = s.next(fmt.Sprint("m", i))
	}
	return steps
}

func (s *script) oneIn(n int) bool { return s.IntN(n) == 0 }

func (s *script) next(payload string) step {
	next := step{client: s.IntN(clients)}
	roll := s.IntN(100)
	switch {
	case !s.online[next.client] || roll < 10:
		next = s.connect(next.client, payload)
	case roll < 16:
		next.action = disconnect
	case roll < 24:
		next.action = drop
	case roll < 48:
		next.action, next.subscription = subscribe, s.subscription(next.client)
	case roll < 56:
		next.action, next.filter = unsubscribe, s.subscription(next.client).filter
	default:
		next.action, next.message = publish, s.message(topics[s.IntN(len(topics))], payload)
	}
	s.online[next.client] = next.action != disconnect && next.action != drop
	return next
}

func (s *script) connect(client int, payload string) step {
	next := step{action: connect, client: client, node: s.IntN(3), clean: s.oneIn(5), silent: s.oneIn(4)}
	next.stays = !next.clean
	if version(client) == 5 {
		next.stays = !s.oneIn(5)
	}
	if s.oneIn(2) {
		next.will = new(s.message(fmt.Sprint("will/", client), payload))
	}
	return next
}

func (s *script) subscription(client int) subscription {
	sub := subscription{filter: filters[s.IntN(len(filters))], options: byte(s.IntN(3))}
	if s.oneIn(4) { // never its own: MQTT does not say which connection of a takeover would get that
		sub.filter = fmt.Sprint("will/", (client+1+s.IntN(clients-1))%clients)
	}
	if version(client) == 5 {
		sub.options |= []byte{0, 0, raw.RetainedIfNew, raw.RetainedNever}[s.IntN(4)]
		sub.options |= []byte{0, 0, raw.NoLocal, raw.RetainAsPublished}[s.IntN(4)]
		sub.identifier = uint32(s.IntN(4))
	}
	return sub
}

func (s *script) message(topic, payload string) message {
	m := message{topic: topic, payload: payload, qos: byte(s.IntN(3)), retain: s.oneIn(3)}
	if m.retain && s.oneIn(4) {
		m.payload = ""
	}
	return m
}

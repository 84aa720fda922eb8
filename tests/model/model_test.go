package model_test

import (
	"maps"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// delivery is a message as one client receives it.
type delivery struct {
	message
	dup         bool
	identifiers []uint32
}

// outcome is all that clients can see of one step.
type outcome struct {
	present  bool // of CONNACK
	reason   byte // of UNSUBACK
	received [clients][]delivery
}

type session struct {
	online, stays, silent bool
	will                  *message
	subscriptions         map[string]subscription
	// waiting holds what the next connection gets: messages in flight, then queued ones.
	waiting []delivery
}

// model is one broker, as plain as it can be.
type model struct {
	habits   habits
	sessions [clients]*session
	retained map[string]message
	outcome  outcome
}

func (m *model) apply(s step) outcome {
	m.outcome = outcome{}
	switch s.action {
	case connect:
		m.connect(s)
	case disconnect:
		m.sessions[s.client].will = nil
		m.close(s.client)
	case drop:
		m.close(s.client)
	case subscribe:
		m.subscribe(s.client, s.subscription)
	case unsubscribe:
		held := m.sessions[s.client].subscriptions
		if _, ok := held[s.filter]; !ok && version(s.client) == 5 {
			m.outcome.reason = raw.NoSubscriptionExisted
		}
		delete(held, s.filter)
	case publish:
		m.publish(s.client, s.message)
	}
	return m.outcome
}

func (m *model) connect(s step) {
	if old := m.sessions[s.client]; old != nil && old.online {
		m.habits.beforeTakeover(old, s)
		m.close(s.client)
	}
	if m.outcome.present = m.sessions[s.client] != nil && !s.clean; !m.outcome.present {
		m.sessions[s.client] = &session{subscriptions: map[string]subscription{}}
	}
	current := m.sessions[s.client]
	current.online, current.stays, current.silent, current.will = true, s.stays, s.silent, s.will
	waiting := current.waiting
	current.waiting = nil
	for _, d := range waiting {
		m.deliver(s.client, d)
	}
}

func (m *model) close(client int) {
	s := m.sessions[client]
	s.online = false
	if !s.stays {
		m.sessions[client] = nil
	}
	if s.will != nil {
		m.publish(client, *s.will)
	}
}

func (m *model) subscribe(client int, sub subscription) {
	held := m.sessions[client].subscriptions
	old, again := held[sub.filter]
	if again {
		sub = m.habits.replace(old, sub)
	}
	held[sub.filter] = sub
	if sub.options&raw.RetainedNever != 0 || sub.options&raw.RetainedIfNew != 0 && again {
		return
	}
	for _, topic := range slices.Sorted(maps.Keys(m.retained)) {
		if matches(sub.filter, topic) {
			d := shape(m.retained[topic], sub)
			d.retain = true
			m.deliver(client, d)
		}
	}
}

func (m *model) publish(publisher int, msg message) {
	if msg.retain && msg.payload == "" {
		delete(m.retained, msg.topic)
	} else if msg.retain {
		m.retained[msg.topic] = msg
	}
	for client, s := range m.sessions {
		if s == nil {
			continue
		}
		var matching []subscription
		for _, sub := range s.subscriptions {
			if matches(sub.filter, msg.topic) && (client != publisher || sub.options&raw.NoLocal == 0) {
				matching = append(matching, sub)
			}
		}
		if len(matching) > 0 {
			m.deliver(client, shape(msg, matching...))
		}
	}
}

// shape makes the one copy that serves all of a client's matching subscriptions.
func shape(msg message, matching ...subscription) delivery {
	d := delivery{message: message{topic: msg.topic, payload: msg.payload}}
	for _, sub := range matching {
		d.qos = max(d.qos, min(msg.qos, sub.options&3))
		d.retain = d.retain || msg.retain && sub.options&raw.RetainAsPublished != 0
		if sub.identifier != 0 {
			d.identifiers = append(d.identifiers, sub.identifier)
		}
	}
	slices.Sort(d.identifiers)
	return d
}

func (m *model) deliver(client int, d delivery) {
	s := m.sessions[client]
	if s.online {
		m.outcome.received[client] = append(m.outcome.received[client], d)
		d.dup = true
	}
	if d.qos > 0 && (!s.online || s.silent) {
		s.waiting = append(s.waiting, d)
	}
}

func matches(filter, topic string) bool {
	filterLevels, topicLevels := strings.Split(filter, "/"), strings.Split(topic, "/")
	for i, level := range filterLevels {
		if level == "#" {
			return true
		}
		if i == len(topicLevels) || level != "+" && level != topicLevels[i] {
			return false
		}
	}
	return len(filterLevels) == len(topicLevels)
}

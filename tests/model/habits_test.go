package model_test

import "github.com/midge-mqtt/midge/tests/harness/raw"

// habits holds where Mosquitto 2.0.11 differs from the model. docs/conformance.md
// sets each difference against the specification.
type habits struct{ mosquitto bool }

// beforeTakeover: Mosquitto discards the will of a connection whose session is resumed by another.
func (h habits) beforeTakeover(old *session, s step) {
	if h.mosquitto && old.stays && !s.clean {
		old.will = nil
	}
}

// replace: when a client subscribes again, Mosquitto keeps two options of the old subscription.
func (h habits) replace(old, sub subscription) subscription {
	if h.mosquitto {
		const kept = raw.NoLocal | raw.RetainAsPublished
		sub.options = sub.options&^kept | old.options&kept
	}
	return sub
}

// avoids leaves out subscriptions that overlap, for which Mosquitto does not send one merged copy.
func (h habits) avoids(m *model, s step) bool {
	if !h.mosquitto || s.action != subscribe {
		return false
	}
	for filter := range m.sessions[s.client].subscriptions {
		for _, topic := range topics {
			if filter != s.filter && matches(filter, topic) && matches(s.filter, topic) {
				return true
			}
		}
	}
	return false
}

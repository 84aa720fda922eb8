// Package model_test plays seeded random scripts on three nodes and on a small
// model of one broker, and expects every client to see the same on both.
package model_test

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the seed of the first script")
	scripts   = flag.Uint64("scripts", 40, "how many scripts to play")
)

const scriptLength = 100

func TestMain(m *testing.M) { harness.MainParallel(m, 4) }

func TestThreeNodesActAsOneBroker(t *testing.T) {
	playScripts(t, harness.StartSteadyCluster(t, 3).Addresses(), habits{})
}

// This holds the model itself to a broker that others wrote.
func TestMosquittoActsAsTheModelButForItsHabits(t *testing.T) {
	address := harness.StartMosquitto(t, "max_inflight_messages 1000", "log_type information")
	playScripts(t, []string{address, address, address}, habits{mosquitto: true})
}

func playScripts(t *testing.T, addresses []string, h habits) {
	for seed := *firstSeed; seed < *firstSeed+*scripts; seed++ {
		name := fmt.Sprint("seed", seed)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, m := newPlayer(t, name, addresses), &model{habits: h, retained: map[string]message{}}
			var story string
			defer func() {
				if t.Failed() {
					t.Log("the script so far, and what the model expects:\n" + story)
				}
			}()
			for _, s := range newScript(seed, scriptLength) {
				if h.avoids(m, s) {
					continue
				}
				want := m.apply(s)
				story += fmt.Sprintf("%v\n\t%v\n", s, want)
				harness.Equal(t, "outcome", inOrder(s, p.play(s, want)), inOrder(s, want))
			}
		})
	}
}

// inOrder sorts what MQTT leaves unordered: the retained messages that answer
// one SUBSCRIBE, which may later be among the messages that are sent again.
func inOrder(s step, o outcome) outcome {
	for client, received := range o.received {
		received = slices.Clone(received)
		for start := 0; start < len(received); start++ {
			end := start
			for end < len(received) && received[end].retain && (s.action == subscribe || received[end].dup) {
				end++
			}
			slices.SortFunc(received[start:end], func(a, b delivery) int { return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
			start = end
		}
		o.received[client] = received
	}
	return o
}

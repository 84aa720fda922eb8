// Package soak_test holds the long runs of `make soak` and `make saturate`.
package soak_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/stream"
)

var (
	duration = flag.Duration("duration", 0, "how long to run; without it the tests are skipped")
	seed     = flag.Uint64("seed", 0, "the seed of the faults; 0 takes one from the clock")
)

func TestMain(m *testing.M) { harness.Main(m) }

func needDuration(t *testing.T) {
	if *duration == 0 {
		t.Skip("a long run: see make help")
	}
}

// soak is a cluster under numbered streams, and the faults that befall it one at a time.
type soak struct {
	t       *testing.T
	cluster *harness.Cluster
	random  *rand.Rand
	// settled streams keep their nodes when they can; roaming ones are also sent about, across cuts too.
	settled, roaming stream.Pairs
}

func TestRandomKillsAndCutsLoseNothingAcknowledged(t *testing.T) {
	needDuration(t)
	if *seed == 0 {
		*seed = uint64(time.Now().UnixNano())
	}
	t.Logf("seed %d", *seed)
	s := &soak{t: t, cluster: harness.StartLANCluster(t, 3), random: rand.New(rand.NewPCG(*seed, 0))}
	s.startStreams()

	faults := []struct {
		name string
		run  func(victim, one, other *harness.Node)
	}{
		{"kill", s.kill}, {"kill and wipe", s.killAndWipe}, {"stop", s.stop}, {"kill all", s.killAll}, {"freeze", s.freeze},
		{"cut off", s.cutOff}, {"cut one link", s.cutLink}, {"cut one way", s.cutOneWay}, {"cut three ways", s.cutThreeWays},
	}
	counts := map[string]int{}
	for began := time.Now(); time.Since(began) < *duration && !t.Failed(); {
		fault, order := faults[s.random.IntN(len(faults))], s.random.Perm(3)
		nodes := s.cluster.Nodes
		t.Logf("%s %s: %s, with %s", time.Now().Format(time.TimeOnly), fault.name, nodes[order[0]].Name, nodes[order[1]].Name)
		fault.run(nodes[order[0]], nodes[order[1]], nodes[order[2]])
		counts[fault.name]++
		s.cluster.LAN.Heal()
		harness.WaitMesh(t, nodes...)
		slices.Concat(s.settled, s.roaming).Advance(20)
		s.roam()
	}
	t.Logf("faults: %v", counts)
	s.verify()
}

func (s *soak) startStreams() {
	addresses := s.cluster.Addresses()
	from := func(first int) []string { return slices.Concat(addresses[first%3:], addresses[:first%3]) }
	for i := range addresses {
		config := stream.Config{ID: fmt.Sprint("settled", i), Pause: 40 * time.Millisecond}
		s.settled = append(s.settled, stream.StartPairs(s.t, config, from(i), from(i+1))...)
	}
	s.roaming = stream.StartPairs(s.t, stream.Config{ID: "roaming", Pause: 40 * time.Millisecond}, from(0), from(1))
}

func (s *soak) roam() {
	addresses := s.cluster.Addresses()
	for _, pair := range s.roaming {
		pair.Sender.Hop(addresses[s.random.IntN(3)])
		pair.Receiver.Hop(addresses[s.random.IntN(3)])
	}
}

// last lets a fault last for up to eight seconds: on either side of every short timer.
func (s *soak) last() { time.Sleep(time.Duration(s.random.IntN(8000)) * time.Millisecond) }

func (s *soak) lastAndRoam() {
	s.last()
	if s.random.IntN(2) == 0 {
		s.roam()
	}
}

func (s *soak) kill(victim, _, _ *harness.Node) {
	victim.Kill()
	s.lastAndRoam()
	victim.Start()
}

func (s *soak) killAndWipe(victim, _, _ *harness.Node) {
	victim.Kill()
	victim.Wipe()
	s.last()
	victim.Start()
}

func (s *soak) stop(victim, _, _ *harness.Node) {
	victim.Stop()
	s.lastAndRoam()
	victim.Start()
}

func (s *soak) killAll(first, second, third *harness.Node) {
	nodes := []*harness.Node{first, second, third}
	for _, n := range nodes {
		n.Signal(os.Kill)
	}
	for _, n := range nodes {
		n.Wait()
		n.Launch()
	}
}

func (s *soak) freeze(victim, _, _ *harness.Node) {
	victim.Signal(syscall.SIGSTOP)
	s.last()
	victim.Signal(syscall.SIGCONT)
}

func (s *soak) cutOff(victim, one, other *harness.Node) {
	s.cluster.LAN.Cut(victim.Host, one.Host, other.Host)
	s.lastAndRoam()
}

func (s *soak) cutLink(victim, one, _ *harness.Node) {
	s.cluster.LAN.Cut(victim.Host, one.Host)
	s.lastAndRoam()
}

func (s *soak) cutOneWay(victim, one, _ *harness.Node) {
	s.cluster.LAN.CutOneWay(victim.Host, one.Host)
	s.lastAndRoam()
}

func (s *soak) cutThreeWays(first, second, third *harness.Node) {
	s.cluster.LAN.Cut(second.Host, third.Host)
	s.cutOff(first, second, third)
}

// verify expects every acknowledged message. A session that was resumed on both
// sides of a cut may see repeats, so only the settled streams are held to order and to once.
func (s *soak) verify() {
	var total int
	for _, pair := range slices.Concat(s.settled, s.roaming) {
		count := pair.Sender.Finish()
		repeats, late := pair.Receiver.ExpectAll(count)
		total += count
		s.t.Logf("%s: %d acknowledged, none lost, %d repeated, %d late, %d connections",
			pair.Receiver.Name(), count, len(repeats), len(late), pair.Receiver.Connects())
	}
	s.t.Logf("%d acknowledged messages, none lost", total)
	s.settled.Verify()
	harness.ExpectWhole(s.t, s.cluster.Nodes...)
}

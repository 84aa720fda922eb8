package sim

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// mutants are deliberate faults in the protocol, each made by one replacement in its source.
var mutants = []struct{ name, file, right, wrong string }{
	{"a peer confirms before it has committed", "../cluster/sync.go", "l.owed.Push(committed)", "l.owed.Push(nil); _ = committed"},
	{"a new link skips the outbox", "../cluster/catchup.go", "l.replaying, l.position = true, p.cursor", "l.replaying, l.position = true, c.clock.Stamp()"},
	{"QoS 2 is sent before the standby knows its packet id", "../broker/flight.go", "held = holding || e.qos == 2 && s.copy != nil", "held = holding"},
	{"a takeover does not backfill", "../cluster/gather.go", "if !c.outbox.hasAfter(from) {", "if true {"},
	{"a publisher's repeat gets a new token", "../broker/inbound.go", "case repeat && (", "case false && ("},
	{"a repeat gets a new member of its group", "../broker/inbound.go", "c.stage(m, first.Assigned,", "c.stage(m, nil,"},
}

func TestTheSimulationCatchesABrokenProtocol(t *testing.T) {
	for _, m := range mutants {
		path, _ := filepath.Abs(m.file)
		source, err := os.ReadFile(path)
		if err != nil || strings.Count(string(source), m.right) != 1 {
			t.Fatalf("%s must hold %q once: %v", m.file, m.right, err)
		}
		t.Run(m.name, func(t *testing.T) {
			if os.Getenv("MIDGE_SIM_MUTANTS") == "" {
				t.Skip("each mutant is a build of its own: run make mutants")
			}
			mutant, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
			description, _ := json.Marshal(map[string]any{"Replace": map[string]string{path: mutant}})
			if os.WriteFile(mutant, []byte(strings.Replace(string(source), m.right, m.wrong, 1)), 0o600) != nil || os.WriteFile(overlay, description, 0o600) != nil {
				t.Fatal("cannot write the overlay")
			}
			run := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-run", "TestPromisesHoldUnderFaults", ".")
			run.Env = append(os.Environ(), "MIDGE_SIM_SEEDS=5000")
			output, _ := run.CombinedOutput()
			_, verdict, caught := strings.Cut(string(output), "promise broken with ")
			if verdict, _, _ = strings.Cut(verdict, "\n"); !caught {
				t.Fatalf("not caught:\n%s", output)
			}
			t.Log(verdict)
		})
	}
}

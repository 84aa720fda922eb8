// Package loadtest_test runs the load tester against real brokers, directly and through a proxy that makes faults.
package loadtest_test

import (
	"encoding/csv"
	"net/netip"
	"os"
	"strconv"
	"testing"

	"github.com/midge-mqtt/midge/internal/loadtest"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// cluster is the addresses of three Midge nodes. Each test uses topics and client ids of its own.
var cluster = harness.Shared(func(t testing.TB) []string { return harness.StartSteadyCluster(t, 3).Addresses() })

func broker(address string) loadtest.Broker {
	a := netip.MustParseAddrPort(address)
	return loadtest.Broker{Host: a.Addr().String(), Port: int(a.Port())}
}

const publishers = 2

// small returns a short open loop with four subscribers.
func small(t *testing.T, addresses ...string) loadtest.Config {
	cfg := loadtest.Defaults()
	cfg.Brokers = nil
	for _, address := range addresses {
		cfg.Brokers = append(cfg.Brokers, broker(address))
	}
	cfg.ClientPrefix, cfg.TopicPrefix = t.Name(), "test/"+t.Name()
	cfg.InitialSubs, cfg.SubStep, cfg.MaxSubs = 4, 4, 4
	cfg.Publishers, cfg.PubRate, cfg.PayloadBytes = publishers, 50, 10
	cfg.WarmupSec, cfg.WindowSec = 0, 0.3
	cfg.DrainSec, cfg.ConnectTimeoutSec = harness.Patience.Seconds(), harness.Patience.Seconds()
	return cfg
}

// runLossy is run for a test that loses messages on purpose, and would so wait out the long drain.
// A short one would count a stall as loss. So after each window the run stands still until settle has returned.
func runLossy(t *testing.T, cfg loadtest.Config, hooks loadtest.Hooks, settle func()) *loadtest.Summary {
	t.Helper()
	cfg.DrainSec = 0.01
	hooks.Phase = func(phase loadtest.Phase) {
		if phase == loadtest.Settling {
			settle()
		}
	}
	return run(t, cfg, hooks)
}

func run(t *testing.T, cfg loadtest.Config, hooks loadtest.Hooks) *loadtest.Summary {
	t.Helper()
	summary, err := loadtest.Run(t.Context(), cfg, hooks)
	harness.Must(t, err)
	return summary
}

// wantFlawless checks that messages flowed, and that each arrived once and in order.
func wantFlawless(t *testing.T, s *loadtest.Summary) {
	t.Helper()
	c := s.Totals
	faults := []int64{c.Expected - c.Received, c.Lost, c.Duplicates, c.Reordered, c.Foreign, c.Refused, c.ConnectFailures, c.PubDisconnects, c.SubDisconnects}
	for _, n := range faults {
		if n != 0 || c.Received == 0 {
			t.Fatalf("%s %q; totals %+v", s.StopDetail, s.Warnings, c)
		}
	}
}

// readTable returns the columns of a CSV file by name.
func readTable(t *testing.T, path string) map[string][]string {
	t.Helper()
	file, err := os.Open(path)
	harness.Must(t, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	harness.Must(t, err)
	columns := map[string][]string{}
	for i, name := range rows[0] {
		for _, row := range rows[1:] {
			columns[name] = append(columns[name], row[i])
		}
	}
	return columns
}

func sum(t *testing.T, column []string) (total int64) {
	t.Helper()
	for _, cell := range column {
		n, err := strconv.ParseInt(cell, 10, 64)
		harness.Must(t, err)
		total += n
	}
	return total
}

package loadtest_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/loadtest"
	"github.com/midge-mqtt/midge/tests/harness"
)

func oneBroker(address string) string {
	b := broker(address)
	return fmt.Sprintf("--broker-host=%s --broker-port=%d", b.Host, b.Port)
}

// brokersFile writes the cluster's brokers.json as Windows would, with quoted ports.
func brokersFile(t *testing.T) string {
	var entries []string
	for i, address := range cluster(t) {
		entries = append(entries, fmt.Sprintf(`{"id": "b%d", "host": %q, "port": "%d"}`, i+1, broker(address).Host, broker(address).Port))
	}
	return "--brokers-json=" + harness.WriteFile(t, "brokers.json", "\ufeff{\"mode\": \"cluster\",\r\n\"brokers\": ["+strings.Join(entries, ",\r\n")+"]}")
}

// command returns a load test that writes dir/run.*, and keeps apart from the other tests.
func command(t *testing.T, dir, flags string) *exec.Cmd {
	own := []string{"loadtest", "--out-dir=" + dir, "--test-name=run", "--client-prefix=" + t.Name(), "--topic-prefix=test/" + t.Name()}
	own = append(own, fmt.Sprint("--drain-sec=", harness.Patience.Seconds()), fmt.Sprint("--connect-timeout-sec=", harness.Patience.Seconds()))
	return harness.Command(t, append(own, strings.Fields(flags)...)...)
}

func runCommand(t *testing.T, flags string) (summary *loadtest.Summary, dir string) {
	t.Helper()
	dir = t.TempDir()
	result := harness.RunCommand(t, command(t, dir, flags))
	harness.Equal(t, "exit status, with "+result.Stderr, result.Status, 0)
	summary, err := loadtest.ReadSummary(filepath.Join(dir, "run.json"))
	harness.Must(t, err)
	return summary, dir
}

// rampFlags are those of the S1, S2 and S3 commands, with smaller sizes, shorter times, and a p95 that a busy machine keeps.
const rampFlags = ` --initial-subs=6 --sub-step=3 --max-subs=9 --publishers=5 --pub-rate=10 --topic-count=10
	--window-sec=0.2 --warmup-sec=0.1 --sla-min-connected-sub-pct=99 --sla-min-delivery-pct=99 --sla-max-p95-ms=20000
	--sla-max-disc-per-min=50 --sla-consecutive-breaches=2 --payload-bytes=`

func TestTheNineRamps(t *testing.T) {
	t.Parallel()
	for name, where := range map[string]string{
		"S1": oneBroker(cluster(t)[0]),
		"S2": brokersFile(t) + " --cluster-incremental=false",
		"S3": brokersFile(t) + " --cluster-hot-add-new-clients=true",
	} {
		for _, size := range []string{"10", "100", "1000"} {
			t.Run(name+"-P"+size, func(t *testing.T) {
				t.Parallel()
				s, _ := runCommand(t, where+rampFlags+size)
				wantFlawless(t, s)
				brokers := map[string]int{"S1": 1, "S2": 3, "S3": 1}[name]
				harness.Equal(t, "windows", sizes(s), [][2]int{{6, brokers}, {9, brokers}})
				harness.Equal(t, "deliveries in each", []int64{s.Windows[0].Received, s.Windows[1].Received}, []int64{60, 90})
			})
		}
	}
}

func TestRampOnMosquittoWritesEveryOutput(t *testing.T) {
	t.Parallel()
	s, dir := runCommand(t, oneBroker(harness.StartMosquitto(t))+" --latency-sample-rate=1"+rampFlags+"10")
	wantFlawless(t, s)
	for file, columns := range map[string]string{
		"run.traffic.csv": "pub_connects sub_connects pub_disconnects sub_disconnects pubs_sent msgs_recv expected delivery_ratio lost duplicates reordered p50_ms p95_ms p99_ms",
		"run.latency.csv": "pub_ts_unix_nano recv_ts_unix_nano pub_id seq latency_ms topic",
	} {
		table := readTable(t, filepath.Join(dir, file))
		for _, column := range strings.Fields(columns) {
			harness.Equal(t, file+" has "+column, len(table[column]) > 0, true)
		}
	}
	result, both := filepath.Join(dir, "run.json"), filepath.Join(dir, "both.html")
	harness.Equal(t, "exit status", harness.Run(t, "loadtest", "report", result, result, "-o", both).Status, 0)
	for path, want := range map[string]string{both: "2 runs side by side", filepath.Join(dir, "run.html"): "<svg"} {
		page, err := os.ReadFile(path)
		harness.Must(t, err)
		harness.Equal(t, path+" holds "+want, strings.Contains(string(page), want), true)
	}
}

func TestScenariosScaledDown(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string]string{
		"smart-home":       "--subs=7",
		"fixed-count":      "--publishers=3 --messages=20 --subs=1",
		"topic-each":       "--publishers=3 --subs=20 --mqtt-version=3.1",
		"pairs-qos0":       "--pairs=2",
		"pairs-qos1":       "--pairs=2 --mqtt-version=5",
		"pairs-persistent": "--pairs=2 --mqtt-version=5",
		"pairs-qos2":       "--pairs=2",
		"fanout":           "--publishers=2 --subs=9 --threads=2",
		"fanout-latency":   "--subs=9 --source-ips=127.0.0.1",
		"ping-pong":        "",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, _ := runCommand(t, brokersFile(t)+" --warmup-sec=0 --window-sec=0.2 --scenario="+name+" "+flags)
			wantFlawless(t, s)
			if s.Config.QoS > 0 {
				harness.Equal(t, "acknowledged", s.Totals.Acknowledged, s.Totals.Published)
			}
			if name == "smart-home" {
				harness.Equal(t, "phones", s.Totals.PubConnects, s.Totals.Published)
			}
		})
	}
	t.Run("connection-storm", func(t *testing.T) {
		s, _ := runCommand(t, brokersFile(t)+" --scenario=connection-storm --subs=150 --window-sec=0.1")
		harness.Equal(t, "totals", s.Totals, loadtest.Counts{SubConnects: 150})
		harness.Equal(t, "peaks", s.Peaks, loadtest.Peaks{ConnectedSubs: 150})
		harness.Equal(t, "has a rate", s.ConnectRate > 0, true)
	})
}

func TestInterruptStillWritesExactResults(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := harness.Start(t, command(t, dir, oneBroker(cluster(t)[0])+" --subs=3 --warmup-sec=0"))
	p.WaitOutput(`measuring +subs 3 +sent \d+ +received [1-9]`)
	p.Signal(os.Interrupt)
	harness.Equal(t, "exit status", p.Wait(), 0)
	s, err := loadtest.ReadSummary(filepath.Join(dir, "run.json"))
	harness.Must(t, err)
	harness.Equal(t, "stop", s.StopReason, loadtest.Interrupted)
	wantFlawless(t, s)
}

func TestBreachFailsTheCommandOnlyOnRequest(t *testing.T) {
	t.Parallel()
	for flag, status := range map[string]int{"": 0, "--fail-on-breach": 1} {
		flags := " --subs=1 --warmup-sec=0 --window-sec=0.1 --sla-max-p95-ms=0.0001 --json " + flag
		result := harness.RunCommand(t, command(t, t.TempDir(), oneBroker(cluster(t)[0])+flags))
		var s loadtest.Summary
		harness.Must(t, json.Unmarshal([]byte(result.Stdout), &s))
		harness.Equal(t, "stop", s.StopReason, loadtest.SLABreached)
		harness.Equal(t, "exit status", result.Status, status)
	}
}

func wantFailure(t *testing.T, result harness.Result, status int, cause string) {
	t.Helper()
	if result.Status != status || !strings.Contains(result.Stderr, cause) {
		t.Errorf("exit status %d with %q, want %d with %q", result.Status, result.Stderr, status, cause)
	}
}

func TestMistakesNameTheirCauseAndWriteNothing(t *testing.T) {
	t.Parallel()
	dir, nobody := filepath.Join(t.TempDir(), "results"), harness.FreeAddress(t)
	for flags, cause := range map[string]string{
		"--max-sub=5":                 "unknown flag: --max-sub",
		"--qos=high":                  `"--qos"`,
		"--scenario=S4":               `no scenario "S4"; choose from S1-P10`,
		"--scenario=S2":               "--brokers-json",
		"--cluster-incremental false": "--flag=false",
		"--brokers-json=missing.json": "missing.json",

		"--brokers-json=" + harness.WriteFile(t, "bad.json", "{\n\"brokers\": [}"): "bad.json: line 2",
	} {
		wantFailure(t, harness.RunCommand(t, command(t, dir, flags)), 2, cause)
	}
	wantFailure(t, harness.RunCommand(t, command(t, dir, oneBroker(nobody)+" --subs=1")), 1, "broker "+nobody+": connection refused")

	limited := command(t, dir, oneBroker(nobody))
	limited.Path, limited.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 100; exec "$@"`, "sh"}, limited.Args...)
	wantFailure(t, harness.RunCommand(t, limited), 2, "open-file limit is 100")

	_, err := os.Stat(dir)
	harness.Equal(t, "the folder is absent", os.IsNotExist(err), true)
}

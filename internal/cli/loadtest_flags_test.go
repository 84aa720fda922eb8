package cli

import (
	"reflect"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

func TestLoadtestFlagsChangeOnlyWhatTheyName(t *testing.T) {
	for line, change := range map[string]func(*loadtest.Config){
		"--scenario s1": func(*loadtest.Config) {},
		"--qos 0 --pairs 3 --scenario pairs-qos1":     func(c *loadtest.Config) { c.QoS, c.Publishers, c.InitialSubs, c.MaxSubs = 0, 3, 3, 3 },
		"--scenario S1-P10 --max-subs 200":            func(c *loadtest.Config) { c.InitialSubs, c.MaxSubs = 200, 200 },
		"--scenario fanout --pub-rate 0.5":            func(c *loadtest.Config) { c.Batch, c.PubRate = 0, 0.5 },
		"--scenario fanout --source-ips ::1,::2":      func(c *loadtest.Config) { c.SourceIPs = []string{"::1", "::2"} },
		"--scenario fanout --cafile ca":               func(c *loadtest.Config) { c.TLS.CAFile, c.Brokers[0].Port = "ca", 8883 },
		"--scenario pairs-persistent --persistent=0":  func(c *loadtest.Config) { c.Persistent = false },
		"--scenario fanout --tls --broker-port 1883":  func(c *loadtest.Config) { c.TLS.Enabled = true },
		"--scenario fixed-count --broker-host [::1] ": func(c *loadtest.Config) { c.Brokers[0].Host = "::1" },
	} {
		flags := newLoadtestFlags(loadtest.Defaults())
		if err := flags.set.Parse(strings.Fields(line)); err != nil {
			t.Fatal(err)
		}
		scenario, err := loadtest.FindScenario(flags.scenario)
		if err != nil {
			t.Fatal(err)
		}
		want := scenario.Config
		want.OutDir = "./results"
		change(&want)
		if got, err := flags.config(); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\n got %+v\nwant %+v", line, err, got, want)
		}
	}
}

//go:build deploy

package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

func TestKeepalivedMovesTheAddressWhenTheProxyDies(t *testing.T) {
	harness.Need(t, "keepalived", "haproxy", "ss")
	lan := harness.NewLAN(t)
	hosts := []*harness.Host{lan.AddHost(), lan.AddHost()}
	shared := hosts[0].IP[:strings.LastIndex(hosts[0].IP, ".")] + ".100"
	var proxies []*harness.Process
	for i, host := range hosts {
		listening := harness.WriteFile(t, "haproxy.cfg", "frontend mqtts\n bind :8883\n timeout client 1s\n")
		proxies = append(proxies, harness.Start(t, host.Enter(exec.Command("haproxy", "-db", "-f", listening))))
		config := harness.WriteFile(t, "keepalived.conf",
			example(t, "keepalived/keepalived.conf", "10.0.0.11", host.IP, "10.0.0.12", hosts[1-i].IP, "10.0.0.100", shared))
		keepalived := harness.Start(t, host.Enter(exec.Command("keepalived", "--dont-fork", "--log-console", "--no-syslog", "--vrrp",
			"--use-file", config, "--pid", config+".pid", "--vrrp_pid", config+".vrrp")))
		t.Cleanup(keepalived.Stop)
		keepalived.WaitOutput([]string{"Entering MASTER STATE", "Entering BACKUP STATE"}[i])
	}
	holders := func() (holds []bool) {
		for _, host := range hosts {
			holds = append(holds, strings.Contains(output(t, host.Enter(exec.Command("ip", "address"))), shared+"/"))
		}
		return holds
	}
	harness.WaitEqual(t, "who has the address", []bool{true, false}, holders)
	proxies[0].Kill()
	harness.WaitEqual(t, "who has it after the first proxy died", []bool{false, true}, holders)
}

func TestPrometheusScrapesWhatItsAlertsUse(t *testing.T) {
	harness.Need(t, "prometheus", "promtool")
	output(t, exec.Command("promtool", "test", "rules", "testdata/alerts_test.yml"))

	alerts := example(t, "prometheus/alerts.yml")
	config := harness.WriteFile(t, "prometheus.yml",
		example(t, "prometheus/prometheus.yml", append(nodeAddresses(harness.StartLANCluster(t, 3)), "15s", "1s")...))
	folder := filepath.Dir(config)
	for name, content := range map[string]string{
		"alerts.yml":   alerts,
		"midge-ca.pem": output(t, harness.Command(t, "token", "--ca")),
		"midge-token":  output(t, harness.Command(t, "token", "--role", "viewer", "--ttl", "0")),
	} {
		harness.Must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	}
	address := harness.FreeAddress(t)
	harness.Start(t, exec.Command("prometheus", "--config.file", config, "--storage.tsdb.path", folder+"/data", "--web.listen-address", address))
	for _, metric := range regexp.MustCompile(`\b(midge|process)_\w+(\{[^}]*\})?`).FindAllString(alerts, -1) {
		harness.Eventually(t, func() error {
			result := harness.RunCommand(t, exec.Command("promtool", "query", "instant", "http://"+address, "count(count by (instance) ("+metric+"))"))
			if !strings.Contains(result.Stdout, "=> 3 ") {
				return fmt.Errorf("%s does not come from three nodes: %s%s", metric, result.Stdout, result.Stderr)
			}
			return nil
		})
	}
}

func TestTheUnitIsValidAndHardened(t *testing.T) {
	harness.Need(t, "systemd-analyze")
	unit := harness.WriteFile(t, "midge.service", example(t, "systemd/midge.service", "/usr/bin/midge", harness.Binary(t)))
	harness.Must(t, os.Chmod(unit, 0o644))
	harness.Equal(t, "what systemd says of the unit", harness.RunCommand(t, exec.Command("systemd-analyze", "verify", unit)), harness.Result{})
	output(t, exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=20", unit))
}

func TestTheSampleConfigurationServesThisMachine(t *testing.T) {
	harness.NeedIsolation(t)
	config := example(t, "systemd/midge.conf",
		"/var/lib/midge", t.TempDir(), "/etc/midge/conf.d", t.TempDir(), "/etc/midge/secret", harness.WriteFile(t, "secret", harness.Secret))
	node := harness.NewNode(t, "sample")
	node.MQTT, node.HTTP = "127.0.0.1:1883", "127.0.0.1:6060"
	node.Process = harness.Start(t, harness.Command(t, "node", "-c", harness.WriteFile(t, "midge.conf", config)))
	node.WaitReady()
	client := harness.Connect(t, node.MQTT, harness.Options{ID: "local"})
	client.Subscribe("a", 1)
	client.Publish("a", "b", 1)
	client.Expect("b")
	node.Stop()
}

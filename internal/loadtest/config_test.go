package loadtest

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func wantConfigError(t *testing.T, err error, text string) {
	t.Helper()
	if _, ok := errors.AsType[ConfigError](err); !ok || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a ConfigError with %q", err, text)
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.json")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryScenarioIsValid(t *testing.T) {
	for _, s := range Scenarios() {
		if err := s.Config.Validate(); err != nil {
			t.Errorf("%s: %v", s.Name, err)
		}
	}
}

func TestMistakesNameTheirFlag(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"--qos is 3":                           func(c *Config) { c.QoS = 3 },
		"--payload-bytes is 9":                 func(c *Config) { c.PayloadBytes = 9 },
		"--pub-rate is NaN":                    func(c *Config) { c.PubRate = math.NaN() },
		"--max-subs (1) is below":              func(c *Config) { c.MaxSubs = 1 },
		"--sub-step is 0":                      func(c *Config) { c.SubStep = 0 },
		"--topic-prefix":                       func(c *Config) { c.TopicPrefix = "a/#" },
		"--test-name":                          func(c *Config) { c.Name = "../x" },
		"--source-ips":                         func(c *Config) { c.SourceIPs = []string{"lo"} },
		"choose one of --cluster-incremental":  func(c *Config) { c.Incremental, c.HotAdd = true, true },
		"needs a subscriber for each":          func(c *Config) { c.fix(Direct, 3, 2) },
		"without scheme or port":               func(c *Config) { c.Brokers[0].Host = "tcp://localhost" },
		"a closed loop (--batch) needs subscr": func(c *Config) { c.InitialSubs, c.Batch = 0, 1 },
	} {
		c := Defaults()
		spoil(&c)
		wantConfigError(t, c.Validate(), want)
	}
}

func TestBrokersFileAsPeopleSaveIt(t *testing.T) {
	const clean = `{"mode": "cluster",` + "\n" + `"brokers": [{"id": "1", "host": "::1", "port": 1883}]}`
	for name, content := range map[string]string{
		"clean":       clean,
		"mark":        "\ufeff" + clean,
		"crlf":        strings.ReplaceAll(clean, "\n", "\r\n"),
		"utf-16":      "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"quoted port": strings.Replace(clean, "1883", `" 1883"`, 1),
		"loose":       `{"Brokers": [{"id": 1, "host": " [::1] ", "port": 1883.0, "note": "x"}]}`,
	} {
		got, err := ReadBrokers(writeFile(t, content))
		if want := []Broker{{ID: "1", Host: "::1", Port: 1883}}; err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestBadBrokersFileNamesTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"":                            "the file is empty",
		"{\n\"brokers\": [\n{},]}":    "line 3: not valid JSON",
		`[]`:                          "the file cannot be a JSON array",
		`{"nodes": []}`:               "no broker is listed",
		`{"brokers": [{"host": 5}]}`:  `"brokers.host" cannot be a JSON number`,
		`{"brokers": [{"port": 1}]}`:  "has no host",
		`{"brokers": [{"host":"a"}]}`: `broker 1 has no "port"`,

		`{"brokers": [{"host": "a", "port": "mqtt"}]}`:                      `port "mqtt" is not a whole number`,
		`{"brokers": [{"host": "a", "port": 1}, {"host": "a", "port": 0}]}`: "broker 2: port 0",
		`{"mode": "ring", "brokers": [{"host": "a", "port": 1}]}`:           `"mode" is "ring"`,
	} {
		path := writeFile(t, content)
		_, err := ReadBrokers(path)
		wantConfigError(t, err, want)
		wantConfigError(t, err, path)
	}
}

func FuzzParseBrokers(f *testing.F) {
	f.Add(brokersExample)
	f.Fuzz(func(t *testing.T, text string) {
		if brokers, err := parseBrokers(text); err == nil && (len(brokers) == 0 || brokers[0].Port < 1) {
			t.Fatalf("accepted %v", brokers)
		}
	})
}

func TestOpenFileLimitCapsTheRampOrRefusesIt(t *testing.T) {
	c := Defaults()
	if n, warning, err := c.subscribersWithin(20114); n != 20000 || warning != "" || err != nil {
		t.Errorf("with just enough: %d, %q, %v", n, warning, err)
	}
	if n, warning, err := c.subscribersWithin(1024); n != 910 || !strings.Contains(warning, "ulimit -n") || err != nil {
		t.Errorf("with room for a part: %d, %q, %v", n, warning, err)
	}
	_, _, err := c.subscribersWithin(613)
	wantConfigError(t, err, "needs 614 open files")
}

func TestAFigureAtItsLimitPasses(t *testing.T) {
	sla := SLA{MinConnectedSubPct: 99, MinDeliveryPct: 99, MaxP95Ms: 200, MaxDiscPerMin: 50}
	at := Window{TargetSubs: 1000, ConnectedSubs: 990, DeliveryPct: percent(990, 1000), Latency: Latency{P95: 200}, DiscPerMin: 50}
	past := Window{TargetSubs: 1000, ConnectedSubs: 989, DeliveryPct: percent(989, 1000), Latency: Latency{P95: 200.1}, DiscPerMin: 51}
	if got := sla.judge(at); len(got) != 0 {
		t.Errorf("at the limits: %v", got)
	}
	if got := sla.judge(past); len(got) != 4 {
		t.Errorf("past the limits: %v", got)
	}
	if got := (SLA{}).judge(past); len(got) != 0 {
		t.Errorf("with no stops: %v", got)
	}
}

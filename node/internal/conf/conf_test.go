package conf

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/span"
	"github.com/midge-mqtt/midge/internal/textfile"
)

// load reads text as the file "m.conf", with flags written KEY=VALUE.
func load(text string, flags ...string) (*Settings, error) {
	p := newParser()
	p.readFile("m.conf", textfile.Lines("m.conf", text))
	var settings []Setting
	for _, flag := range flags {
		key, value, _ := strings.Cut(flag, "=")
		settings = append(settings, Setting{Key: key, Value: value, Place: "--" + key})
	}
	p.override(settings)
	return p.finish()
}

func mustLoad(t *testing.T, text string, flags ...string) *Settings {
	t.Helper()
	s, err := load(text, flags...)
	if err != nil {
		t.Fatalf("%v, in:\n%s", err, text)
	}
	return s
}

func TestAddresses(t *testing.T) {
	const anyone = "allow_anonymous true\n"
	for _, c := range []struct{ text, flags, want string }{
		{"", "", "[127.0.0.1:1883] links 127.0.0.1:1883 http 127.0.0.1:6060 join [] mdns false"},
		{"", "mqtt=1884 http=0 join=localhost", "[127.0.0.1:1884] links 127.0.0.1:1884 http 127.0.0.1:0 join [localhost:1883] mdns false"},
		{anyone, "bind=0.0.0.0", "[0.0.0.0:1883] links 0.0.0.0:1883 http 0.0.0.0:6060 join [] mdns true"},
		{anyone, "bind=2001:db8::1 join=2001:db8::2,[2001:db8::3]:7 mdns=false",
			"[[2001:db8::1]:1883] links [2001:db8::1]:1883 http [2001:db8::1]:6060 join [[2001:db8::2]:1883 [2001:db8::3]:7] mdns false"},
		{anyone + "listener 1883 127.0.0.1\nlistener 8883\njoin b", "", "[127.0.0.1:1883 :8883] links :8883 http :6060 join [b:8883] mdns true"},
		{anyone + "listener 8883\nlistener 1883", "bind=192.0.2.1", "[192.0.2.1:8883 192.0.2.1:1883] links 192.0.2.1:1883 http 192.0.2.1:6060 join [] mdns true"},
		{anyone + "port 1900\nlistener 9001 127.0.0.1", "", "[:1900 127.0.0.1:9001] links :1900 http :6060 join [] mdns true"},
		{"cluster_listener 7000 192.0.2.1\njoin a", "join=b", "[127.0.0.1:1883] links 192.0.2.1:7000 http 192.0.2.1:6060 join [b:7000] mdns true"},
		{"listener 0 /run/m.sock", "", "[/run/m.sock] links 127.0.0.1:0 http 127.0.0.1:6060 join [] mdns false"},
		{"listener 1900 localhost # only here", "mqtt=1901", "[localhost:1901] links localhost:1901 http localhost:6060 join [] mdns false"},
	} {
		s := mustLoad(t, c.text, strings.Fields(c.flags)...)
		var listeners []string
		for _, l := range s.Listeners {
			listeners = append(listeners, l.Address())
		}
		check.Equal(t, c.text+" "+c.flags, fmt.Sprint(listeners, " links ", s.Links.Address(), " http ", s.HTTP, " join ", s.Join, " mdns ", s.MDNS), c.want)
	}
}

func TestOneClusterFileServesEveryNode(t *testing.T) {
	const text = "node_name one\nnode_address 127.0.0.1:1883\nnode_keepalive 10\nnode_name two\nnode_address 127.0.0.1:1884\nnode_keepalive 10\n" +
		"node_name three\nnode_address 127.0.0.3:1883\nenable_cluster_session false\ncluster_retain_delay 2"
	for flag, want := range map[string]string{
		"http=1": "one 127.0.0.1:1883", "mqtt=1884": "two 127.0.0.1:1884", "name=two": "two 127.0.0.1:1884",
		"bind=127.0.0.3": "three 127.0.0.3:1883", "name=three": "three 127.0.0.3:1883", "mqtt=1900": " 127.0.0.1:1900",
	} {
		s := mustLoad(t, text, flag)
		check.Equal(t, flag, s.Name+" "+s.Links.Address(), want)
		check.Equal(t, "peers", s.Join, []string{"127.0.0.1:1883", "127.0.0.1:1884", "127.0.0.3:1883"})
		check.Equal(t, "the rest", fmt.Sprint(s.ClusterSessions, s.RetainDelay, len(s.Warnings)), "false 2s 1")
	}
}

func TestAnonymousIsTheDefaultOnlyWhereNothingIsGuarded(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "[true]",
		"listener 1 127.0.0.1":                  "[true]",
		"password_file p":                       "[false]",
		"password_file p\nallow_anonymous true": "[true]",
		"listener 1 ::1\nallow_anonymous false": "[false]",
		"listener 1 ::1\nlistener 2\npassword_file p":                                                   "[false false]",
		"per_listener_settings true\nlistener 1 ::1\nlistener 2\nallow_anonymous true":                  "[false true]",
		"per_listener_settings true\nlistener 1 ::1\nallow_anonymous true\nlistener 2\npassword_file p": "[true false]",
	} {
		var got []bool
		for _, l := range mustLoad(t, text).Listeners {
			got = append(got, l.Security.AllowAnonymous)
		}
		check.Equal(t, text, fmt.Sprint(got), want)
	}
}

func TestAListenersOwnKeysBeatTheSharedOnesAndYieldToFlags(t *testing.T) {
	const text = "password_file p\nauto_id_prefix all-\nlistener 1\nlistener 2\nlistener_allow_anonymous true\nlistener_auto_id_prefix own-"
	for flag, want := range map[string]string{
		"http=3":                "default p false all-; listener2 p true own-; ",
		"allow_anonymous=false": "default p false all-; default p false own-; ",
	} {
		got := ""
		for _, l := range mustLoad(t, text, flag).Listeners {
			got += fmt.Sprintf("%s %s %t %s; ", l.Rules.Name, l.Security.PasswordFile, l.Security.AllowAnonymous, l.Rules.AssignedIDPrefix)
		}
		check.Equal(t, flag, got, want)
	}
}

func TestLimits(t *testing.T) {
	l := mustLoad(t, "max_queued_messages\t5 # few\nmax_queued_bytes 2 MiB\nmax_inflight_messages 0\nmax_keepalive 65535\n"+
		"persistent_client_expiration 2m\nmessage_size_limit 100\nconnect_timeout 3\nretain_available false", "max_queued_messages=7").Limits
	check.Equal(t, "limits", fmt.Sprint(l.MaxQueuedMessages, l.MaxQueuedBytes, l.MaxInflight, l.MaxKeepalive, l.MaxPayloadSize, l.RetainAvailable), "7 2097152 65535 0 100 false")
	check.Equal(t, "times", []time.Duration{l.MaxSessionExpiry, l.ConnectTimeout}, []time.Duration{60 * span.Day, 3 * time.Second})
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"\nalow_anonymous true":               `m.conf:2: unknown setting "alow_anonymous"; did you mean allow_anonymous?`,
		"port=1883":                           `m.conf:1: write "port 1883"`,
		"allow_anonymous yes":                 `m.conf:1: allow_anonymous: "yes" is neither true nor false`,
		"listener 70000":                      "m.conf:1: listener: \"70000\" is not a port",
		"listener 1883 300.1.1.1":             "neither an IP address nor a host name",
		"password_file":                       "m.conf:1: password_file needs a value",
		"max_queued_bytes 1,000":              "not a size",
		"max_queued_bytes 1.000":              "not a size",
		"listener 1883":                       "m.conf:1: other machines can reach :1883",
		"listener 1\nallow_anonymous false":   "needs a password_file",
		"plugin /x.so":                        "m.conf:1: plugin cannot be honoured",
		"auth_opt_db x":                       "loads no plugins",
		"accept_protocol_versions 5":          "cannot be honoured",
		"global_max_clients 9":                "use global_max_connections",
		"psk_file x":                          "no TLS-PSK",
		"mount_point a/":                      "does not prefix topics",
		"upgrade_outgoing_qos true":           "never raises",
		"connection b\naddress b\ntopic # in": "m.conf:1: connection cannot be honoured: Midge has no bridges",
		"certfile c":                          "both certfile and keyfile",
		"listener 1 ::1\ncafile ca":           "would not be encrypted",
		"certfile c\nkeyfile k\nlistener 1":   "m.conf:1: this setting belongs to a listener",
		"acl_file a\nacl_file b":              "m.conf:2: acl_file: it is already a",
		"listener 1 ::1\nlistener 1 ::1":      "m.conf:2: [::1]:1 is already taken by the listener at m.conf:1",
		"node_name a\nnode_name b":            "m.conf:1: node_name a has no node_address",
		"node_address a:1":                    "needs a node_name line",
		"join 192.0.2.1":                      "cannot reach a node that listens on loopback",
		"name ../up":                          "is not a name",
		"include_dir /no/such/folder":         "m.conf:1: include_dir: open /no/such/folder",

		"acl_file a\nper_listener_settings true":                 "must come before every security setting, and one is at m.conf:1",
		"certfile c\nkeyfile k\nrequire_certificate true":        "needs cafile or capath",
		"certfile c\nkeyfile k\nuse_identity_as_username true":   "only with 'require_certificate true'",
		"per_listener_settings true\nacl_file a\nlistener 1 ::1": "m.conf:2: this setting belongs to a listener",
	} {
		if _, err := load(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestHarmlessKeysWarn(t *testing.T) {
	s := mustLoad(t, "set_tcp_nodelay true\nqueue_qos0_messages false\nautosave_interval 5\npersistence false\nnode_name far\nnode_address 192.0.2.1\n"+
		"global_max_clients -1\naccept_protocol_versions 3,4,5")
	var places []string
	for _, warning := range s.Warnings {
		places = append(places, strings.Fields(warning)[0])
	}
	check.Equal(t, "warnings", places, []string{"m.conf:3:", "m.conf:4:", "m.conf:5:"})
}

func TestIncludesEnvironmentAndFlagsInThatOrder(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"main.conf":       "sys_interval 1\ncluster one\nname one\npersistence_location /var/lib/m/\ninclude_dir conf.d\nacl_file acl",
		"conf.d/a.conf":   "sys_interval 2",
		"conf.d/B.conf":   "sys_interval 3",
		"conf.d/c.conf.1": "nonsense",
		"acl":             "",
	} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, []byte(text), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	s, err := Load(Source{
		File: filepath.Join(dir, "main.conf"),
		Environment: []string{"MIDGE_CLUSTER=two", "MIDGE_NAME=two", "MIDGE_PORT=tcp://10.0.0.1:1883", "MIDGE_TOKEN=x", "MIDGE_TOPIC=t",
			"MIDGE_SECRET=x", "MIDGE_CONFIG=x", "MIDGE_ATTACH=x", "MIDGE_ACL_FIEL=acl"},
		Flags: []Setting{{Key: "name", Value: "three"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	check.Equal(t, "settings", fmt.Sprint(s.SysInterval, " ", s.Cluster, " ", s.Name, " ", s.DataDir), "3s two three /var/lib/m/midge")
	check.Equal(t, "warnings", s.Warnings, []string{"MIDGE_ACL_FIEL has no effect; did you mean MIDGE_ACL_FILE?"})
	check.Equal(t, "a file beside the configuration", s.Listeners[0].Security.ACLFile, filepath.Join(dir, "acl"))
}

func TestReloadTakesOnlySecurity(t *testing.T) {
	running := mustLoad(t, "listener 1 ::1\ncertfile c\nkeyfile k\npassword_file p")
	merged, complete := running.Reloaded(mustLoad(t, "# moved\nlistener 1 ::1\ncertfile c2\nkeyfile k\npassword_file p2"))
	check.Equal(t, "new files", fmt.Sprint(complete, " ", merged.Listeners[0].TLS.CertFile, " ", merged.Listeners[0].Security.PasswordFile), "true c2 p2")
	merged, complete = running.Reloaded(mustLoad(t, "listener 1 ::1\npassword_file p"))
	check.Equal(t, "TLS removed", fmt.Sprint(complete, " ", merged.Listeners[0].TLS.CertFile), "false c")
	check.Equal(t, "the running settings", running.Listeners[0].Security.PasswordFile, "p")
}

func TestTheManualNamesEveryKey(t *testing.T) {
	var manual string
	for _, page := range []string{"configuration.md", "migrating.md"} {
		text, err := textfile.ReadFile(filepath.Join("..", "..", "..", "docs", page))
		if err != nil {
			t.Fatal(err)
		}
		manual += text
	}
	keys := slices.Concat(slices.Collect(maps.Keys(ignored)), slices.Collect(maps.Keys(refused)))
	for _, table := range setterTables() {
		keys = slices.AppendSeq(keys, maps.Keys(table))
	}
	for _, key := range keys {
		if !strings.Contains(manual, "`"+key+"`") && !strings.Contains(manual, "`"+key+" ") {
			t.Errorf("the manual does not name %s", key)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add("per_listener_settings true\nlistener 1883\npassword_file p\nlistener 0 /s\nnode_name a\nnode_address b:1\ncluster_listener 7")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "include_dir") {
			return // it would read the machine's own files
		}
		s, err := load(text)
		if err != nil {
			return
		}
		for _, l := range s.Listeners {
			if !l.Local() && l.Security.AllowAnonymous && !strings.Contains(text, "allow_anonymous") {
				t.Fatalf("%s is open to all, unasked", l.Address())
			}
		}
	})
}

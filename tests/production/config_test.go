package production

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestUnsafeOrWrongSetupsExitWithStatus2(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("acl", "user a\ntopic raed x\n")
	for _, c := range []struct{ secret, args, want string }{
		{"", "--bind 0.0.0.0 --allow-anonymous", "needs a cluster secret"},
		{"", "--http 0.0.0.0:6060", "needs a cluster secret"},
		{"short", "", "32 or more"},
		{harness.Secret, "--bind 0.0.0.0", "needs a password_file"},
		{harness.Secret, "--mqtt 99999", "--mqtt"},
		{harness.Secret, "--nom x", "unknown flag"},
		{harness.Secret, "-c " + s.path("missing.conf"), "no such file"},
		{harness.Secret, "-c " + s.write("plugin.conf", "\n\nplugin x.so\n"), "plugin.conf:3: plugin cannot be honoured"},
		{harness.Secret, "-c " + s.write("acl.conf", "acl_file acl\n"), "acl:2: "},
	} {
		cmd := harness.Command(t, strings.Fields("node --check "+c.args)...)
		cmd.Env = append(cmd.Env, "MIDGE_SECRET="+c.secret)
		result := harness.RunCommand(t, cmd)
		harness.Equal(t, "exit status of "+c.args, result.Status, 2)
		contains(t, result.Stderr, c.want)
	}
}

func TestDebiansStockFileWorks(t *testing.T) {
	t.Parallel()
	harness.Need(t, "mosquitto")
	stock, err := os.ReadFile("/etc/mosquitto/mosquitto.conf")
	harness.Must(t, err)
	s := newSite(t)
	s.run("mkdir -p run/mosquitto var/log/mosquitto etc/mosquitto/conf.d")
	s.write("etc/mosquitto/conf.d/local.conf", "connection_messages false\nautosave_interval 60\n")
	// The same file, with its paths moved into the test's folder.
	file := s.write("mosquitto.conf", strings.ReplaceAll(string(stock), " /", " "+s.dir+"/"))
	process, addresses := startPrinting(t, harness.Command(t, "node", "-c", file, "--mqtt", "0", "--http", "0", "--print-addresses"))
	raw.Start(t, addresses.MQTT, raw.Clean(4, "quiet")).Retain("a", "b")

	pid, err := os.ReadFile(s.path("run/mosquitto/mosquitto.pid"))
	harness.Must(t, err)
	harness.Equal(t, "pid file", strings.TrimSpace(string(pid)), strconv.Itoa(process.PID()))
	log := s.path("var/log/mosquitto/mosquitto.log")
	waitInFile(t, log, "local.conf:2: autosave_interval has no effect")
	harness.Must(t, os.Rename(log, log+".1"))
	process.Signal(syscall.SIGHUP)
	waitInFile(t, log, "reloaded")
	process.Stop()
	s.run("test -s var/lib/mosquitto/midge/state.db; test ! -e run/mosquitto/mosquitto.pid; ! grep quiet var/log/mosquitto/*")
}

func waitInFile(t testing.TB, path, text string) {
	t.Helper()
	harness.Eventually(t, func() error {
		if content, _ := os.ReadFile(path); !strings.Contains(string(content), text) {
			return fmt.Errorf("%s lacks %q:\n%s", path, text, content)
		}
		return nil
	})
}

type printedAddresses struct{ Name, MQTT, HTTP string }

func startPrinting(t testing.TB, cmd *exec.Cmd) (*harness.Process, printedAddresses) {
	t.Helper()
	process := harness.Start(t, cmd)
	var addresses printedAddresses
	harness.Must(t, json.Unmarshal([]byte(process.WaitOutput(`\{"http".*\}`)[0]), &addresses))
	return process, addresses
}

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	t.Parallel()
	clean := newSite(t)
	clean.setPassword("zoë", "pw")
	passwords, err := os.ReadFile(clean.path("passwords"))
	harness.Must(t, err)
	for name, save := range map[string]func(string) (string, error){
		"mark and CRLF": func(s string) (string, error) { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n"), nil },
		"UTF-16":        unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
		"tabs and spaces": func(s string) (string, error) {
			return "\t" + strings.NewReplacer(" ", "\t", "\n", " \t \n").Replace(s), nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			for file, text := range map[string]string{
				"conf": "password_file passwords\nacl_file acl\nmax_qos 1\n", "passwords": string(passwords), "acl": "user zoë\ntopic readwrite café\n",
			} {
				saved, err := save(text)
				harness.Must(t, err)
				s.write(file, saved)
			}
			n := harness.NewNode(t, "node1", "-c", s.path("conf"))
			n.Start()
			harness.Equal(t, "a wrong password", verdict(t, n.MQTT, as("zoë", "no", raw.Clean(5, "a"))), raw.NotAuthorized)
			client := raw.Start(t, n.MQTT, as("zoë", "pw", raw.Clean(5, "a")))
			harness.Equal(t, "maximum QoS", client.Connack.Props.Get(raw.MaximumQoS).Number, 1)
			harness.Equal(t, "another topic", client.Offer(raw.Packet{Type: raw.PUBLISH, Topic: "bar", QoS: 1}), raw.NotAuthorized)
			client.Subscribe("café", 1)
			client.Publish("café", "open", 1)
			client.Expect("open")
		})
	}
}

func TestOneUsersNodesOnLoopbackNeedNoSetup(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	command := func(args ...string) *exec.Cmd {
		cmd := harness.Command(t, args...)
		cmd.Env = append(cmd.Env, "MIDGE_SECRET=", "HOME="+home, "XDG_CONFIG_HOME=", "XDG_DATA_HOME=")
		return cmd
	}
	a, b := harness.FreeAddress(t), harness.FreeAddress(t)
	_, first := startPrinting(t, command("node", "--mqtt", a, "--http", "0", "--print-addresses"))
	second, _ := startPrinting(t, command("node", "--mqtt", b, "--http", "0", "--print-addresses", "--join", a, "--log-format", "json"))
	second.WaitOutput(`"kind":"link-up".*"peer":"` + first.Name + `"`)

	token, routes := strings.TrimSpace(harness.RunCommand(t, command("token")).Stdout), harness.Node{HTTP: first.HTTP}
	for token, want := range map[string]int{token: http.StatusOK, harness.Token(t, "admin"): http.StatusUnauthorized, "": http.StatusUnauthorized} {
		response, err := routes.Try(http.MethodGet, "/api/v1/nodes", token, nil)
		harness.Must(t, err)
		harness.Equal(t, "status with token "+token, response.Status, want)
	}
}

func TestAFolderAPortAndANameHaveOneNodeEach(t *testing.T) {
	t.Parallel()
	n := harness.StartNode(t)
	fails := func(status int, want string, other *harness.Node) {
		t.Helper()
		result := harness.RunCommand(t, other.Command())
		harness.Equal(t, "exit status for "+want, result.Status, status)
		contains(t, result.Stderr, want)
	}
	sameFolder := harness.NewNode(t, "other")
	sameFolder.Dir = n.Dir
	fails(1, "in use by another process", sameFolder)
	samePort := harness.NewNode(t, "other")
	samePort.MQTT = n.MQTT
	fails(1, "address already in use", samePort)
	fails(2, "both named", harness.NewNode(t, n.Name, "--join", n.MQTT))
	harness.Equal(t, "members that joined", len(n.Events(t, event.Event{Kind: event.MemberJoined})), 0)
	n.Stop()
	fails(2, "belongs to node node1", sameFolder)
}

func TestASupervisedNodeEndsWithItsInput(t *testing.T) {
	t.Parallel()
	cmd := harness.NewNode(t, "node1", "--supervised").Command()
	input, err := cmd.StdinPipe()
	harness.Must(t, err)
	process, addresses := startPrinting(t, cmd)
	raw.Start(t, addresses.MQTT, raw.Clean(4, "a")).Ping()
	harness.Must(t, input.Close())
	harness.Equal(t, "exit status", process.Wait(), 0)
}

func TestClientsCannotUseUpTheDescriptors(t *testing.T) {
	t.Parallel()
	harness.Need(t, "prlimit")
	n := harness.NewNode(t, "node1")
	node := n.Command()
	limited := exec.Command("prlimit", append([]string{"--nofile=128", node.Path}, node.Args[1:]...)...)
	limited.Env = node.Env
	n.Process = harness.Start(t, limited)
	n.WaitReady()
	var clients []*raw.Client
	for i := range 96 {
		clients = append(clients, raw.Start(t, n.MQTT, raw.Clean(4, fmt.Sprint("c", i))))
	}
	extra := raw.Dial(t, n.MQTT, 4)
	extra.SendBytes(raw.Clean(4, "extra").Encode())
	extra.ExpectClosed()
	n.WaitEvent(t, event.Event{Kind: event.ClientRefused, Reason: "too many connections"})

	for range 40 { // silent connections take the reserve too
		clients = append(clients, raw.Dial(t, n.MQTT, 4))
	}
	n.WaitOutput("too many open files")
	for _, client := range clients {
		client.Drop()
	}
	harness.WaitEqual(t, "disconnects", 96, func() int { return len(n.Events(t, event.Event{Kind: event.ClientDisconnected})) })
	raw.Start(t, n.MQTT, raw.Clean(4, "later")).Ping()
}

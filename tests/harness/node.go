package harness

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"
)

// Node is one `midge node`. Its fields may be changed while it is not running.
// The embedded Process is its latest run.
type Node struct {
	*Process
	Name string
	// MQTT and HTTP are HOST:PORT.
	MQTT, HTTP string
	// Dir is the data folder.
	Dir string
	// Args and Env are added to the node's own.
	Args, Env []string
	// Program, if set, is run in place of Binary.
	Program string
	// Host is where the node runs; nil is loopback.
	Host *Host

	t testing.TB
}

// NewNode prepares a node on free loopback ports, without starting it.
func NewNode(t testing.TB, name string, args ...string) *Node {
	t.Helper()
	return &Node{t: t, Name: name, MQTT: FreeAddress(t), HTTP: FreeAddress(t), Dir: t.TempDir(), Args: args}
}

// StartNode starts a lone node that lets anonymous clients in, and waits until it is ready.
func StartNode(t testing.TB, args ...string) *Node {
	t.Helper()
	n := NewNode(t, "node1", append([]string{"--allow-anonymous", "--no-mdns"}, args...)...)
	n.Start()
	return n
}

// MoveTo places the node on a host of a LAN, on the default ports.
func (n *Node) MoveTo(host *Host) {
	n.Host, n.MQTT, n.HTTP = host, net.JoinHostPort(host.IP, "1883"), net.JoinHostPort(host.IP, "6060")
}

// Command returns the command that runs the node.
func (n *Node) Command() *exec.Cmd {
	n.t.Helper()
	ip, _, _ := net.SplitHostPort(n.MQTT)
	args := []string{"node", "--name", n.Name, "--data", n.Dir, "--bind", ip, "--mqtt", n.MQTT, "--http", n.HTTP}
	cmd := Command(n.t, append(args, n.Args...)...)
	cmd.Path, cmd.Env = cmp.Or(n.Program, cmd.Path), append(cmd.Env, n.Env...)
	if n.Host != nil {
		return n.Host.Enter(cmd)
	}
	return cmd
}

// Launch starts the node and does not wait for it.
func (n *Node) Launch() {
	n.t.Helper()
	n.Process = start(n.t, n.Name, n.Command())
}

// Start starts the node, for the first time or after Stop or Kill, and waits until it is ready.
func (n *Node) Start() {
	n.t.Helper()
	n.Launch()
	n.WaitReady()
}

// WaitReady waits until /readyz is green.
func (n *Node) WaitReady() {
	n.t.Helper()
	Eventually(n.t, func() error {
		if !n.Running() {
			n.t.Fatalf("%s exited with status %d", n.Name, n.Wait())
		}
		return n.Ready()
	})
}

// Ready returns nil if /readyz is green.
func (n *Node) Ready() error {
	response, err := n.Try(http.MethodGet, "/readyz", "", nil)
	if err == nil && response.Status != http.StatusOK {
		return fmt.Errorf("%s is not ready: %d %s", n.Name, response.Status, response.Body)
	}
	return err
}

// Wipe empties the data folder of a node that is not running.
func (n *Node) Wipe() {
	n.t.Helper()
	entries, err := os.ReadDir(n.Dir)
	Must(n.t, err)
	for _, entry := range entries {
		Must(n.t, os.RemoveAll(filepath.Join(n.Dir, entry.Name())))
	}
}

// WriteFile writes a temporary file, such as a configuration, and returns its path.
func WriteFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

var portsTaken atomic.Int64

// FreeAddress returns a loopback address on which nothing listens. Its port
// lies below those that the kernel gives to outgoing connections and is handed
// out once, so it stays free while its node restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	const first, count = 10000, 20000
	for range count {
		port := first + (os.Getpid()*500+int(portsTaken.Add(1)))%count
		if address := net.JoinHostPort("127.0.0.1", strconv.Itoa(port)); isFree(address) {
			return address
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

// isFree asks by dialling. A trial listener could live on for a moment in a
// child that another test is starting, and keep the port busy.
func isFree(address string) bool {
	conn, err := net.Dial("tcp", address)
	if err == nil {
		conn.Close()
	}
	return err != nil
}

package harness

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
)

// LAN is a bridge in the tests' private network, with a namespace for each host.
// The test has the first address on it, and no cut comes between it and a host.
type LAN struct {
	t      testing.TB
	number int64
	hosts  []*Host
}

// Host is a network namespace on a LAN.
type Host struct {
	IP     string
	t      testing.TB
	holder *Process // keeps the namespace alive
}

var lansMade atomic.Int64

// NewLAN makes a LAN with no hosts. See NeedIsolation for where it cannot.
func NewLAN(t testing.TB) *LAN {
	t.Helper()
	NeedIsolation(t)
	Need(t, "nft", "nsenter")
	l := &LAN{t: t, number: lansMade.Add(1)}
	script(t, exec.Command("ip", "-batch", "-"),
		"link add "+l.bridge()+" type bridge mcast_snooping 0",
		// A bridge without an address of its own takes a new one as hosts are added.
		fmt.Sprintf("link set %s address 02:00:00:00:%02x:%02x up", l.bridge(), l.number>>8, l.number&0xff),
		"address add "+l.ip(1)+"/24 dev "+l.bridge())
	t.Cleanup(func() { script(t, exec.Command("ip", "-batch", "-"), "link delete "+l.bridge()) })
	return l
}

func (l *LAN) bridge() string { return fmt.Sprint("lan", l.number) }

func (l *LAN) ip(host int) string {
	return fmt.Sprintf("10.%d.%d.%d", 1+l.number>>8, l.number&0xff, host)
}

// AddHost adds a host with a default route, so that multicast works. Its packets
// have the size that they would have on a wire, so a cut can fall inside a write.
func (l *LAN) AddHost() *Host {
	l.t.Helper()
	holder := exec.Command("sleep", "infinity")
	holder.SysProcAttr = ownNetwork()
	h := &Host{t: l.t, IP: l.ip(len(l.hosts) + 2), holder: Start(l.t, holder)}
	l.hosts = append(l.hosts, h)
	port := fmt.Sprint(l.bridge(), "host", len(l.hosts))
	script(l.t, exec.Command("ip", "-batch", "-"),
		fmt.Sprintf("link add %s type veth peer name eth0 netns %d", port, h.holder.PID()),
		"link set "+port+" master "+l.bridge()+" up")
	script(l.t, h.Enter(exec.Command("ip", "-batch", "-")),
		"link set lo up", "address add "+h.IP+"/24 dev eth0", "link set eth0 gso_max_segs 1 up", "route add default dev eth0")
	h.nft("add table ip faults", "add chain ip faults input { type filter hook input priority 0; }")
	return h
}

// Enter returns a command that runs cmd on the host.
func (h *Host) Enter(cmd *exec.Cmd) *exec.Cmd {
	args := []string{"--target", strconv.Itoa(h.holder.PID()), "--net", cmd.Path}
	entered := exec.Command("nsenter", append(args, cmd.Args[1:]...)...)
	entered.Env, entered.Dir, entered.Stdin = cmd.Env, cmd.Dir, cmd.Stdin
	return entered
}

// Filter adds an nftables rule for the packets that reach the host from another.
func (h *Host) Filter(from *Host, rule string) {
	h.t.Helper()
	h.nft("add rule ip faults input ip saddr " + from.IP + " " + rule)
}

func (h *Host) nft(commands ...string) {
	h.t.Helper()
	script(h.t, h.Enter(exec.Command("nft", "-f", "-")), commands...)
}

// CutOneWay makes the packets from one host to another vanish.
func (l *LAN) CutOneWay(from, to *Host) {
	l.t.Helper()
	to.Filter(from, "drop")
}

// Cut makes the packets between a host and each of some others vanish, both ways.
func (l *LAN) Cut(host *Host, others ...*Host) {
	l.t.Helper()
	for _, other := range others {
		l.CutOneWay(host, other)
		l.CutOneWay(other, host)
	}
}

// Heal removes every cut and filter.
func (l *LAN) Heal() {
	l.t.Helper()
	for _, h := range l.hosts {
		h.nft("flush chain ip faults input")
	}
}

// script runs a command with lines on its standard input.
func script(t testing.TB, cmd *exec.Cmd, lines ...string) {
	t.Helper()
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v with %q: %v: %s", cmd.Args, lines, err, output)
	}
}

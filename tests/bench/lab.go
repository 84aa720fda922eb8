//go:build linux

package main

import (
	"bytes"
	"crypto/rand"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// sourceIPs spread clients over several loopback addresses: connect slows
// sharply once half the local ports of one address are taken.
var sourceIPs = []string{"127.0.0.2", "127.0.0.3", "127.0.0.4", "127.0.0.5"}

// lab is what the two commands share: the programs, a folder for their data, and ports.
type lab struct {
	midge, mosquitto, nats string
	dataParent, profiles   string

	dir       string
	secret    string
	token     string
	fileLimit int
	lastPort  uint16
}

func newLab(flags *flag.FlagSet) *lab {
	l := &lab{secret: rand.Text() + rand.Text(), lastPort: 21000}
	flags.StringVar(&l.midge, "midge", "bin/midge", "the Midge `program`")
	flags.StringVar(&l.dataParent, "data", "bin", "a `folder` on a real disk, for the brokers' data while they run")
	flags.StringVar(&l.profiles, "profile", "", "write CPU and heap profiles of each Midge node to this `folder`")
	return l
}

func (l *lab) open() (err error) {
	if l.fileLimit, err = shareFileLimit(); err != nil {
		return err
	}
	token, err := l.midgeCommand("token", "--role", "admin").Output()
	if err != nil {
		return fmt.Errorf("%s token: %w", l.midge, err)
	}
	l.token = strings.TrimSpace(string(token))
	if l.profiles != "" {
		if err := os.MkdirAll(l.profiles, 0o755); err != nil {
			return err
		}
	}
	if l.dir, err = os.MkdirTemp(l.dataParent, "bench-data-"); err != nil {
		return err
	}
	l.dir, err = filepath.Abs(l.dir)
	return err
}

func (l *lab) close() { os.RemoveAll(l.dir) }

func (l *lab) midgeCommand(args ...string) *exec.Cmd {
	cmd := exec.Command(l.midge, args...)
	cmd.Env = append(os.Environ(), "MIDGE_SECRET="+l.secret, "MIDGE_TOKEN="+l.token)
	return cmd
}

// freeAddress hands out each port once, from below the range of outgoing connections.
func (l *lab) freeAddress() netip.AddrPort {
	for {
		l.lastPort++
		address := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), l.lastPort)
		listener, err := net.Listen("tcp", address.String())
		if err == nil {
			listener.Close()
		}
		if err == nil || l.lastPort > 32000 { // past that, let the broker say what is wrong
			return address
		}
	}
}

// describeMachine returns the hardware, for the line above a table.
func describeMachine() string {
	model := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		model = string(match[1])
	}
	return fmt.Sprintf("%d cores (%s) shared by brokers and generator, %s", runtime.NumCPU(), model, runtime.Version())
}

// firstLine returns the first line that a program prints. Mosquitto's -h does so with a failing status.
func firstLine(program string, args ...string) string {
	output, _ := exec.Command(program, args...).Output()
	line, _, _ := bytes.Cut(output, []byte("\n"))
	return string(line)
}

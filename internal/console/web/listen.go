package web

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/midge-mqtt/midge/internal/trust"
)

// DefaultPort is where the console listens unless it is busy.
const DefaultPort = 8585

// Listener is the console's socket.
type Listener struct {
	net.Listener
	// URL has no path.
	URL string
	// Names are for Guard.Names.
	Names []string
	// TLS is true off loopback.
	TLS bool
}

// ParseAddress reads HOST, PORT, :PORT or HOST:PORT. The host is loopback unless given; :PORT means every interface.
func ParseAddress(address string) (host string, port int, err error) {
	host, digits, splitErr := net.SplitHostPort(address)
	if _, err := strconv.Atoi(address); err == nil {
		host, digits = "127.0.0.1", address
	} else if splitErr != nil {
		host, digits = cmp.Or(strings.Trim(address, "[]"), "127.0.0.1"), strconv.Itoa(DefaultPort)
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || (strings.ContainsAny(host, ":/ ") && net.ParseIP(host) == nil) {
		return "", 0, fmt.Errorf("%q is not an address such as 127.0.0.1:%d", address, DefaultPort)
	}
	return host, int(number), nil
}

// Listen listens on the address, or on the next free port above it. Off loopback
// it speaks TLS, with a certificate that stays the same for one seed.
func Listen(address, seed string) (*Listener, error) {
	host, port, err := ParseAddress(address)
	if err != nil {
		return nil, err
	}
	socket, err := listenFrom(host, port)
	if err != nil {
		return nil, err
	}
	l := &Listener{Listener: socket, Names: []string{strings.ToLower(host)}}
	bound, _ := socket.Addr().(*net.TCPAddr)
	if bound.IP.IsLoopback() {
		l.URL = "http://" + bound.String()
		return l, nil
	}
	if machine, err := os.Hostname(); err == nil {
		machine = strings.ToLower(machine)
		l.Names = append(l.Names, machine, machine+".local")
	}
	if bound.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	keys, err := trust.Derive("the console's certificate: " + seed)
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	l.Listener, l.TLS = tls.NewListener(socket, keys.ServerTLS(l.Names...)), true
	l.URL = "https://" + net.JoinHostPort(host, strconv.Itoa(bound.Port))
	return l, nil
}

func listenFrom(host string, port int) (net.Listener, error) {
	listen := func(port int) (net.Listener, error) {
		return net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(port)))
	}
	socket, err := listen(port)
	if err == nil {
		return socket, nil
	}
	// If any port will do, the fault was the port's and not the host's.
	fallback, hostErr := listen(0)
	if hostErr != nil {
		return nil, fmt.Errorf("the console cannot listen: %w", err)
	}
	const search = 20
	for next := port + 1; next <= port+search; next++ {
		if socket, err := listen(next); err == nil {
			return socket, fallback.Close()
		}
	}
	return fallback, nil
}

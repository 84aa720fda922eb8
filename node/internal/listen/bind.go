package listen

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/midge-mqtt/midge/node/internal/conf"
)

// networkOf keeps 0.0.0.0 to IPv4; package net would take IPv6 as well.
func networkOf(network, host string) string {
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() && network == "tcp" {
		return "tcp4"
	}
	return network
}

func listenStream(network, address string) (net.Listener, error) {
	if network == "unix" {
		removeStaleSocket(address)
	}
	// MQTT and links have keepalives of their own; TCP's would cost four system calls a connection.
	config := net.ListenConfig{KeepAlive: -1, Control: deferAccept}
	config.SetMultipathTCP(false)
	return config.Listen(context.Background(), network, address)
}

// removeStaleSocket clears what a killed process left, and leaves a live socket or any other file alone.
func removeStaleSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode()&fs.ModeSocket == 0 {
		return
	}
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(context.Background(), "unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path)
	}
}

// listenBoth binds one port number for TCP and for UDP.
func listenBoth(network string, endpoint conf.Endpoint) (net.Listener, net.PacketConn, error) {
	const tries = 20 // for a free TCP port whose UDP twin is free too
	for try := 1; ; try++ {
		stream, err := listenStream(network, endpoint.String())
		if err != nil {
			return nil, nil, err
		}
		packets, err := new(net.ListenConfig).ListenPacket(context.Background(), strings.Replace(network, "tcp", "udp", 1), stream.Addr().String())
		if err == nil {
			return stream, packets, nil
		}
		_ = stream.Close()
		if endpoint.Port != 0 || try == tries {
			return nil, nil, fmt.Errorf("gossip needs the same port for UDP: %w", err)
		}
	}
}

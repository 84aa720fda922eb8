//go:build !linux

package pipe

import "net"

// poller leaves every connection to goroutines on systems without epoll.
type poller struct{}

func newPoller(*Hub) (*poller, error) { return &poller{}, nil }

func (*poller) adopt(*Stream, net.Conn) transport { return nil }

func (*poller) stop() {}

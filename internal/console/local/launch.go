package local

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	firstMQTTPort = 1883
	firstHTTPPort = 6060
	// launchAttempts covers a port that is taken between our check and the child's bind.
	launchAttempts = 3
	startTimeout   = 2 * time.Minute
)

func address(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

// launch starts those of the slots that are not running, and waits until they listen.
func (c *Cluster) launch(ctx context.Context, slots ...*slot) error {
	c.launching.Lock()
	defer c.launching.Unlock()
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for attempt := 1; ; attempt++ {
		if err := c.spawn(slots); err != nil {
			return err
		}
		var failure error
		for _, s := range slots {
			if err := s.process.awaitListening(ctx); err != nil && failure == nil {
				failure = fmt.Errorf("%s did not start: %w", s.name, err)
			}
		}
		if failure == nil || attempt == launchAttempts || !c.lostPort(slots) {
			return failure
		}
	}
}

func (c *Cluster) lostPort(slots []*slot) bool {
	return slices.ContainsFunc(slots, func(s *slot) bool {
		return !s.process.running() && (!portFree(s.mqtt) || !portFree(s.http))
	})
}

func (c *Cluster) spawn(slots []*slot) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return errors.New("the local cluster is stopping")
	}
	stopped := slices.DeleteFunc(slices.Clone(slots), func(s *slot) bool { return s.process.running() })
	for _, s := range stopped {
		if err := errors.Join(c.settlePort(&s.mqtt), c.settlePort(&s.http)); err != nil {
			return err
		}
	}
	var join []string
	for _, s := range c.slots {
		if s.process.running() || slices.Contains(stopped, s) {
			join = append(join, address(s.mqtt))
		}
	}
	for _, s := range stopped {
		data := filepath.Join(c.config.Dir, s.name)
		p, err := startProcess(c.config, data+".log", "node", "--name", s.name, "--data", data,
			"--mqtt", address(s.mqtt), "--http", address(s.http), "--join", strings.Join(join, ","),
			"--no-mdns", "--supervised")
		if err != nil {
			return fmt.Errorf("start %s: %w", s.name, err)
		}
		s.process = p
	}
	return nil
}

// settlePort moves a busy port up to the next one that is free and no other node's.
func (c *Cluster) settlePort(port *int) error {
	const search = 1000
	for candidate := *port; candidate < *port+search; candidate++ {
		taken := slices.ContainsFunc(c.slots, func(s *slot) bool { return s.mqtt == candidate || s.http == candidate })
		if (candidate == *port || !taken) && portFree(candidate) {
			*port = candidate
			return nil
		}
	}
	return fmt.Errorf("no port from %d to %d is free on 127.0.0.1", *port, *port+search-1)
}

// portFree tries UDP too, as nodes gossip on their MQTT port's number.
func portFree(port int) bool {
	listener, err := net.Listen("tcp", address(port))
	if err != nil || listener.Close() != nil {
		return false
	}
	socket, err := net.ListenPacket("udp", address(port))
	return err == nil && socket.Close() == nil
}

package node

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

// logOutput writes log lines to every log_dest. One that fails does not stop the others.
type logOutput struct {
	settings conf.Log
	stderr   io.Writer

	mu      sync.Mutex
	targets []io.Writer
	opened  []io.Closer
}

// open opens the destinations, and opens them anew after log rotation. When one
// cannot be had, its lines go to standard error and the error says so.
func (l *logOutput) open() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeOpened()
	var failure error
	keep := func(target io.WriteCloser, err error) {
		if failure = errors.Join(failure, err); err == nil {
			l.targets, l.opened = append(l.targets, target), append(l.opened, target)
		}
	}
	if l.settings.File != "" {
		keep(os.OpenFile(l.settings.File, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640))
	}
	if l.settings.Syslog {
		keep(openSyslog(l.settings.Facility))
	}
	if l.settings.Stdout {
		l.targets = append(l.targets, os.Stdout)
	}
	if l.settings.Stderr || failure != nil {
		l.targets = append(l.targets, l.stderr)
	}
	if failure != nil {
		return fmt.Errorf("logging to standard error, as a log_dest cannot be opened: %w", failure)
	}
	return nil
}

func (l *logOutput) Write(lines []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, target := range l.targets {
		_, _ = target.Write(lines)
	}
	return len(lines), nil
}

func (l *logOutput) close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeOpened()
	return nil
}

func (l *logOutput) closeOpened() {
	for _, target := range l.opened {
		_ = target.Close()
	}
	l.targets, l.opened = nil, nil
}

// wants applies connection_messages and log_type. Events are stored whatever it says.
func (l *logOutput) wants(e *event.Event) bool {
	switch e.Kind { // every other kind is logged
	case event.ClientConnected, event.ClientDisconnected, event.SessionRequested:
		return l.settings.Connections
	case event.Subscribed, event.Unsubscribed, event.RouteAnnounced, event.RouteWithdrawn, event.RouteLearned, event.RouteForgotten:
		return l.settings.Subscriptions
	}
	return true
}

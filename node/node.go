package node

import (
	"context"
	"errors"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/midge-mqtt/midge/discovery"
	"github.com/midge-mqtt/midge/internal/trust"
	"github.com/midge-mqtt/midge/node/internal/auth"
	"github.com/midge-mqtt/midge/node/internal/conf"
	"github.com/midge-mqtt/midge/node/internal/core"
	"github.com/midge-mqtt/midge/node/internal/listen"
	"github.com/midge-mqtt/midge/node/internal/record"
)

// Node is a running node.
type Node struct {
	config    Config
	settings  *conf.Settings
	name      string
	boot      uint64
	keys      *trust.Keys
	addresses addresses
	policies  atomic.Pointer[auth.Policies]

	folder     *folder
	sockets    *listen.Server
	peers      *listen.Peers
	log        *logOutput
	recorder   *record.Recorder
	report     *reporter
	core       *core.Core
	membership *discovery.Membership
	found      atomic.Pointer[[]string] // link addresses heard by mDNS

	// closers undo the steps of Start, and run last to first.
	closers   []func() error
	close     func() error
	reloading sync.Mutex
	finished  chan error
}

// Start starts a node, and returns when it listens. It has not yet joined its peers.
func Start(config Config) (*Node, error) {
	files, err := config.load()
	if err != nil {
		return nil, err
	}
	n := &Node{config: config, settings: files.settings, finished: make(chan error, 1)}
	n.close = sync.OnceValue(n.undo)
	n.policies.Store(&files.policies)
	for _, step := range []func() error{
		func() error { return becomeUser(n.settings.User) },
		func() error { return n.deriveKeys(files.secret) },
		n.takeFolder,
		func() error { return n.bind(files.certificates) },
		n.startRecording,
		n.applyToProcess,
		n.startCore,
		n.startCounting,
		n.startGossip,
		n.serveMQTT,
		n.serveHTTP,
		n.startMDNS,
		n.startSearch,
	} {
		if err := step(); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	return n, nil
}

// Name returns the node's name.
func (n *Node) Name() string { return n.name }

// MQTTAddress returns the HOST:PORT at which clients reach the node.
func (n *Node) MQTTAddress() string { return n.addresses.mqtt.String() }

// HTTPAddress returns the HOST:PORT of the node's HTTP routes.
func (n *Node) HTTPAddress() string { return n.addresses.http.String() }

// Finished yields when the node should be closed: nil once it was drained
// through its HTTP routes, or the reason why it cannot go on.
func (n *Node) Finished() <-chan error { return n.finished }

// Drain hands the node's sessions to its peers and sends its clients away,
// within drain_timeout. What could not be handed over stays in the data folder.
func (n *Node) Drain(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, n.settings.DrainTimeout)
	defer cancel()
	err := n.core.Drain(ctx)
	if err != nil {
		n.report.warn("not every session was handed over: %v", err)
	}
	return err
}

// Close stops the node at once, and returns when its sockets and its data folder are free.
func (n *Node) Close() error { return n.close() }

func (n *Node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

func (n *Node) undo() (err error) {
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// spawn runs work until the node closes, which waits for it.
func (n *Node) spawn(work func(ctx context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	n.onClose(func() error {
		stop()
		running.Wait()
		return nil
	})
}

func (n *Node) finish(reason error) {
	select {
	case n.finished <- reason:
	default:
	}
}

// applyToProcess follows the settings that concern the whole process.
func (n *Node) applyToProcess() error {
	if limit := n.settings.MemoryLimit; limit > 0 {
		debug.SetMemoryLimit(limit)
	}
	path := n.settings.PIDFile
	if path == "" {
		return nil
	}
	if err := os.WriteFile(path, []byte(strconv.Itoa(os.Getpid())+"\n"), 0o644); err != nil { // for anyone to read
		n.report.warn("pid_file is not written: %v", err)
		return nil
	}
	n.onClose(func() error {
		_ = os.Remove(path) // the service manager may have been first
		return nil
	})
	return nil
}

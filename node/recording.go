package node

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/sqlitefile"
	"github.com/midge-mqtt/midge/node/internal/inspect"
	"github.com/midge-mqtt/midge/node/internal/record"
)

func (n *Node) startRecording() error {
	s := n.settings
	n.log = &logOutput{settings: s.Log, stderr: cmp.Or[io.Writer](n.config.Stderr, os.Stderr)}
	logErr := n.log.open()
	n.onClose(n.log.close)
	if s.Log.File != "" && !s.Log.Stderr && logErr == nil {
		_, _ = fmt.Fprintf(n.log.stderr, "node %s logs to %s\n", n.name, s.Log.File)
	}
	damage, err := n.openRecorder()
	if err != nil {
		return err
	}
	n.onClose(func() error {
		n.recorder.Event(event.Event{Kind: event.NodeStopped})
		return n.recorder.Close()
	})
	n.report = newReporter(n.recorder.Event)
	n.recorder.Event(event.Event{Kind: event.NodeStarted, Address: n.MQTTAddress()})
	if damage != "" {
		n.report.warn("%s", damage)
	}
	if logErr != nil {
		n.report.warn("%v", logErr)
	}
	for _, warning := range s.Warnings {
		n.report.warn("%s", warning)
	}
	return nil
}

// openRecorder starts a new event log in place of a damaged one, as history is
// not worth an outage. It then returns what the operator must be told.
func (n *Node) openRecorder() (damage string, err error) {
	s := n.settings
	config := record.Config{
		Node: n.name, Path: n.folder.file("events.db"), MaxAge: s.EventMaxAge, MaxBytes: s.EventMaxBytes,
		Log: n.log, JSON: s.Log.JSON, Logged: n.log.wants,
	}
	if n.recorder, err = record.Open(config); !errors.Is(err, sqlitefile.ErrDamaged) {
		return "", err
	}
	kept := config.Path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000Z")
	if moveErr := sqlitefile.Rename(config.Path, kept); moveErr != nil {
		return "", fmt.Errorf("%w, and it cannot be moved aside: %w", err, moveErr)
	}
	damage = fmt.Sprintf("this node's history is lost, but no session or message: %v; the file is kept as %s, and a new one begins", err, kept)
	n.recorder, err = record.Open(config)
	return damage, err
}

// startCounting lets the recorder read the core, for traffic counts and snapshots.
func (n *Node) startCounting() error {
	n.recorder.Start(inspect.New(n.name, n.core))
	n.onClose(func() error {
		n.recorder.Stop()
		return nil
	})
	return nil
}

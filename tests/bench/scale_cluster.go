//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/midge-mqtt/midge/internal/loadtest"
)

// connections puts a third of the clients on each node. The survivors' clients
// come from two other processes, since one may not have that many open files.
func (t *scaleTrial) connections(ctx context.Context) error {
	each, survivors, victim := t.count/3, t.nodes[:2], t.nodes[2]
	memory, cpu := t.memory(), t.cpu()
	var generators []*generator
	for _, n := range survivors {
		g, err := t.startGenerator(n, each)
		if err != nil {
			return err
		}
		defer g.end(syscall.SIGKILL)
		generators = append(generators, g)
	}
	if _, err := t.crowd.send(ctx, each, 64, func(i int) errand { return device(i, victim) }); err != nil {
		return err
	}
	for _, g := range generators {
		if err := g.awaitOutput(ctx, jobLimit, string(loadtest.Measuring)); err != nil {
			return err
		}
	}
	t.note("CPU for each connect and subscribe, all nodes", micros(t.cpu()-cpu)/float64(t.count), formatMicros, 0)
	t.note("Resident memory for each, all nodes", (t.memory()-memory)/float64(t.count), formatBytes, 0)
	if err := t.failOver(ctx, each, survivors, victim); err != nil {
		return err
	}
	for _, g := range generators {
		if err := g.finish(each); err != nil {
			return err
		}
	}
	return nil
}

func device(i int, at *node) errand {
	id := fmt.Sprint("device-", i)
	return errand{id: id, at: at.mqtt, filters: 1, filter: func(int) string { return "bench/" + id }}
}

// failOver kills a node and reconnects its clients, a thousand at a time, while
// a bystander keeps connecting to the survivors. The clients that the survivors'
// open-file limit has no room for go back to the node, once it has restarted.
func (t *scaleTrial) failOver(ctx context.Context, clients int, survivors []*node, victim *node) error {
	const spareFiles, atOnce = 1100, 1000 // a node keeps 1,024 files from its clients
	moving := min(clients, len(survivors)*max(t.lab.fileLimit-spareFiles-clients, 0))
	watching, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	var bystander errgroup.Group
	var slowest time.Duration
	bystander.Go(func() error {
		for i := 0; pause(watching, 20*time.Millisecond) == nil; i++ {
			took, err := connectOnce(ctx, survivors[i%len(survivors)].mqtt, fmt.Sprint("bystander-", i))
			if err != nil {
				return err
			}
			slowest = max(slowest, took)
		}
		return nil
	})

	victim.end(syscall.SIGKILL)
	began := time.Now()
	_, err := t.crowd.send(ctx, moving, atOnce, func(i int) errand { return device(i, survivors[i%len(survivors)]) })
	if err = cmp.Or(err, t.launch(victim)); err == nil && moving < clients {
		if err = t.awaitReady(ctx, victim); err == nil {
			_, err = t.crowd.send(ctx, clients-moving, atOnce, func(i int) errand { return device(moving+i, victim) })
		}
	}
	back := time.Since(began)
	// The survivors declare a crashed node dead within 5 s, and that work may delay a bystander too.
	err = cmp.Or(err, pause(ctx, 5*time.Second-back))
	stopWatching()
	if err := cmp.Or(err, bystander.Wait()); err != nil {
		return err
	}
	t.note("Clients of the killed node that move to a survivor", float64(moving), loadtest.FormatCount, 0)
	t.note("Those that wait for its restart, for lack of open files", float64(clients-moving), loadtest.FormatCount, 0)
	t.note("From the kill until all are subscribed again", back.Seconds(), formatSeconds, 0)
	t.note("A bystander's slowest CONNACK meanwhile", slowest.Seconds(), formatSeconds, 2)
	return nil
}

// generator is a `midge loadtest` that connects clients and holds them.
type generator struct {
	*process
	summary bytes.Buffer
}

func (t *scaleTrial) startGenerator(at *node, clients int) (_ *generator, err error) {
	g := &generator{}
	cmd := t.lab.midgeCommand("loadtest", "--scenario", "connection-storm", "--subs", strconv.Itoa(clients), "--window-sec", "3600",
		"--broker-port", strconv.Itoa(int(at.mqtt.Port())), "--source-ips", strings.Join(sourceIPs, ","),
		"--client-prefix", at.name, "--topic-prefix", "bench/"+at.name, "--out-dir", "", "--json")
	cmd.Stdout = &g.summary
	g.process, err = startProcess(cmd, filepath.Join(t.dir, at.name+"-generator.log"))
	return g, err
}

// finish ends the generator, and checks that it held all its clients throughout.
func (g *generator) finish(clients int) error {
	g.end(os.Interrupt)
	var s loadtest.Summary
	if err := json.Unmarshal(g.summary.Bytes(), &s); err != nil {
		return fmt.Errorf("read a generator's summary: %w", err)
	}
	if faults := describeFaults(s.Totals); faults != "" || s.Peaks.ConnectedSubs != clients {
		return fmt.Errorf("a survivor held %d of %d clients; %s", s.Peaks.ConnectedSubs, clients, faults)
	}
	return nil
}

// mesh measures what a connect, a subscribe and a publish cost. Every client has a filter that is new to the cluster.
func (t *scaleTrial) mesh(ctx context.Context) error {
	const clients = 3000
	if err := t.load(ctx, "connect", clients, clients, 64, func(i int) errand {
		return errand{id: fmt.Sprint("guest-", i), at: t.nodeFor(i).mqtt}
	}); err != nil {
		return err
	}
	// One filter in a packet, so that each is a SUBSCRIBE that waits for the peers.
	const subscribers, each = 45, 200
	if err := t.load(ctx, "subscribe", subscribers*each, subscribers, subscribers, func(site int) errand {
		e := t.holder(site)
		e.filters, e.oneByOne = each, true
		return e
	}); err != nil {
		return err
	}
	for qos := range 2 {
		result, err := t.throughput(ctx, fmt.Sprint("pairs-qos", qos), 45)
		if err != nil {
			return err
		}
		t.note(fmt.Sprintf("Publish rate, 45 pairs at QoS %d", qos), result.rate, formatRate, 0)
		t.note(fmt.Sprintf("CPU for each publish at QoS %d, all nodes", qos), result.brokerCPU, formatMicros, 0)
	}
	return nil
}

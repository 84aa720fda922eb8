package sim

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/cluster"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// node is a machine, which outlives its runs.
type node struct {
	world *world
	index int
	name  string
	skew  time.Duration
	disk  journal.Batch
	full  bool
	// diskDelay, if set, is how long the disk may take instead of a millisecond.
	diskDelay time.Duration
	run       *run // nil while it is down
}

// run is one start of a node. It is the node's disk and observer too.
type run struct {
	*node
	started time.Duration
	clock   *clock.Clock
	broker  *broker.Broker
	cluster *cluster.Cluster
	ends    []*end
	dirty   []*end
	over    bool
	// A frozen run stands still, as under SIGSTOP, and its turns pile up in missed.
	frozen bool
	missed []func()
	// heard and alive are gossip's view of the other nodes.
	heard []time.Duration
	alive []*run
}

func (n *node) start() {
	w := n.world
	w.log("=== %s starts, clock %+v", n.name, n.skew)
	// Distinct low bits keep the nodes' unique stamps apart.
	boot := w.rand.Uint64()<<8 | uint64(n.index)<<4
	r := &run{node: n, started: w.now, clock: clock.New(boot), heard: make([]time.Duration, len(w.nodes)), alive: make([]*run, len(w.nodes))}
	n.run = r
	r.turn(func() {
		var err error
		if r.broker, err = broker.New(broker.Config{Name: n.name, Boot: boot, Limits: w.limits, Observer: r, Clock: r.clock, Disk: r}); err != nil {
			panic(err)
		}
		config := cluster.Config{Name: n.name, Boot: boot, Address: n.name, Sessions: true, Seeded: true, Clock: r.clock, Observer: r, Dial: r.dial}
		config.MaxOutboxBytes = w.outboxBytes
		if r.cluster, err = cluster.New(r.broker, config); err != nil {
			panic(err)
		}
	})
	r.every(broker.TickEvery, func() { r.broker.Tick(); r.cluster.Tick() })
	r.every(300*time.Millisecond, r.gossip)
}

func (n *node) crash() {
	n.world.log("=== %s crashes", n.name)
	for _, c := range n.world.clients {
		if len(c.subscribed) < len(c.filters) && n.run.knowsMore(c.id) {
			c.forked = true
		}
	}
	for _, e := range n.run.ends {
		e.die()
	}
	n.run.over, n.run = true, nil
}

// knowsMore reports whether r has a change to a client's subscriptions that no other running node has.
func (r *run) knowsMore(client string) bool {
	changes := func(of *run) *broker.IDSet {
		if of == nil || !of.broker.Session(client).Persistent() {
			return &broker.IDSet{}
		}
		return &of.broker.Summary(of.broker.Session(client)).Changes
	}
	return !slices.ContainsFunc(r.world.nodes, func(n *node) bool { return n != r.node && changes(n.run).Covers(changes(r)) })
}

func (r *run) freeze(lasting time.Duration) {
	if r.frozen {
		return
	}
	r.world.log("=== %s stands still for %v", r.name, lasting)
	r.frozen = true
	r.world.after(lasting, func() {
		missed := r.missed
		r.frozen, r.missed = false, nil
		for _, f := range missed {
			r.turn(f)
		}
	})
}

func (r *run) linkedToAll() bool {
	linked, _ := r.cluster.Peers()
	return bits.OnesCount64(uint64(linked)) == len(r.world.nodes)-1
}

func (r *run) answers() bool { return r != nil && !r.frozen }

func (r *run) turn(f func()) {
	if r.over {
		return
	}
	if r.frozen {
		r.missed = append(r.missed, f)
		return
	}
	r.clock.Set(epoch.Add(r.world.now+r.skew), r.world.now-r.started)
	f()
	r.broker.Flush()
	for _, e := range r.dirty {
		e.ship()
	}
	r.dirty = r.dirty[:0]
}

func (r *run) every(interval time.Duration, f func()) {
	r.world.after(interval, func() {
		if r.turn(f); !r.over {
			r.every(interval, f)
		}
	})
}

func (w *world) open(a, b int) bool { return !w.cut[a][b] && !w.cut[b][a] }

// gossip stands in for memberlist, which also reaches a node through a third one.
func (r *run) gossip() {
	const deadAfter = 2500 * time.Millisecond
	w := r.world
	for i, other := range w.nodes {
		reached := other.run.answers() && slices.ContainsFunc(w.nodes, func(via *node) bool {
			return via.run.answers() && w.open(r.index, via.index) && w.open(via.index, i)
		})
		switch {
		case other == r.node || w.gossipStalls:
		case reached && r.alive[i] != other.run:
			r.cluster.MemberAlive(other.name, other.name)
			r.alive[i], r.heard[i] = other.run, w.now
		case reached:
			r.heard[i] = w.now
		case r.alive[i] != nil && w.now-r.heard[i] > deadAfter:
			r.cluster.MemberDead(other.name)
			r.alive[i] = nil
		}
	}
	r.cluster.SeedsTried()
}

func (r *run) dial(name, _ string) {
	w := r.world
	target := &node{index: r.index} // A name that no node has leads to a closed port.
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.name == name }); i >= 0 {
		target = w.nodes[i]
	}
	failed := func(reason string) { r.turn(func() { r.cluster.DialFailed(name, reason) }) }
	w.after(3*w.delay(w.latency), func() {
		switch other := target.run; {
		case r.over:
		case !w.open(r.index, target.index):
			w.after(2*time.Second, func() { failed("timeout") })
		case other == nil:
			r.turn(func() { r.cluster.DialRefused(name) })
		default:
			here, there := w.connect(r, other)
			other.turn(func() { there.handler = other.cluster.Accept(there, r.name) })
			r.turn(func() { here.handler = r.cluster.Dialed(name, here) })
		}
	})
}

func (n *node) diskTime() time.Duration { return n.world.delay(cmp.Or(n.diskDelay, time.Millisecond)) }

// Commit takes effect at some time before it is reported, so a crash may fall on either side.
func (r *run) Commit(batch journal.Batch, done func(error)) {
	w := r.world
	w.after(r.diskTime(), func() {
		if r.over {
			return
		}
		if r.full {
			r.turn(func() { done(errors.New("disk full")) })
			return
		}
		for key, value := range batch {
			if r.disk[key] = bytes.Clone(value); value == nil {
				delete(r.disk, key)
			}
		}
		w.after(r.diskTime(), func() { r.turn(func() { done(nil) }) })
	})
}

func (r *run) Load(space journal.Space, names []string, done func([][]byte, error)) {
	r.world.after(r.diskTime(), func() {
		values := make([][]byte, len(names))
		for i, name := range names {
			values[i] = bytes.Clone(r.disk[journal.Key{Space: space, Name: name}])
		}
		r.turn(func() { done(values, nil) })
	})
}

func (r *run) Scan(space journal.Space, visit func(string, []byte) error) error {
	rows := map[string][]byte{}
	for key, value := range r.disk {
		if key.Space == space {
			rows[key.Name] = bytes.Clone(value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		if err := visit(name, rows[name]); err != nil {
			return err
		}
		clear(rows[name])
	}
	return nil
}

func (r *run) Event(e event.Event) {
	if r.world.verbose {
		r.world.log("%s %s client=%s peer=%s %s %s n=%d", r.name, e.Kind, e.Client, e.Peer, e.Filter, e.Reason, e.Count)
	}
	if e.Client != "" { // Routes are told in no particular order.
		r.world.note(r.name, string(e.Kind), e.Client, e.Peer)
	} else if e.Filter == "" {
		e.Node, e.Filters = r.name, nil
		r.world.events = append(r.world.events, e)
	}
	if e.Kind == event.WillPublished {
		r.world.wills[e.Client]++
	}
}

func (r *run) step(what string, m *broker.Message, where string) {
	if r.world.verbose {
		r.world.log("%s %s %s %s stamp=%d", r.name, what, m.Payload, where, m.ID.Stamp)
	}
}

func (r *run) Tracing() bool                              { return r.world.verbose }
func (r *run) Arrived(m *broker.Message, peer string)     { r.step("arrived", m, peer) }
func (r *run) Forwarded(m *broker.Message, peer string)   { r.step("forwarded", m, peer) }
func (r *run) Queued(m *broker.Message, client string)    { r.step("queued", m, client) }
func (r *run) Delivered(m *broker.Message, client string) { r.step("delivered", m, client) }

func (r *run) Published(m *broker.Message) {
	if r.step("published", m, ""); len(m.Picks) == 0 {
		r.world.unpicked[string(m.Payload)] = true
	}
	if sent := r.world.messages[string(m.Payload)]; sent != nil && sent.acknowledged {
		sent.answered = r.world.now
	}
}

func (r *run) Dropped(m *broker.Message, client, peer string, reason broker.DropReason, count int) {
	if r.world.drops[reason] += count; m != nil && reason == broker.DropDiskFailing {
		r.world.refused[string(m.Payload)] = true
	}
	r.world.log("%s dropped %d for %s%s: %s", r.name, count, client, peer, reason)
}

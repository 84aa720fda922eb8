package cluster

import (
	"cmp"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
	"github.com/midge-mqtt/midge/node/internal/gate"
)

// A claim is the one way in which a node comes to own a session, whether a
// client connects, an owner dies, a standby is lost or a partition heals:
//
//  1. ask: every linked peer stops serving the client and describes its copy, or refuses.
//  2. gather: the copies are merged into one on this node.
//  3. protect: a standby gathers that copy in the same way.
//  4. finish: the other copies are released, and the client is served.
//
// Until the last step the old copies keep their routes and take messages, so a
// claim can be abandoned at any point. It starts over if a link comes or goes.
type claim struct {
	client string
	// conn is a new connection that has no session yet, or nil.
	conn *broker.Conn
	rank rank
	// owner is set when this node is gathering a standby's copy, for the peer that awaits it.
	owner *caller

	answers   []answer
	collector *broker.Collector
	// repair says that the claim counts against maxRepairs.
	repair bool
	// outdated says that a repair was called for after the claim had asked.
	outdated     bool
	failed, over bool
}

// retryAfter keeps a claim that a peer turned down from trying again in a tight loop.
const retryAfter = 10 * time.Millisecond

// rank orders claims: the later connection wins, then an owner over a mere holder, then the later claim.
type rank struct {
	epoch uint64 // 0 if the client is not connected
	owner bool
	term  uint64
}

func (r rank) above(other rank) bool {
	if r.epoch == other.epoch && r.owner != other.owner {
		return r.owner
	}
	return cmp.Or(cmp.Compare(r.epoch, other.epoch), cmp.Compare(r.term, other.term)) > 0
}

// request is SESSION REQ.
type request struct {
	client string
	rank   rank
	// arrival and will are those of a new connection.
	arrival *broker.Arrival
	will    *broker.Will
	// asked names the nodes that are sent the request, unless there is a connection.
	asked []string
}

func (r *request) Layout(c *codec.Coder) {
	c.Text(&r.client)
	c.Fixed(&r.rank.epoch)
	c.Flags(&r.rank.owner)
	c.Fixed(&r.rank.term)
	codec.Optional(c, &r.arrival)
	codec.Optional(c, &r.will)
	layoutTexts(c, &r.asked)
}

// answer is SESSION RESP.
type answer struct {
	link    *Link // nil for this node's own copy
	refused bool
	// ended is the epoch below which the client's sessions are over.
	ended uint64
	copy  *broker.Summary
}

func (a *answer) Layout(c *codec.Coder) {
	c.Flags(&a.refused)
	codec.Number(c, &a.ended)
	codec.Optional(c, &a.copy)
}

// Connect implements broker.Cluster.
func (c *Cluster) Connect(conn *broker.Conn) {
	arrival := conn.Arrival()
	if c.drain.started {
		conn.Refuse()
		return
	}
	c.giveUp(arrival.Client, c.config.Name)
	c.broker.Displace(arrival, c.config.Name)
	cl := &claim{client: arrival.Client, conn: conn}
	if c.register(cl); c.stable() {
		c.ask(cl)
	} else {
		c.postponed = append(c.postponed, cl)
	}
}

func (c *Cluster) register(cl *claim) {
	c.claims[cl.client] = cl
	if cl.rank, _ = c.standing(cl.client); cl.conn != nil {
		cl.rank.epoch = cl.conn.Epoch()
	}
	if cl.repair {
		c.repairing++
	}
	if s := c.broker.Session(cl.client); s.Persistent() {
		c.broker.Freeze(s)
		s.Placement().Settled, s.Placement().Awaited = false, 0
	}
}

// standing returns the rank of this node's hold on a client's session, and whether it has one.
func (c *Cluster) standing(client string) (r rank, holds bool) {
	s := c.broker.Session(client)
	if s == nil || !s.Owned() {
		return rank{}, false
	}
	if r.owner = true; s.Conn() != nil {
		r.epoch = s.Conn().Epoch()
	}
	if s.Persistent() {
		r.term = s.Placement().Term
	}
	return r, true
}

// end takes a claim off the books.
func (c *Cluster) end(cl *claim) {
	cl.over = true
	if delete(c.claims, cl.client); cl.repair {
		c.repairing--
	}
	if cl.collector != nil {
		c.broker.StopCollecting(cl.collector)
	}
}

// giveUp ends this node's claim, if it has one, in favour of one on node.
func (c *Cluster) giveUp(client, node string) {
	cl := c.claims[client]
	if cl == nil {
		return
	}
	if c.end(cl); cl.owner != nil {
		cl.owner.reply(&flag{})
	} else if cl.conn != nil {
		cl.conn.Lose(node, true)
	}
}

// restart replaces a claim by a fresh one. A standby leaves that to its owner.
func (c *Cluster) restart(cl *claim, delay time.Duration) {
	if cl.owner != nil {
		c.giveUp(cl.client, "")
		c.repairLater(cl.client)
		return
	}
	c.end(cl)
	next := &claim{client: cl.client, repair: cl.repair}
	if cl.conn.Open() {
		next.conn = cl.conn
	}
	if c.register(next); delay == 0 {
		c.postponed = append(c.postponed, next)
	} else {
		c.clock.After(delay, func() { c.postponed = append(c.postponed, next) })
	}
}

// footing is what a claim relies on while it waits.
type footing struct {
	session        *broker.Session
	version, ended uint64
	open           bool
}

func (c *Cluster) footing(cl *claim) footing {
	f := footing{session: c.broker.Session(cl.client), ended: c.broker.FactStamp(broker.FactSessionEnded, cl.client), open: cl.conn.Open()}
	if f.session.Persistent() {
		f.version = f.session.Version()
	}
	return f
}

// await releases g, and goes on with next when it opens, unless the claim's footing has changed.
func (c *Cluster) await(cl *claim, g *gate.Gate, next func()) {
	before := c.footing(cl)
	g.Then(func() {
		switch {
		case cl.over:
		case cl.failed:
			c.restart(cl, retryAfter)
		case c.footing(cl) != before:
			c.restart(cl, 0)
		default:
			next()
		}
	})
	g.Release()
}

func (c *Cluster) ask(cl *claim) {
	cl.outdated = false
	cl.rank, _ = c.standing(cl.client)
	r := &request{client: cl.client}
	if cl.conn != nil {
		cl.rank.epoch, r.arrival, r.will = cl.conn.Epoch(), new(cl.conn.Arrival()), cl.conn.Will()
		c.forgetWill(cl.client, cl.rank.epoch)
	} else if cl.rank.epoch == 0 {
		r.asked = c.linkedNames
	}
	cl.rank.term = c.clock.Unique()
	r.rank = cl.rank
	answered := gate.New()
	for l := range c.links(c.linked) {
		if l.sessions {
			l.call(frameClaim, r, call{done: answered, reply: func(r *codec.Coder) { on(r, func(a *answer) { c.noteAnswer(cl, l, a) }) }})
		}
	}
	if c.config.Sessions && c.linked != 0 {
		c.observer.Event(event.Event{Kind: event.SessionRequested, Client: cl.client, Peers: c.linkedNames})
	}
	answered.Then(func() {
		if !cl.over {
			c.decide(cl)
		}
	})
	answered.Release()
}

func (c *Cluster) noteAnswer(cl *claim, l *Link, a *answer) {
	if a.copy != nil {
		a.copy.Shift(l.shift)
		c.observer.Event(event.Event{Kind: event.SessionAnswered, Client: cl.client, Peer: l.peer.name, Count: len(a.copy.Subscriptions)})
	}
	if a.link = l; a.copy != nil || a.refused || a.ended != 0 {
		cl.answers = append(cl.answers, *a)
	}
}

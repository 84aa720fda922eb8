package replay

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
)

// maxOffset keeps a corrected time within what a history can hold.
const maxOffset = 10 * 365 * 24 * time.Hour

// cluster is the archive's parts, sorted into nodes.
type cluster struct {
	names *mosquitto.Names
	// nodes holds those that have records, in order of name.
	nodes []*node
	notes []string
}

// node is all that one machine wrote.
type node struct {
	name    string
	runs    []*run
	surveys []*mosquitto.Survey
	// offset is added to the node's times. It is corrected if the operator gave it.
	offset    time.Duration
	corrected bool
}

// align sorts an archive's parts into nodes, and sets their clocks.
func align(ctx context.Context, a *archive, c Corrections, progress func(Progress)) (*cluster, error) {
	cl := sortIntoNodes(a, c.Names)
	for _, name := range slices.Sorted(maps.Keys(c.Names)) {
		if strings.TrimSpace(c.Names[name]) == "" || !cl.names.Mentioned(name) {
			return nil, fmt.Errorf("%w: %q is no name of a node in these logs, or stands for nothing", ErrCorrection, name)
		}
	}
	if len(cl.nodes) > 1 {
		if err := cl.estimateOffsets(a, newMeter(ctx, progress, "Comparing clocks", a.records)); err != nil {
			return nil, err
		}
	}
	for name, offset := range c.Offsets {
		n := cl.node(cl.names.Node(name))
		if n == nil {
			return nil, fmt.Errorf("%w: there is no log of %q, whose clock could be moved", ErrCorrection, name)
		}
		if offset.Abs() > maxOffset {
			return nil, fmt.Errorf("%w: the offset of %q is over ten years", ErrCorrection, name)
		}
		n.offset, n.corrected = offset, true
	}
	return cl, nil
}

func sortIntoNodes(a *archive, corrections map[string]string) *cluster {
	var logs []mosquitto.Log
	for _, p := range a.parts {
		if p.telling {
			logs = append(logs, mosquitto.Log{Node: p.node, Unlabelled: p.unlabelled, Survey: &p.survey})
		}
	}
	cl := &cluster{names: mosquitto.Resolve(logs, corrections)}
	for _, p := range a.parts {
		n := cl.node(cl.names.Node(p.node))
		if n == nil {
			n = &node{name: cl.names.Node(p.node)}
			cl.nodes = append(cl.nodes, n)
		}
		if n.runs = append(n.runs, p.runs...); p.telling && !p.native {
			n.surveys = append(n.surveys, &p.survey)
		}
	}
	slices.SortFunc(cl.nodes, func(a, b *node) int { return cmp.Compare(a.name, b.name) })
	for _, n := range cl.nodes {
		slices.SortStableFunc(n.runs, func(a, b *run) int { return cmp.Or(a.first.Compare(b.first), a.last.Compare(b.last)) })
	}
	return cl
}

func (cl *cluster) node(name string) *node {
	if i := slices.IndexFunc(cl.nodes, func(n *node) bool { return n.name == name }); i >= 0 {
		return cl.nodes[i]
	}
	return nil
}

// record is one line or event of a node, ready to be told.
type record struct {
	event *event.Event
	part  *part
	// statement is set for a broker's line.
	statement *mosquitto.Statement
	// exchange has a What if the record is one side of a packet between nodes.
	exchange mosquitto.Exchange
}

// recordReader yields one node's records in order, with its peers' names resolved.
type recordReader struct {
	runReader
	node   *node
	names  *mosquitto.Names
	broker *mosquitto.Broker
}

func (cl *cluster) reader(a *archive, n *node, emit func(*event.Event)) *recordReader {
	return &recordReader{
		runReader: newRunReader(a.spool, n.runs),
		node:      n, names: cl.names, broker: mosquitto.NewBroker(n.name, cl.names, n.surveys, emit),
	}
}

// read returns a record without an event at the end.
func (r *recordReader) read() (record, error) {
	e, p, err := r.next()
	if e == nil {
		return record{}, err
	}
	rec := record{event: e, part: p}
	e.Node = r.node.name
	switch {
	case !p.telling:
		e.Kind = event.Unparsed
	case e.Kind == rawLine || e.Kind == lastLine:
		rec.statement = new(mosquitto.Parse(e.Text))
		rec.exchange, _ = r.broker.Exchange(rec.statement)
	case e.Peer != "":
		e.Peer = r.names.Node(e.Peer)
		rec.exchange = hopExchange(e)
	}
	return rec, nil
}

// hopExchange pairs the two ends of a traced message's way over a link.
func hopExchange(e *event.Event) mosquitto.Exchange {
	switch {
	case e.Message == nil || e.Message.ID == "":
	case e.Kind == event.MessageForwarded:
		return mosquitto.Exchange{From: e.Node, To: e.Peer, What: e.Message.ID}
	case e.Kind == event.MessageArrived:
		return mosquitto.Exchange{From: e.Peer, To: e.Node, What: e.Message.ID}
	}
	return mosquitto.Exchange{}
}

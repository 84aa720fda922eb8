// Package broker is one node's MQTT broker: connections, sessions, queues,
// retained messages and wills. It is a state machine without I/O or goroutines.
// Its driver holds one lock around every call, sets the clock before, and calls
// Flush after. It reaches clients through Port, the disk through a journal and
// other nodes through Cluster; with no Cluster it is a single broker.
package broker

import (
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/clock"
	"github.com/midge-mqtt/midge/node/internal/deque"
	"github.com/midge-mqtt/midge/node/internal/gate"
	"github.com/midge-mqtt/midge/node/internal/journal"
)

// Config is what a broker is made from.
type Config struct {
	Name string
	// Boot is random for each start.
	Boot     uint64
	Limits   Limits
	Access   Access
	Observer Observer
	Clock    *clock.Clock
	Disk     journal.Disk
}

// Broker is the state of one node's broker.
type Broker struct {
	name     string
	limits   Limits
	access   Access
	observer Observer
	clock    *clock.Clock
	journal  *journal.Journal
	cluster  Cluster
	streams  streams

	sessions map[string]*Session
	routes   topic.Tree[route]
	wills    map[string]*delayedWill
	facts    facts
	bodies   bodies
	life     life
	counts   Counts
	peaks    Peaks
	// arrived holds the QoS 1 and 2 messages that came over links, so that clean
	// sessions, which remember nothing, are spared what a new link repeats.
	arrived IDSet
	// serial numbers queue entries and segments on disk.
	serial uint64

	// Work that Flush or Tick finishes.
	round   *Round
	woken   deque.Deque[*Conn]
	stalled []*Conn
	staged  deque.Deque[stagedMessage]
	urgent  []*Session
	lazy    []*Session

	scratch scratch
}

// streams are the sequences in which this node gives out ids.
type streams struct {
	published uint64
	tokens    uint64
	// direct is for what an owner puts into one session itself.
	direct uint64
}

// scratch is memory that the data path uses again for each message.
type scratch struct {
	packet  wire.Publish
	inbound Message
	queued  Message
	routes  []*route
	targets []*Session
	visit   uint64
	// plain is the message being delivered at QoS 0, for versions below 5 and for 5.
	plain [2][]byte
}

// Counts are the broker's gauges and totals.
type Counts struct {
	Connections, Handshakes int
	// Sessions and Subscriptions count those that this node owns.
	Sessions, Subscriptions, SharedSubscriptions int
	// Filters counts those held here or by any peer.
	Filters, Retained int
	// Queued, QueuedBytes and Inflight include standby copies.
	Queued, Inflight int
	QueuedBytes      int64

	Connects, PacketsReceived, PacketsSent, DeliveredBytes uint64
	// These count deliveries with the retain flag.
	RetainedDelivered, RetainedAcknowledged uint64
	// By the source of the message.
	Published, Unmatched, Delivered, Acknowledged [sourceCount]uint64
}

// New returns a broker with the sessions and retained messages that the disk holds.
func New(c Config) (*Broker, error) {
	b := &Broker{
		name: c.Name, limits: c.Limits, access: c.Access, observer: c.Observer, clock: c.Clock,
		streams:  streams{published: c.Boot, tokens: c.Boot + 1, direct: c.Boot + 2},
		sessions: map[string]*Session{}, wills: map[string]*delayedWill{}, facts: newFacts(),
	}
	b.cluster = alone{b}
	b.journal = journal.New(c.Disk, c.Clock, b.reportDisk)
	b.journal.BeforeCommit(b.sealSegments)
	b.journal.BeforeCommit(b.noteAlive)
	return b, b.load()
}

// Join makes the broker part of a cluster. It comes before any client.
func (b *Broker) Join(c Cluster) { b.cluster = c }

// Journal returns the way to the node's disk, which the cluster shares.
func (b *Broker) Journal() *journal.Journal { return b.journal }

// Counts returns the broker's gauges and totals.
func (b *Broker) Counts() Counts { return b.counts }

func (b *Broker) reportDisk(err error) {
	if err != nil {
		b.observer.Event(event.Event{Kind: event.DiskFailing, Reason: err.Error()})
	} else {
		b.observer.Event(event.Event{Kind: event.DiskRecovered})
	}
}

// Round stands for everything that the node did between two flushes.
// Acknowledgements wait for it, so one exchange and one commit serve them all.
type Round struct {
	// Answered opens when every peer that was sent something has confirmed it or is lost.
	Answered *gate.Gate
	// Stored opens when, besides, this node has committed.
	Stored *gate.Gate
	// Safe opens when, besides, copies that went with a lost peer are rebuilt.
	Safe *gate.Gate
}

// Round returns the current round.
func (b *Broker) Round() *Round {
	if b.round == nil {
		b.round = &Round{gate.New(), gate.New(), gate.New()}
		b.round.Stored.Follow(b.round.Answered)
		b.round.Safe.Follow(b.round.Stored)
	}
	return b.round
}

// Flush finishes the work that the calls since the last Flush have left.
func (b *Broker) Flush() {
	b.peaks.note(&b.counts)
	for busy := true; busy; {
		b.publishStaged()
		for b.woken.Len() > 0 {
			b.woken.Pop().advance()
		}
		b.recordAll(&b.urgent)
		b.cluster.Flush()
		busy = b.closeRound() || b.woken.Len() > 0 || len(b.urgent) > 0
	}
	b.journal.Flush()
}

func (b *Broker) closeRound() bool {
	round := b.round
	if round == nil {
		return false
	}
	b.round = nil
	b.cluster.Seal(round)
	round.Stored.Follow(b.journal.Committed())
	round.Safe.Release()
	round.Stored.Release()
	round.Answered.Release()
	return true
}

// TickEvery is how often the driver calls Tick.
const TickEvery = 50 * time.Millisecond

// Tick runs timers and housekeeping.
func (b *Broker) Tick() {
	b.clock.Fire()
	// Progress goes to disk before, or with, the deletion of the bodies that it frees.
	b.recordAll(&b.lazy)
	b.tidyBodies()
	b.purgeTombstones()
	b.keepAlive()
}

// horizon returns the stamp before which nothing need be remembered.
func (b *Broker) horizon() uint64 {
	now := b.clock.Stamp()
	return now - min(now, uint64(b.limits.TombstoneLifetime))
}

func (b *Broker) nextSerial() uint64 {
	b.serial++
	return b.serial
}

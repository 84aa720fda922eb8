package broker

import "github.com/midge-mqtt/midge/node/internal/gate"

// MaxPeers is the most peers that a node can know.
const MaxPeers = 64

// PeerSet has one bit for each peer. The cluster assigns the bits.
type PeerSet uint64

// Interest says which messages a node wants for a filter.
type Interest byte

// The parts of an interest. With neither, the route is withdrawn.
const (
	// Live wants every message: the node owns a session that holds the filter.
	// For a member of a shared group, it also says that the client is online.
	Live Interest = 1 << iota
	// Durable wants QoS 1 and 2 messages, and commits them.
	Durable
)

// Reach is the peers with each interest in a filter or a message.
type Reach struct{ Live, Durable PeerSet }

func (r *Reach) add(other Reach) {
	r.Live |= other.Live
	r.Durable |= other.Durable
}

// Any returns the peers with either interest.
func (r Reach) Any() PeerSet { return r.Live | r.Durable }

// Cluster is what a broker needs from the other nodes. No method may call back
// into the broker's data path.
type Cluster interface {
	// Connect settles which session a new connection gets, and ends in Thaw or Lose.
	Connect(c *Conn)
	// Announce tells peers a new interest in a filter, or in a client's place in a shared group.
	Announce(filter, member string, was, now Interest)
	// Forward sends a message that was published here. It is durable if a
	// persistent session on any node wants it.
	Forward(m *Message, reach Reach, durable bool) Forwarded
	// Confirm returns a gate that opens when every responsive peer has taken in all that was announced.
	Confirm() *gate.Gate
	// Replicate sends an update to a session's standby. If the update changes
	// subscriptions, the gate opens when the standby's routes are confirmed.
	Replicate(s *Session, u *Update) *gate.Gate
	// Ended says that a persistent session that this node owned is over.
	Ended(client string, state *State)
	// Spread sends a fact to all peers.
	Spread(f *Fact)
	// WillSettled says that a connection's will was published or withdrawn.
	WillSettled(client string, epoch uint64)
	// Peers returns those that answer, and those whose disk is failing.
	Peers() (responsive, failing PeerSet)
	// Rank returns the number of members, this node included, and how many of them have a lower name.
	Rank() (rank, members int)
	// PeerName returns the name of the lowest peer in the set.
	PeerName(peers PeerSet) string
	// Flush does work that was put off, and Seal adds the peers' holds to a round that ends.
	Flush()
	Seal(r *Round)
}

// Forwarded says what became of a forwarded message.
type Forwarded struct {
	// Sent means that a peer has yet to confirm it.
	Sent bool
	// Stored means that it must be committed before it is acknowledged.
	Stored bool
	// Congested means that a link is behind: the publisher should wait for Unstall.
	Congested bool
}

// alone is the Cluster of a broker that has none.
type alone struct{ broker *Broker }

func (a alone) Connect(c *Conn) {
	b := a.broker
	b.Displace(c.Arrival(), "")
	if s := b.Session(c.id); s != nil && !c.Arrival().Resumes(&s.copy.State, b.clock.Wall()) {
		b.Discard(s, ReasonReplaced)
	}
	s := b.Bind(c)
	b.Round().Stored.Then(func() { b.Thaw(s) })
}

func (alone) Forward(_ *Message, _ Reach, durable bool) Forwarded { return Forwarded{Stored: durable} }

func (alone) Announce(string, string, Interest, Interest) {}
func (alone) Confirm() *gate.Gate                         { return nil }
func (alone) Replicate(*Session, *Update) *gate.Gate      { return nil }
func (alone) Ended(string, *State)                        {}
func (alone) Spread(*Fact)                                {}
func (alone) WillSettled(string, uint64)                  {}
func (alone) Peers() (responsive, failing PeerSet)        { return 0, 0 }
func (alone) Rank() (rank, members int)                   { return 0, 1 }
func (alone) PeerName(PeerSet) string                     { return "" }
func (alone) Flush()                                      {}
func (alone) Seal(*Round)                                 {}

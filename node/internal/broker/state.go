package broker

import (
	"bytes"
	"math"

	"github.com/midge-mqtt/midge/internal/wire"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// never is the deadline of a session that does not expire.
const never = math.MaxInt64

// State is a persistent session without its subscriptions and messages.
type State struct {
	User, Listener string
	// Epoch is the stamp of the client's latest CONNECT, and Version that of the
	// latest thing it did. Of two copies, the one with the later pair is right.
	Epoch, Version uint64
	// Expiry is the session expiry interval in seconds.
	Expiry uint32
	// Deadline is when the session ends, in this node's Unix milliseconds; 0 while the client is online.
	Deadline int64
	// Presumed says that nobody saw the client leave: its node was lost.
	Presumed bool
	// Lossy says that this copy may lack messages that it has Seen and another copy holds.
	Lossy bool
	// Reloaded says that this copy came from disk and has not been merged since. Replays may have filled it out of order.
	Reloaded bool
	// Changes holds every change of subscriptions that this copy knows.
	Changes IDSet
	// Seen holds every message that this copy has taken or refused. Sent holds
	// those that have left the queue: each is finished, or is one of Flights.
	Seen, Sent IDSet
	Flights    []Flight
	Inbound    []Inbound
}

// Layout implements codec.Record.
func (s *State) Layout(c *codec.Coder) {
	c.Text(&s.User)
	c.Text(&s.Listener)
	c.Fixed(&s.Epoch)
	c.Fixed(&s.Version)
	codec.Number(c, &s.Expiry)
	codec.Number(c, &s.Deadline)
	c.Flags(&s.Presumed, &s.Lossy, &s.Reloaded)
	s.Changes.Layout(c)
	s.Seen.Layout(c)
	s.Sent.Layout(c)
	codec.List(c, &s.Flights)
	layoutInbound(c, &s.Inbound)
}

// Shift moves the deadline to a clock that is millis ahead.
func (s *State) Shift(millis int64) {
	if s.Deadline != 0 && s.Deadline != never {
		s.Deadline += millis
	}
}

// Expired reports whether a session whose client is not connected is over at the wall time now.
func (s *State) Expired(now int64) bool { return s.Expiry == 0 || s.Deadline != 0 && s.Deadline <= now }

// leave starts the expiry interval at the wall time now.
func (s *State) leave(now int64) {
	if s.Deadline = never; s.Expiry != wire.NeverExpires {
		s.Deadline = now + int64(s.Expiry)*1000
	}
}

// Flight is a message that has a packet id.
type Flight struct {
	Key      ID
	PacketID uint16
	QoS      byte
	Released bool
}

// Layout implements codec.Record.
func (f *Flight) Layout(c *codec.Coder) {
	f.Key.Layout(c)
	codec.Number(c, &f.PacketID)
	codec.Number(c, &f.QoS)
	c.Flags(&f.Released)
}

// Inbound is a client's QoS 2 message that awaits PUBREL.
type Inbound struct {
	PacketID uint16
	Token    ID
	// Sum is a hash of the message.
	Sum uint64
	// Assigned holds the member that gets the message in each shared group.
	Assigned []MemberKey
}

// inboundRow is a part of an Inbound's encoding. Of the rows with one packet id,
// the last has the Sum for its value, and each before it an assigned member.
// So a reader that keeps only the last row of each id loses nothing but the members.
type inboundRow struct {
	packetID uint16
	token    ID
	value    uint64
}

func (r *inboundRow) Layout(c *codec.Coder) {
	codec.Number(c, &r.packetID)
	r.token.Layout(c)
	c.Fixed(&r.value)
}

func layoutInbound(c *codec.Coder, list *[]Inbound) {
	rows := make([]inboundRow, 0, len(*list))
	for _, in := range *list {
		for _, member := range in.Assigned {
			rows = append(rows, inboundRow{in.PacketID, in.Token, uint64(member)})
		}
		rows = append(rows, inboundRow{in.PacketID, in.Token, in.Sum})
	}
	if codec.List(c, &rows); !c.Reading() {
		return
	}
	*list = nil
	var assigned []MemberKey
	for i, row := range rows {
		if i+1 < len(rows) && rows[i+1].packetID == row.packetID {
			assigned = append(assigned, MemberKey(row.value))
			continue
		}
		*list, assigned = append(*list, Inbound{row.packetID, row.token, row.value, assigned}), nil
	}
}

// Summary is a persistent session without its messages.
type Summary struct {
	State
	Subscriptions []Subscription
}

// Layout implements codec.Record.
func (s *Summary) Layout(c *codec.Coder) {
	s.State.Layout(c)
	codec.List(c, &s.Subscriptions)
}

// Snapshot is a whole persistent session. Its items are those in flight, then those queued.
type Snapshot struct {
	Summary
	Items []Item
}

// Item is a message for one session, on its way from one copy to another.
type Item struct {
	identity Identity
	terms    terms
	message  Message
}

// Layout implements codec.Record. What is read aliases a copy of its own.
func (i *Item) Layout(c *codec.Coder) {
	i.identity.Layout(c)
	i.terms.layout(c)
	var encoded []byte
	if !c.Reading() {
		encoded = i.message.Encode()
	}
	if c.Bytes(&encoded); c.Reading() {
		c.Require(i.message.Decode(bytes.Clone(encoded)) == nil)
	}
}

// Shift moves the message's expiry time to a clock that is millis ahead.
func (i *Item) Shift(millis int64) { i.message.Shift(millis) }

// Update is a change that an owner tells its standby.
type Update struct {
	// Previous is the version that the change follows.
	Previous uint64
	State    State
	Added    []Subscription
	Removed  []string
	// Items are retained messages that a new subscription brought.
	Items []Item
}

// Layout implements codec.Record.
func (u *Update) Layout(c *codec.Coder) {
	c.Fixed(&u.Previous)
	u.State.Layout(c)
	codec.List(c, &u.Added)
	codec.Count(c, &u.Removed)
	for i := range u.Removed {
		c.Text(&u.Removed[i])
	}
	codec.List(c, &u.Items)
}

// Shift moves the update's times to a clock that is millis ahead.
func (u *Update) Shift(millis int64) {
	u.State.Shift(millis)
	for i := range u.Items {
		u.Items[i].Shift(millis)
	}
}

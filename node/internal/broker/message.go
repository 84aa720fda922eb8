package broker

import (
	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/node/internal/codec"
)

// ID names a message across the cluster: the stream that it entered (one run
// of one node) and its place there, which is a hybrid clock stamp in Unix nanoseconds.
type ID struct {
	Stream uint64
	Stamp  uint64
}

// Layout implements codec.Record.
func (id *ID) Layout(c *codec.Coder) {
	c.Fixed(&id.Stream)
	c.Fixed(&id.Stamp)
}

// Source says what made a message.
type Source byte

// The sources of a message.
const (
	FromClient Source = iota
	FromWill
	FromAdmin
	FromSystem
	sourceCount
)

// Message is an application message. Its strings and slices may alias a buffer
// that is used again; whoever keeps one keeps its encoding.
type Message struct {
	ID ID
	// Token is set for QoS 2 from a persistent session. It is stored with that
	// session before the message goes anywhere, so that when the publisher sends
	// the message Again, on any node, receivers can tell that they have it.
	Token      ID
	Again      bool
	Topic      string
	Payload    []byte
	Properties []byte // encoded MQTT 5 properties
	Publisher  string // client id
	// Expires is this node's wall time in Unix milliseconds, or 0 for never.
	Expires int64
	QoS     byte
	Retain  bool
	Source  Source
	// Picks names the member that the publisher's node chose in each shared group.
	Picks []Pick
}

// Layout implements codec.Record.
func (m *Message) Layout(c *codec.Coder) {
	token, expires, properties, picks := m.Token != ID{}, m.Expires != 0, len(m.Properties) > 0, len(m.Picks) > 0
	c.Flags(&m.Retain, &m.Again, &token, &expires, &properties, &picks)
	codec.Number(c, &m.QoS)
	codec.Number(c, &m.Source)
	c.Require(m.QoS <= 2 && m.Source < sourceCount)
	m.ID.Layout(c)
	c.Alias(&m.Publisher)
	c.Alias(&m.Topic)
	c.Bytes(&m.Payload)
	if token {
		m.Token.Layout(c)
	}
	if expires {
		codec.Number(c, &m.Expires)
	}
	if properties {
		c.Bytes(&m.Properties)
	}
	if picks {
		codec.Count(c, &m.Picks)
		for i := range m.Picks {
			m.Picks[i].layout(c)
		}
	}
}

// Append appends the message's encoding to out.
func (m *Message) Append(out []byte) []byte {
	c := codec.Writer(out)
	m.Layout(&c)
	return c.Data()
}

// Encode returns the message's encoding in a buffer of its own.
func (m *Message) Encode() []byte {
	const overhead = 28
	return m.Append(make([]byte, 0, m.size()+len(m.Publisher)+overhead))
}

// Decode reads the message in place.
func (m *Message) Decode(data []byte) error {
	*m = Message{}
	c := codec.Reader(data)
	m.Layout(&c)
	return c.Err()
}

// size is what the message counts for against a queue's byte limit.
func (m *Message) size() int { return len(m.Topic) + len(m.Payload) + len(m.Properties) }

func (m *Message) identity() Identity { return Identity{m.ID, m.Token, m.Again} }

// Shift moves the expiry time to a clock that is millis ahead.
func (m *Message) Shift(millis int64) {
	if m.Expires != 0 {
		m.Expires += millis
	}
}

// Pick is the choice of one member of a shared group.
type Pick struct {
	Filter string // with its $share prefix
	Client string
	// Node is where a clean session is; it is empty for a persistent one, which any holder takes.
	Node string
}

func (p *Pick) layout(c *codec.Coder) {
	c.Alias(&p.Filter)
	c.Alias(&p.Client)
	c.Alias(&p.Node)
}

// Identity tells one delivery to a session from every other.
type Identity struct {
	ID    ID
	Token ID
	// Again says that Token arrived out of its stream's order.
	Again bool
}

// Layout implements codec.Record.
func (i *Identity) Layout(c *codec.Coder) {
	token := i.Token != ID{}
	c.Flags(&token, &i.Again)
	if i.ID.Layout(c); token {
		i.Token.Layout(c)
	}
}

// key is the same for a message and for its repeat by the publisher.
func (i Identity) key() ID {
	if i.Token != (ID{}) {
		return i.Token
	}
	return i.ID
}

// through returns the identity of a delivery through a shared group, which a
// session gets besides the one for its plain subscriptions.
func (i Identity) through(filter string) Identity { return i.shifted(xxhash.Sum64String(filter)) }

// shifted moves a delivery to a stream that runs beside its own, and has its own marks.
func (i Identity) shifted(by uint64) Identity {
	i.ID.Stream += by
	if i.Token != (ID{}) {
		i.Token.Stream += by
	}
	return i
}

// firstStamp returns when the publisher first sent the message.
func (m *Message) firstStamp() uint64 {
	if m.Again {
		return m.Token.Stamp
	}
	return m.ID.Stamp
}

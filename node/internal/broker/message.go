package broker

import (
	"encoding/binary"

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

// A message's encoding starts with a header of fixed size, since the data path
// writes and reads one for every message that crosses a link or is stored:
//
//	0 flags   1 QoS   2 source   3 id   19 publisher's length   21 topic's length   23 payload's length
//
// Those three follow, and then the rare parts that the flags name.
const messageHeader = 27

const (
	flagRetain = 1 << iota
	flagRare
)

// Append appends the message's encoding to out.
func (m *Message) Append(out []byte) []byte {
	var header [messageHeader]byte
	rare := m.Token.Stamp != 0 || m.Expires != 0 || len(m.Properties) > 0 || len(m.Picks) > 0
	if m.Retain {
		header[0] |= flagRetain
	}
	if rare {
		header[0] |= flagRare
	}
	header[1], header[2] = m.QoS, byte(m.Source)
	binary.LittleEndian.PutUint64(header[3:], m.ID.Stream)
	binary.LittleEndian.PutUint64(header[11:], m.ID.Stamp)
	binary.LittleEndian.PutUint16(header[19:], uint16(len(m.Publisher)))
	binary.LittleEndian.PutUint16(header[21:], uint16(len(m.Topic)))
	binary.LittleEndian.PutUint32(header[23:], uint32(len(m.Payload)))
	out = append(append(append(append(out, header[:]...), m.Publisher[:uint16(len(m.Publisher))]...), m.Topic...), m.Payload...)
	if !rare {
		return out
	}
	c := codec.Writer(out)
	m.layoutRare(&c)
	return c.Data()
}

// read decodes the message at the start of data in place, and returns what follows it.
func (m *Message) read(data []byte) (rest []byte, err error) {
	if len(data) < messageHeader {
		return nil, codec.ErrDamaged
	}
	topicAt := messageHeader + int(binary.LittleEndian.Uint16(data[19:]))
	payloadAt := topicAt + int(binary.LittleEndian.Uint16(data[21:]))
	end := uint64(payloadAt) + uint64(binary.LittleEndian.Uint32(data[23:]))
	if end > uint64(len(data)) || data[1] > 2 || Source(data[2]) >= sourceCount {
		return nil, codec.ErrDamaged
	}
	*m = Message{}
	m.Retain, m.QoS, m.Source = data[0]&flagRetain != 0, data[1], Source(data[2])
	m.ID = ID{binary.LittleEndian.Uint64(data[3:]), binary.LittleEndian.Uint64(data[11:])}
	m.Publisher, m.Topic, m.Payload = codec.String(data[messageHeader:topicAt]), codec.String(data[topicAt:payloadAt]), data[payloadAt:end:end]
	if data[0]&flagRare == 0 {
		return data[end:], nil
	}
	c := codec.Reader(data[end:])
	m.layoutRare(&c)
	return c.Data(), c.Err()
}

func (m *Message) layoutRare(c *codec.Coder) {
	token := m.Token != ID{}
	if c.Flags(&token, &m.Again); token {
		m.Token.Layout(c)
	}
	codec.Number(c, &m.Expires)
	c.Bytes(&m.Properties)
	codec.Count(c, &m.Picks)
	for i := range m.Picks {
		m.Picks[i].layout(c)
	}
}

// Layout implements codec.Record. What is read aliases the buffer.
func (m *Message) Layout(c *codec.Coder) { c.Raw(m.Append, m.read) }

// Encode returns the message's encoding in a buffer of its own.
func (m *Message) Encode() []byte {
	const usualRareParts = 12
	return m.Append(make([]byte, 0, messageHeader+m.size()+len(m.Publisher)+usualRareParts))
}

// Decode reads the message in place.
func (m *Message) Decode(data []byte) error {
	_, err := m.read(data)
	return err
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

// scatter, as a factor, puts numbers that are close together far apart.
const scatter = 0x9E3779B97F4A7C15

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

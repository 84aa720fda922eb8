package broker

// ID names a message across the cluster: the stream that it entered (one run
// of one node) and its place there, which is a hybrid clock stamp in Unix nanoseconds.
type ID struct {
	Stream uint64
	Stamp  uint64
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
	ID        ID
	Topic     string
	Payload   []byte
	Publisher string // client id
	QoS       byte
	Retain    bool
	Source    Source
}

package event

// Kinds that only a replay has.
const (
	// LogLine is understood but changes no state. It sets Client, Peer, Filter or Topic if it names one.
	LogLine Kind = "log-line"
	// Unparsed is a line that is not understood.
	Unparsed Kind = "unparsed"
	// NodeVanished marks, with hindsight, where a node was killed or crashed.
	NodeVanished Kind = "node-vanished"
)

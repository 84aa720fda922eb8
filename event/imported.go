package event

// Kinds that only an imported log has. Text is the log's own, and the fold ignores both.
const (
	LogLine  Kind = "log-line" // understood, but it changes no state; Client, Peer, Filter or Topic if it names one
	Unparsed Kind = "unparsed" // not understood
)

package view

import "time"

// Events is the events of all nodes up to the moment, newest first.
//
//	GET SRC/events?node=&peer=&tag=&kind=&client=&q=&limit=&before=    brief=1 leaves out the events of single messages
//	GET SRC/events/export?format=csv|jsonl&from=&to=    a download, oldest first, with the same filters
//	GET SRC/bundle?from=&to=&payloads=1                 a download that `midge replay` opens
//
// Counts of traffic and snapshots are left out unless kind names them.
type Events struct {
	Frame
	Rows []Event `json:"rows"`
	// Older is the value of before that continues the list. It is missing at the start of history.
	Older *time.Time `json:"older,omitempty"`
}

// Event is one line of the log. Time is unique within a source, and is the moment just after the event.
type Event struct {
	Time   time.Time `json:"time"`
	Node   string    `json:"node"`
	Tag    string    `json:"tag"`
	Kind   string    `json:"kind"`
	Text   string    `json:"text"`
	Peer   string    `json:"peer,omitempty"`
	Client string    `json:"client,omitempty"`
	Filter string    `json:"filter,omitempty"`
	// Trouble marks a failure, a refusal or a loss.
	Trouble bool `json:"trouble"`
}

// Health is the findings up to the moment: open ones first, then the newest.
//
//	GET SRC/health
type Health struct {
	Frame
	Findings []Finding `json:"findings"`
}

// Severity is how much a finding matters.
type Severity string

// The severities.
const (
	SeverityWarning  Severity = "warning"
	SeverityCritical Severity = "critical"
)

// Finding is one thing that is or was wrong.
type Finding struct {
	ID       string   `json:"id"`
	Kind     string   `json:"kind"`
	Severity Severity `json:"severity"`
	Title    string   `json:"title"`
	Text     string   `json:"text"`
	// Time is the moment of the event that raised it.
	Time time.Time `json:"time"`
	// Ended is missing while the finding is open.
	Ended    *time.Time `json:"ended,omitempty"`
	Evidence Evidence   `json:"evidence"`
}

// Evidence is the filters of SRC/events that show what a finding rests on.
type Evidence struct {
	Node   string `json:"node,omitempty"`
	Peer   string `json:"peer,omitempty"`
	Client string `json:"client,omitempty"`
	Tag    string `json:"tag,omitempty"`
	Kind   string `json:"kind,omitempty"`
	Q      string `json:"q,omitempty"`
}

// Timeline is the density of events, with the findings as marks.
//
//	GET SRC/timeline?from=&to=&buckets=200    all of history unless bounded
type Timeline struct {
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Density []int64   `json:"density"`
	Marks   []Finding `json:"marks"`
}

// Step is the moment next to another. At is missing when there is none.
//
//	GET SRC/step?at=&by=event|finding&back=1
type Step struct {
	At   *time.Time `json:"at,omitempty"`
	Text string     `json:"text,omitempty"`
}

// Comparison is what differs between two moments.
//
//	GET SRC/compare?from=&at=
type Comparison struct {
	Frame
	Page
	From time.Time `json:"from"`
	// Summary counts the changes by area.
	Summary []Count  `json:"summary"`
	Changes []Change `json:"changes"`
}

// Area is the part of the state that changed.
type Area string

// The areas of a comparison.
const (
	AreaNode   Area = "node"
	AreaLink   Area = "link"
	AreaTopic  Area = "topic"
	AreaClient Area = "client"
)

// Change is one difference. An empty Before or After means that the thing did not exist.
type Change struct {
	Area    Area   `json:"area"`
	Subject string `json:"subject"`
	Node    string `json:"node,omitempty"`
	Before  string `json:"before"`
	After   string `json:"after"`
}

// Sequence is a sequence diagram of the latest steps up to the moment, oldest first.
//
//	GET SRC/sequence?client=  or  ?topic=  or  ?node=&peer= (a handshake); &limit=
type Sequence struct {
	Frame
	Lanes  []Lane  `json:"lanes"`
	Arrows []Arrow `json:"arrows"`
}

// Lane is a node or a client in a sequence diagram.
type Lane struct {
	Name   string `json:"name"`
	Client bool   `json:"client"`
}

// Arrow is one step. From and To index the lanes; when they are equal it is a note on that lane.
type Arrow struct {
	Time    time.Time `json:"time"`
	From    int       `json:"from"`
	To      int       `json:"to"`
	Label   string    `json:"label"`
	Text    string    `json:"text"`
	Trouble bool      `json:"trouble"`
}

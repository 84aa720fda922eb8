package view

import "time"

// Console is what the start page and the cluster switcher show.
//
//	GET /api/console
type Console struct {
	Version string `json:"version"`
	// Desktop is true when the console runs with a window, so that the
	// /api/desktop routes work. The window's URL also has &desktop=1.
	Desktop bool     `json:"desktop"`
	Sources []Source `json:"sources"`
	// Open is the source that the command line asked for. Without one, show the start page.
	Open string `json:"open,omitempty"`
	// OpenAt is the moment to open it at.
	OpenAt *time.Time `json:"openAt,omitempty"`
}

// SourceKind says where a source's events come from.
type SourceKind string

// The kinds of source.
const (
	SourceLocal    SourceKind = "local"
	SourceAttached SourceKind = "attached"
	SourceReplay   SourceKind = "replay"
)

// SourceStatus is the state of the console's connection to a source.
type SourceStatus string

// The states of a source.
const (
	StatusConnecting   SourceStatus = "connecting"
	StatusLive         SourceStatus = "live"         // every node streams
	StatusPartial      SourceStatus = "partial"      // some nodes stream
	StatusDisconnected SourceStatus = "disconnected" // none does; the console keeps trying
	StatusImporting    SourceStatus = "importing"
	StatusReady        SourceStatus = "ready" // a replay that has been read
	StatusFailed       SourceStatus = "failed"
)

// Source is a cluster or a set of logs.
//
//	GET    SRC
//	DELETE SRC    stop a local cluster, forget an attached one, close a replay
type Source struct {
	ID     string       `json:"id"`
	Kind   SourceKind   `json:"kind"`
	Name   string       `json:"name"`
	Status SourceStatus `json:"status"`
	// Detail explains a status other than live or ready.
	Detail string `json:"detail,omitempty"`
	// Admin is false for a viewer's token and for a replay: actions are refused.
	Admin bool `json:"admin"`
	// Demo is true while the demo's clients run. Label the traffic as such.
	Demo      bool     `json:"demo"`
	Addresses []string `json:"addresses"`
	// First and Last bound the history. They are missing while it is empty.
	First    *time.Time `json:"first,omitempty"`
	Last     *time.Time `json:"last,omitempty"`
	Events   int64      `json:"events"`
	Progress *Progress  `json:"progress,omitempty"`
}

// Progress is how far an import has come. Total is 0 when it is not known.
type Progress struct {
	Step  string `json:"step"`
	Done  int64  `json:"done"`
	Total int64  `json:"total"`
}

// Pulse tells the page that live views have changed, so that it fetches those
// it shows. One comes at once, then between one and four a second.
//
//	WebSocket SRC/pulse
type Pulse struct {
	Now    time.Time `json:"now"`
	Source Source    `json:"source"`
	// Revision grows with every event.
	Revision uint64 `json:"revision"`
	// Findings counts the health findings that are still open.
	Findings int `json:"findings"`
}

// StartLocal starts the local cluster, whose id is "local", and answers with its Source.
//
//	POST /api/local
type StartLocal struct {
	Nodes int  `json:"nodes"`
	Demo  bool `json:"demo"`
}

// Switch turns something on or off.
//
//	PUT SRC/demo                   the demo's clients (local cluster only)
//	PUT SRC/links/{from}/{to}/cut  cut or heal a link, both ways (local cluster only)
//
// These local actions take no body:
//
//	POST SRC/nodes                 add a node; answers with an Outcome
//	POST SRC/nodes/{node}/start, /stop, /kill
type Switch struct {
	On bool `json:"on"`
}

// Attach connects to a running cluster, remembers it and answers with its Source.
// Attaching again replaces the token.
//
//	POST /api/attach
type Attach struct {
	// Address is HOST[:PORT] of any node's HTTP routes, or several with commas.
	Address string `json:"address"`
	// Token may be empty: then the console tries the token or secret that it was started with.
	Token string `json:"token"`
}

// Discovery lists the clusters on the LAN. It takes about two seconds.
//
//	GET /api/discover
type Discovery struct {
	Clusters []FoundCluster `json:"clusters"`
	// Problem says why multicast does not work here.
	Problem string `json:"problem,omitempty"`
}

// FoundCluster is the nodes that advertise one cluster.
type FoundCluster struct {
	Name  string      `json:"name"`
	Nodes []FoundNode `json:"nodes"`
	// Address is what to send in Attach.
	Address string `json:"address"`
}

// FoundNode is one answer on the LAN.
type FoundNode struct {
	Name string `json:"name"`
	MQTT string `json:"mqtt"`
	HTTP string `json:"http"`
}

// Import says how a replay's files were read.
//
//	POST /api/replays          multipart/form-data, any number of "file" parts; answers with a Source
//	                           whose status is importing: its pulses carry the progress
//	POST /api/desktop/open     the same through the window's file dialog (?folder=1 for a data folder); 204 if cancelled
//	GET  SRC/import
type Import struct {
	Files []ImportedFile `json:"files"`
	Nodes []ImportedNode `json:"nodes"`
	// Unparsed counts the lines that were not understood. They are events of kind "unparsed".
	Unparsed int64 `json:"unparsed"`
	// Notes say what these logs cannot show.
	Notes []string `json:"notes"`
}

// ImportedFile is one file of a replay.
type ImportedFile struct {
	Name     string `json:"name"`
	Format   string `json:"format"`
	Lines    int64  `json:"lines"`
	Unparsed int64  `json:"unparsed"`
}

// ImportedNode is one machine as the import understood it.
type ImportedNode struct {
	Name string `json:"name"`
	// Aliases are the other names that were taken to be this node.
	Aliases []string `json:"aliases"`
	// OffsetMillis was added to the node's times.
	OffsetMillis float64 `json:"offsetMillis"`
	// Corrected is true when the operator set the offset.
	Corrected bool `json:"corrected"`
}

// Corrections replace what an import worked out. The files are read again, and the answer is the Source.
//
//	PUT SRC/import
type Corrections struct {
	// Names maps a name in the logs to the node that it stands for.
	Names map[string]string `json:"names"`
	// OffsetMillis maps a node to what is added to its times.
	OffsetMillis map[string]float64 `json:"offsetMillis"`
}

// Save writes a download through the window's save dialog, since the window
// cannot download. It answers with an Outcome, or 204 if cancelled.
//
//	POST /api/desktop/save
type Save struct {
	// Path is the download's route with its query, starting with /api/.
	Path string `json:"path"`
	Name string `json:"name"`
}

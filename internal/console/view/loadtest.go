package view

import "time"

// LoadTests is what can be run, and the runs so far, newest first.
//
//	GET /api/loadtests
type LoadTests struct {
	Scenarios []Scenario `json:"scenarios"`
	Runs      []Run      `json:"runs"`
}

// Scenario is a named load test.
type Scenario struct {
	Name        string    `json:"name"`
	Description string    `json:"description"`
	Settings    []Setting `json:"settings"`
}

// Setting is one field of a scenario's form. Name is the flag of `midge loadtest`.
type Setting struct {
	Name    string `json:"name"`
	Label   string `json:"label"`
	Help    string `json:"help,omitempty"`
	Default string `json:"default"`
	// Secret asks for a password field. Its value is not kept.
	Secret bool `json:"secret"`
}

// StartRun starts a load test and answers with the Run. One runs at a time.
//
//	POST SRC/loadtests
type StartRun struct {
	Scenario string            `json:"scenario"`
	Settings map[string]string `json:"settings"`
	// Confirmed must be true for an attached cluster. Otherwise the answer is
	// 428, with the question to put to the operator as its message.
	Confirmed bool `json:"confirmed"`
}

// RunState is how far a run is.
type RunState string

// The states of a run.
const (
	RunRunning  RunState = "running"
	RunFinished RunState = "finished"
	RunStopped  RunState = "stopped"
	RunFailed   RunState = "failed"
)

// Run is one load test.
type Run struct {
	ID       string     `json:"id"`
	Source   string     `json:"source"`
	Cluster  string     `json:"cluster"`
	Scenario string     `json:"scenario"`
	State    RunState   `json:"state"`
	Started  time.Time  `json:"started"`
	Ended    *time.Time `json:"ended,omitempty"`
	// Status says what the run is doing, or how it ended.
	Status string `json:"status"`
	// Figures are the latest values, or the results.
	Figures []Figure `json:"figures"`
}

// Figure is a value ready to be shown.
type Figure struct {
	Label string `json:"label"`
	Value string `json:"value"`
}

// RunDetail is a run with its charts. Fetch it every second while it runs.
//
//	GET    /api/loadtests/{run}
//	POST   /api/loadtests/{run}/stop
//	DELETE /api/loadtests/{run}
//	GET    /api/loadtests/{run}/files/{name}    a download
type RunDetail struct {
	Run
	// Command repeats the run in a terminal.
	Command string    `json:"command"`
	Times   []float64 `json:"times"`
	Charts  []Chart   `json:"charts"`
	// Notes are breaches, added nodes and warnings, in order.
	Notes []string `json:"notes"`
	Files []string `json:"files"`
}

package discovery

import (
	"encoding/json"
	"fmt"

	"github.com/hashicorp/memberlist"
)

// metadataVersion changes only when an older node could no longer use the metadata.
const metadataVersion = 1

// run is one start of a node, which is what memberlist tracks. As every run has
// a name of its own there, a node that returns at once, or at a new address,
// joins without waiting for its last run to be declared dead.
type run struct {
	Member
	// started, in Unix milliseconds, only decides which of two nodes with one name gives way.
	started int64
}

type metadata struct {
	Version int    `json:"v"`
	Name    string `json:"name"`
	Boot    uint64 `json:"boot"`
	MQTT    string `json:"mqtt"`
	HTTP    string `json:"http"`
	Started int64  `json:"started"`
}

func runName(m Member) string { return fmt.Sprintf("%s#%x", m.Name, m.Boot) }

func decodeRun(node *memberlist.Node) (run, error) {
	var meta metadata
	err := json.Unmarshal(node.Meta, &meta)
	if meta.Version > metadataVersion {
		return run{}, fmt.Errorf("it runs a newer Midge, with membership format %d; this node reads format %d", meta.Version, metadataVersion)
	}
	if err != nil {
		return run{}, fmt.Errorf("read its membership data: %w", err)
	}
	member := Member{Name: meta.Name, Address: node.Address(), MQTT: meta.MQTT, HTTP: meta.HTTP, Boot: meta.Boot, Alive: true}
	return run{Member: member, started: meta.Started}, nil
}

func (r run) newerThan(other run) bool {
	return r.started > other.started || (r.started == other.started && r.Boot > other.Boot)
}

// NodeMeta and the empty methods after it make a run a memberlist.Delegate.
func (r run) NodeMeta(int) []byte {
	meta := metadata{Version: metadataVersion, Name: r.Name, Boot: r.Boot, MQTT: r.MQTT, HTTP: r.HTTP, Started: r.started}
	encoded, _ := json.Marshal(meta) // strings and numbers
	return encoded
}

func (run) NotifyMsg([]byte)                {}
func (run) GetBroadcasts(_, _ int) [][]byte { return nil }
func (run) LocalState(bool) []byte          { return nil }
func (run) MergeRemoteState([]byte, bool)   {}

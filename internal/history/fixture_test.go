package history

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
)

// The fixture was written by the first release, and is never written again. It
// was trimmed, so its first state comes from a checkpoint alone.
func TestFormat1Opens(t *testing.T) {
	t.Parallel()
	packed := check.Must(os.Open("testdata/format1.db.gz"))
	defer packed.Close()
	path := filepath.Join(t.TempDir(), "history.db")
	if err := os.WriteFile(path, check.Must(io.ReadAll(check.Must(gzip.NewReader(packed)))), 0o600); err != nil {
		t.Fatal(err)
	}
	h := open(t, path)

	n := check.Must(h.StateAt(dawn.Add(time.Minute))).Nodes["node1"]
	lamp := n.Clients["lamp"]
	if n.Address != "127.0.0.1:1883" || n.Links["node2"].State != event.Up || !n.Routes["node2"]["door"] || n.Topics["home/#"] != 1 ||
		!lamp.Online || lamp.User != "ada" || lamp.Subscriptions["home/#"] != 1 {
		t.Errorf("the checkpoint gives %+v and %+v", n, lamp)
	}
	n = check.Must(h.StateAt(dawn.Add(time.Hour))).Nodes["node1"]
	if n.Clients["lamp"].Online || n.Clients["lamp"].Reason != "keepalive" || n.Traffic.Published != 7 {
		t.Errorf("the events after it give %+v", n)
	}
}

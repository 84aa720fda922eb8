package feed

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/history"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

// slowNode has a long log, and sends the whole of it only once release is closed.
func slowNode(t *testing.T, keys *trust.Keys, release <-chan struct{}) string {
	now := time.Now()
	oldest := event.Event{Node: "a", Seq: 1, Time: now.Add(-time.Hour), Kind: event.Subscribed, Filter: "old", Refcount: 1}
	newest := event.Event{Node: "a", Seq: 10 * longBacklog, Time: now, Kind: event.Subscribed, Filter: "new", Refcount: 1}
	mux := http.NewServeMux()
	for path, answer := range map[string]any{
		"/info":          nodeapi.Info{Node: "a"},
		"/events/extent": nodeapi.LogExtent{FirstSeq: oldest.Seq, First: oldest.Time, LastSeq: newest.Seq, Last: newest.Time},
	} {
		mux.HandleFunc(nodeapi.Prefix+path, func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(answer) })
	}
	mux.HandleFunc(nodeapi.Prefix+"/events/stream", func(w http.ResponseWriter, r *http.Request) {
		socket, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer socket.Close()
		if !r.URL.Query().Has("snapshot") {
			_ = socket.WriteJSON([]event.Event{oldest})
			<-release
		}
		_ = socket.WriteJSON([]event.Event{newest})
		_, _, _ = socket.ReadMessage() // until the reader goes
	})
	server := httptest.NewUnstartedServer(mux)
	server.TLS = keys.ServerTLS()
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestThePresentShowsBeforeALongHistoryHasArrived(t *testing.T) {
	keys, err := trust.Derive(trust.NewSecret())
	if err != nil {
		t.Fatal(err)
	}
	h, err := history.Open(filepath.Join(t.TempDir(), "history.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	release := make(chan struct{})
	address := slowNode(t, keys, release)
	f, err := Start(Config{History: h, Token: keys.NewToken(trust.Viewer, time.Time{}), Seeds: func() []string { return []string{address} }})
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()

	type standing struct{ oldRefcount, newRefcount, notes, kept int }
	await := func(want standing) {
		t.Helper()
		var got standing
		for deadline := time.Now().Add(30 * time.Second); got != want; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("got %+v, want %+v", got, want)
			}
			_, _, kept := h.Range()
			got = standing{notes: len(f.Status().Notes), kept: int(kept)}
			f.Read(func(state *event.State) {
				if n := state.Nodes["a"]; n != nil {
					got.oldRefcount, got.newRefcount = n.Topics["old"], n.Topics["new"]
				}
			})
		}
	}
	await(standing{newRefcount: 1, notes: 1, kept: 1})
	close(release)
	await(standing{oldRefcount: 1, newRefcount: 1, kept: 2})
}

package mqtt_test

import (
	"bufio"
	"bytes"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func (s *stage) dialWebSocket() *websocket.Conn {
	s.Helper()
	dialer := websocket.Dialer{Subprotocols: []string{"other", "mqtt"}}
	socket, _, err := dialer.Dial("ws://"+guarded(s).webSocket+"/mqtt", nil)
	harness.Must(s, err)
	s.Cleanup(func() { socket.Close() })
	harness.Must(s, socket.SetReadDeadline(time.Now().Add(harness.Patience)))
	harness.Equal(s, "subprotocol", socket.Subprotocol(), "mqtt")
	return socket
}

func TestWebSocketFramesNeedNotAlignWithPackets(t *testing.T) {
	bothVersions(t, func(s *stage) {
		socket := s.dialWebSocket()
		stream := slices.Concat(s.signedIn("x").Encode(), s.subscribePacket("open/"+s.prefix, 0), s.publishPacket("open/"+s.prefix))
		for frame := range slices.Chunk(stream, 17) {
			harness.Must(s, socket.WriteMessage(websocket.BinaryMessage, frame))
		}
		reader := bufio.NewReader(&frameReader{s: s, socket: socket})
		var types []raw.Type
		for range 3 {
			p, err := raw.Read(reader, s.version)
			harness.Must(s, err)
			types = append(types, p.Type)
		}
		slices.Sort(types[1:]) // a message may come before its SUBACK (section 3.8.4)
		harness.Equal(s, "packets", types, []raw.Type{raw.CONNACK, raw.PUBLISH, raw.SUBACK})
	})
}

// frameReader joins frames into a stream, and expects each to be binary.
type frameReader struct {
	s      *stage
	socket *websocket.Conn
	unread bytes.Buffer
}

func (r *frameReader) Read(p []byte) (int, error) {
	for r.unread.Len() == 0 {
		kind, data, err := r.socket.ReadMessage()
		if err != nil {
			return 0, err
		}
		harness.Equal(r.s, "kind of frame", kind, websocket.BinaryMessage)
		r.unread.Write(data)
	}
	return r.unread.Read(p)
}

func TestWebSocketTextFrameClosesTheConnection(t *testing.T) {
	t.Parallel()
	s := newStage(t, 4)
	socket := s.dialWebSocket()
	connect := s.clean("x")
	connect.KeepAlive = 60
	harness.Must(s, socket.WriteMessage(websocket.TextMessage, connect.Encode()))
	_, data, err := socket.ReadMessage()
	if err == nil || os.IsTimeout(err) {
		s.Fatalf("received %x (%v), want the end of the connection", data, err)
	}
}

package cluster

import (
	"encoding/binary"

	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// A frame is its body's length in four bytes, its kind in one, and the body.
const (
	frameHeader = 5
	// maxFrame leaves room for the largest MQTT packet and for the largest session.
	maxFrame = 1 << 30
)

type frameKind byte

// The kinds of frame. The numbers are part of the link protocol.
const (
	frameHello frameKind = iota + 1
	frameRefusal
	frameBeat // sent outside the node's lock, so that a busy node is not taken for a dead one
	frameSync
	frameSynced
	framePublish
	frameRoute // PRIVATE SUBSCRIBE, or UNSUBSCRIBE
	frameTable
	framePresence
	frameNeighbours
	frameStateSent
	frameDigest
	frameFact // PRIVATE RETAIN, or a tombstone
	frameFactsSent
	frameOverflow
	frameCaughtUp
	frameLeaving
	frameWillSettled
	frameUpdate
	frameUnsettle
	frameRelease
	frameAdopt
	// Calls. Each is answered by any number of parts and one reply.
	frameClaim // SESSION REQ; its reply is SESSION RESP
	frameBackfill
	frameFetch
	frameHold
	frameConfirm
	framePart
	frameReply
)

// Beat is a frame that says only that the sender is running.
const Beat = "\x00\x00\x00\x00" + string(rune(frameBeat))

func openFrame(out []byte, kind frameKind) []byte { return append(out, 0, 0, 0, 0, byte(kind)) }

// closeFrame sets the length of the frame that starts at start.
func closeFrame(out []byte, start int) []byte {
	binary.LittleEndian.PutUint32(out[start:], uint32(len(out)-start-frameHeader))
	return out
}

func appendPublish(out []byte, m *broker.Message) []byte {
	return closeFrame(m.Append(openFrame(out, framePublish)), len(out))
}

// splitFrame returns the first frame of data and its size, which is 0 if more bytes are needed.
func splitFrame(data []byte) (kind frameKind, body []byte, size int, err error) {
	if len(data) < frameHeader {
		return 0, nil, 0, nil
	}
	length := binary.LittleEndian.Uint32(data)
	if length > maxFrame {
		return 0, nil, 0, codec.ErrDamaged
	}
	if size = frameHeader + int(length); len(data) < size {
		return 0, nil, 0, nil
	}
	return frameKind(data[frameHeader-1]), data[frameHeader:size:size], size, nil
}

type refusal struct{ reason string }

func (r *refusal) Layout(c *codec.Coder) { c.Text(&r.reason) }

// flag is a frame's body that is one boolean.
type flag struct{ set bool }

func (f *flag) Layout(c *codec.Coder) { c.Flags(&f.set) }

// about is a frame's body that names a client, and a term or an epoch.
type about struct {
	client string
	stamp  uint64
}

func (a *about) Layout(c *codec.Coder) {
	c.Text(&a.client)
	c.Fixed(&a.stamp)
}

func layoutTexts(c *codec.Coder, texts *[]string) {
	codec.Count(c, texts)
	for i := range *texts {
		c.Text(&(*texts)[i])
	}
}

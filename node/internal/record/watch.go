package record

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
)

const (
	maxWatches = 32
	// watchedPerFrame is the most messages kept between two calls of Take.
	watchedPerFrame = 20
)

// Watch samples the messages that match a filter and enter the cluster on this
// node. It is no subscription: it changes no route and slows no publisher.
type Watch struct {
	recorder *Recorder
	filter   string
	frame    nodeapi.WatchFrame
}

// Watch starts a watch. The caller must close it.
func (r *Recorder) Watch(filter string) (w *Watch, err error) {
	r.source.Locked(func() {
		if len(r.watches) >= maxWatches {
			err = fmt.Errorf("%d watches are open on %s already: close one first", maxWatches, r.config.Node)
			return
		}
		w = &Watch{recorder: r, filter: filter}
		r.watches = append(r.watches, w)
	})
	return w, err
}

func (w *Watch) offer(m *broker.Message) {
	if !topic.Match(w.filter, m.Topic) {
		return
	}
	if w.frame.Matched++; len(w.frame.Messages) < watchedPerFrame {
		message := nodeapi.Message{
			Topic: strings.Clone(m.Topic), QoS: m.QoS, Retain: m.Retain, Publisher: strings.Clone(m.Publisher), Time: time.Now().UTC(),
		}
		message.SetPayload(m.Payload, nodeapi.PreviewBytes)
		w.frame.Messages = append(w.frame.Messages, message)
	}
}

// Take returns what has matched since it was last called.
func (w *Watch) Take() (frame nodeapi.WatchFrame) {
	w.recorder.source.Locked(func() { frame, w.frame = w.frame, nodeapi.WatchFrame{} })
	frame.Node = w.recorder.config.Node
	return frame
}

// Close ends the watch.
func (w *Watch) Close() {
	r := w.recorder
	r.source.Locked(func() {
		r.watches = slices.DeleteFunc(r.watches, func(other *Watch) bool { return other == w })
	})
}

package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/topic"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
)

// audit records an admin action. One that is passed on is recorded twice: by the
// node that the caller asked, and by each node that it changed.
func (s *Server) audit(c *call, action string, e event.Event) {
	e.Kind, e.Reason, e.Address, e.User = event.AdminAction, action, c.RemoteAddr, c.token.ID
	s.recorder.Event(e)
}

// everywhere carries an action out on every node, and counts those that it changed.
func (s *Server) everywhere(c *call, local func() bool) (count int, answers []answer[nodeapi.Done]) {
	answers = ask(s, c, briefWait, func() {
		if local() {
			count++
		}
	}, repeat[nodeapi.Done](c, nil))
	for _, a := range answers {
		count += a.value.Count
	}
	return count, answers
}

func (s *Server) publish(c *call) error {
	var p nodeapi.Publish
	if err := c.decode(&p); err != nil {
		return err
	}
	payload, err := nodeapi.DecodePayload(p.Payload, p.Encoding)
	switch {
	case err != nil:
		return refuse(http.StatusBadRequest, "%v", err)
	case !topic.ValidName(p.Topic):
		return refuse(http.StatusBadRequest, "topic must be %s, not %q", topicName.wanted, p.Topic)
	case topic.IsSystem(p.Topic):
		return refuse(http.StatusBadRequest, "only the node itself publishes under $SYS")
	case p.QoS > 2:
		return refuse(http.StatusBadRequest, "qos must be 0, 1 or 2, not %d", p.QoS)
	}
	message := broker.Message{Topic: p.Topic, Payload: payload, QoS: p.QoS, Retain: p.Retain, Source: broker.FromAdmin}
	if err := s.config.Core.Publish(c.Context(), message); err != nil {
		return refuse(http.StatusServiceUnavailable, "not published: %v", err)
	}
	s.audit(c, "publish", event.Event{Topic: p.Topic, QoS: p.QoS, Count: 1})
	return c.reply(nodeapi.Done{Message: fmt.Sprintf("published on %q", p.Topic), Count: 1})
}

func (s *Server) disconnect(c *call) error {
	id := c.PathValue("id")
	count, answers := s.everywhere(c, func() bool { return s.node.Disconnect(id) })
	if count == 0 {
		return notFound(answers, fmt.Sprintf("no client %q is connected (DELETE %s/sessions/{id} ends an offline session)", id, v1))
	}
	s.audit(c, "disconnect", event.Event{Client: id, Count: count})
	return c.reply(nodeapi.Done{Message: fmt.Sprintf("disconnected %q", id), Count: count})
}

func (s *Server) endSession(c *call) error {
	id := c.PathValue("id")
	var err error
	count, answers := s.everywhere(c, func() (found bool) {
		found, err = s.node.EndSession(c.Context(), id)
		return found
	})
	if count == 0 {
		return notFound(answers, fmt.Sprintf("there is no client %q", id))
	}
	s.audit(c, "end-session", event.Event{Client: id, Count: count})
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	return c.reply(nodeapi.Done{Message: fmt.Sprintf("ended the session of %q", id), Count: count})
}

func (s *Server) deleteRetained(c *call) error {
	filter := c.query.Get(matchParam.name)
	if topic.IsSystem(filter) {
		return refuse(http.StatusBadRequest, "the messages under $SYS belong to the node")
	}
	count, err := s.node.DeleteRetained(c.Context(), filter)
	s.audit(c, "delete-retained", event.Event{Filter: filter, Count: count})
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "stopped after %s: %v", counted(count, "retained message"), err)
	}
	return c.reply(nodeapi.Done{Message: "deleted " + counted(count, "retained message"), Count: count})
}

// cutLink returns the handler that cuts or heals a link. Both ends are told, so
// that a cut made at one can be healed at the other.
func cutLink(cut bool) func(*Server, *call) error {
	action, outcome := "heal-link", "healed"
	if cut {
		action, outcome = "cut-link", "cut"
	}
	return func(s *Server, c *call) error {
		from, to := c.PathValue("from"), c.PathValue("to")
		if err := s.checkEnds(from, to); err != nil {
			return err
		}
		other, isEnd := map[string]string{from: to, to: from}[s.config.Name]
		count, answers := s.everywhere(c, func() bool { return isEnd && s.node.Cut(other, cut) })
		if count == 0 {
			return notFound(answers, "there is no end of that link")
		}
		s.audit(c, action, event.Event{Peers: []string{from, to}, Count: count})
		return c.reply(nodeapi.Done{Message: fmt.Sprintf("%s the link between %s and %s", outcome, from, to), Count: count})
	}
}

func (s *Server) checkEnds(from, to string) error {
	if from == to {
		return refuse(http.StatusBadRequest, "a link joins two different nodes")
	}
	for _, name := range []string{from, to} {
		if _, err := s.findPeer(name); err != nil && name != s.config.Name {
			return err
		}
	}
	return nil
}

func (s *Server) drain(c *call) error {
	name := c.PathValue("name")
	if name != s.config.Name {
		done, err := s.delegate(c, name)
		if err != nil {
			return err
		}
		s.audit(c, "drain", event.Event{Peer: name, Count: 1})
		return c.reply(done)
	}
	s.audit(c, "drain", event.Event{Count: 1})
	// A caller who hangs up must not leave the node half drained.
	if err := s.config.Drain(context.WithoutCancel(c.Context())); err != nil {
		return fmt.Errorf("drain %s: %w", name, err)
	}
	return c.reply(nodeapi.Done{Message: name + " is drained and stops", Count: 1})
}

func (s *Server) forget(c *call) error {
	name := c.PathValue("name")
	switch err := s.node.Forget(c.Context(), name); {
	case errors.Is(err, cluster.ErrUnknownNode):
		return refuse(http.StatusNotFound, "no node is named %q", name)
	case errors.Is(err, cluster.ErrNodeRunning):
		return refuse(http.StatusConflict, "%s is still running: drain or stop it first", name)
	case err != nil:
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	s.audit(c, "forget", event.Event{Peer: name, Count: 1})
	return c.reply(nodeapi.Done{Message: name + " is forgotten", Count: 1})
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

package console

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// This file answers the views that, live, ask a node what events do not record.

const retainedPayloadBytes = 4096

// ask calls the named node, or any that answers.
func ask[T any](r *request, node string, call func(context.Context, *nodeapi.Client) (T, error)) (answer T, err error) {
	client, err := r.cluster.node(node)
	if err != nil {
		return answer, err
	}
	ctx, cancel := context.WithTimeout(r.context(), askTimeout)
	defer cancel()
	answer, err = call(ctx, client)
	return answer, relayed(err)
}

func getClient(r *request) (any, error) {
	id := r.required("id")
	detail, err := see(r, r.frame, func(s *scene.Scene) view.Client { return s.Client(id) })
	if err != nil || !r.frame.Live || detail.Session == nil {
		return detail, err
	}
	session, err := ask(r, detail.Session.Node, func(ctx context.Context, node *nodeapi.Client) (nodeapi.Session, error) {
		return node.Session(ctx, id)
	})
	if err != nil {
		detail.Notes = append(detail.Notes, "Its queue is not known. "+web.Sentence(err.Error()))
		return detail, nil
	}
	detail.Queue = &view.Queue{Messages: int64(session.Queued), Bytes: session.QueuedBytes, InFlight: int64(session.Inflight)}
	detail.Drops, detail.Session.Dropped = scene.Counts(session.Drops), 0
	for _, count := range session.Drops {
		detail.Session.Dropped += count
	}
	return detail, nil
}

func getRetained(r *request) (any, error) {
	list := view.Retained{Frame: r.frame}
	q := nodeapi.Query{Filter: r.Filter("filter"), Limit: r.limit()}
	if r.cluster == nil {
		list.Notes = append(list.Notes, "Logs do not hold the values of retained messages.")
		return list, nil
	}
	if !r.frame.Live {
		list.Notes = append(list.Notes, "History does not keep retained values. These are the present ones.")
	}
	page, err := ask(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Page[nodeapi.Message], error) {
		return node.Retained(ctx, q)
	})
	list.Total = page.Total
	for _, m := range page.Items {
		list.Rows = append(list.Rows, view.RetainedMessage{Topic: m.Topic, QoS: int(m.QoS), Payload: payloadOf(m, retainedPayloadBytes)})
	}
	if page.Total > len(page.Items) {
		list.Notes = append(list.Notes, fmt.Sprintf("The first %d of %d retained messages are shown.", len(page.Items), page.Total))
	}
	return list, err
}

func payloadOf(m nodeapi.Message, limit int) view.Payload {
	body := []byte(m.Payload)
	if m.Encoding == nodeapi.Base64 {
		body, _ = base64.StdEncoding.DecodeString(m.Payload) // what is left of a bad one shows as cut short
	}
	return scene.Payload(body, m.Size, limit)
}

var fates = map[nodeapi.Outcome]view.Fate{
	nodeapi.Delivered: view.FateDelivered, nodeapi.Shared: view.FateShared, nodeapi.Offline: view.FateQueued,
	nodeapi.QueueFull: view.FateQueueFull, nodeapi.NotAuthorized: view.FateDenied,
	nodeapi.LinkDown: view.FateLinkDown, nodeapi.NoRoute: view.FateLinkDown,
}

func getExplanation(r *request) (any, error) {
	name, client, from := r.Get("topic"), r.Get("client"), r.Get("from")
	if err := web.CheckTopic(name); err != nil {
		return nil, err
	}
	fromEvents := func() (view.Explanation, error) {
		return see(r, r.frame, func(s *scene.Scene) view.Explanation { return s.Explain(name, client, from) })
	}
	if !r.frame.Live {
		return fromEvents()
	}
	if _, err := r.cluster.node(from); err != nil {
		return fromEvents()
	}
	answer, err := ask(r, from, func(ctx context.Context, node *nodeapi.Client) (nodeapi.Explanation, error) {
		return node.Explain(ctx, name, client, from)
	})
	explanation := view.Explanation{Frame: r.frame}
	told := map[string]bool{}
	for _, receiver := range answer.Receivers {
		told[receiver.Sentence] = true
		explanation.Verdicts = append(explanation.Verdicts, view.Verdict{
			Client: receiver.Client, Node: receiver.Node, Filter: receiver.Filter, Fate: fates[receiver.Outcome], Text: receiver.Sentence,
		})
	}
	if len(answer.Sentences) > 0 {
		rest := slices.DeleteFunc(answer.Sentences[1:], func(sentence string) bool { return told[sentence] })
		explanation.Summary, explanation.Detail = answer.Sentences[0], strings.Join(rest, " ")
	}
	if answer.Matched > len(answer.Receivers) {
		explanation.Notes = append(explanation.Notes, fmt.Sprintf("The first %d of %d subscriptions are shown.", len(answer.Receivers), answer.Matched))
	}
	return explanation, err
}

func getPaths(r *request) (any, error) {
	const usual = 50
	paths, err := r.archive.Paths(r.context(), r.frame, r.Filter("filter"), r.Get("client"), r.Int("limit", usual, 1, maxLimit))
	if err != nil || !r.frame.Live {
		return paths, err
	}
	// The paths stand without the running trace, if no node answers.
	traces, _ := ask(r, "", func(ctx context.Context, node *nodeapi.Client) ([]nodeapi.Trace, error) { return node.Traces(ctx) })
	if len(traces) > 0 {
		trace := traces[len(traces)-1]
		paths.Trace = &view.Trace{Filter: trace.Filter, Client: trace.Client, Until: trace.Until}
		paths.Notes = append(paths.Notes, fmt.Sprintf("The trace follows at most %d messages a second from each node.", trace.MessagesPerSecond))
	}
	return paths, nil
}

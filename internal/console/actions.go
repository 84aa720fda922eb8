package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/midge-mqtt/midge/internal/console/local"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
	"github.com/midge-mqtt/midge/internal/nodeapi"
)

// act has the named node, or any that answers, change something.
func act(r *request, node string, call func(context.Context, *nodeapi.Client) (nodeapi.Done, error)) (any, error) {
	if r.Err != nil {
		return nil, r.Err
	}
	client, err := r.cluster.node(node)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.context(), actionTimeout)
	defer cancel()
	done, err := call(ctx, client)
	return view.Outcome{Message: web.Sentence(done.Message)}, relayed(err)
}

func publish(r *request) (any, error) {
	m, err := web.Body[view.Publish](r.http)
	if err != nil {
		return nil, err
	}
	if err := web.CheckTopic(m.Topic); err != nil {
		return nil, err
	}
	if m.QoS < 0 || m.QoS > 2 {
		return nil, web.Invalid("The QoS is %d; it must be 0, 1 or 2.", m.QoS)
	}
	return act(r, m.Node, func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) {
		return node.Publish(ctx, nodeapi.Publish{Topic: m.Topic, Payload: m.Payload, QoS: byte(m.QoS), Retain: m.Retain})
	})
}

func startTrace(r *request) (any, error) {
	t, err := web.Body[view.StartTrace](r.http)
	if err != nil {
		return nil, err
	}
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) {
		_, err := node.StartTrace(ctx, nodeapi.Trace{Filter: t.Filter, Client: t.Client, Seconds: t.Seconds, Payloads: t.Payloads})
		return nodeapi.Done{Message: "The trace is running."}, err
	})
}

func stopTraces(r *request) (any, error) {
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) {
		traces, err := node.Traces(ctx)
		for _, trace := range traces {
			_, stopErr := node.StopTrace(ctx, trace.ID)
			err = errors.Join(err, stopErr)
		}
		return nodeapi.Done{Message: "No trace is running now."}, err
	})
}

func deleteRetained(r *request) (any, error) {
	r.required("filter")
	filter := r.Filter("filter")
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) {
		return node.DeleteRetained(ctx, filter)
	})
}

func disconnect(r *request) (any, error) {
	id := r.required("id")
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) { return node.Disconnect(ctx, id) })
}

func endSession(r *request) (any, error) {
	id := r.required("id")
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) { return node.EndSession(ctx, id) })
}

func cutLink(r *request) (any, error) {
	cut, err := web.Body[view.Switch](r.http)
	if err != nil {
		return nil, err
	}
	return act(r, "", func(ctx context.Context, node *nodeapi.Client) (nodeapi.Done, error) {
		return node.CutLink(ctx, r.http.PathValue("from"), r.http.PathValue("to"), cut.On)
	})
}

func switchDemo(r *request) (any, error) {
	demo, err := web.Body[view.Switch](r.http)
	if err == nil {
		r.cluster.local.setDemo(demo.On)
	}
	return nil, err
}

func addNode(r *request) (any, error) {
	node, err := r.cluster.addNode(r.context())
	if err != nil {
		return nil, web.Errorf(http.StatusConflict, "%w", err)
	}
	return view.Outcome{Message: fmt.Sprintf("%s has joined, with MQTT on %s.", node.Name, node.MQTT)}, nil
}

func controlNode(r *request) (any, error) {
	children, name := r.cluster.local, r.http.PathValue("node")
	var err error
	switch action := r.http.PathValue("action"); action {
	case "start":
		err = children.Start(r.context(), name)
		r.cluster.feed.Wake()
	case "stop":
		err = children.Stop(name)
	case "kill":
		err = children.Kill(name)
	default:
		return nil, web.Errorf(http.StatusNotFound, "A node can start, stop or be killed; %q is none of those.", action)
	}
	if errors.Is(err, local.ErrNoNode) {
		err = web.Errorf(http.StatusNotFound, "%w", err)
	}
	return nil, err
}

package console

import (
	"context"
	"net/http"

	"github.com/midge-mqtt/midge/internal/console/runs"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
)

func (c *Console) startRun(r *request) (any, error) {
	start, err := web.Body[view.StartRun](r.http)
	if err != nil {
		return nil, err
	}
	target := runs.Target{Source: r.cluster.identity, Name: r.cluster.name}
	if r.cluster.local == nil {
		for _, p := range r.cluster.answering() {
			target.Brokers = append(target.Brokers, p.MQTT)
		}
		return c.runs.Start(target, start)
	}
	target.Brokers = r.cluster.local.brokers()
	target.AddNode = func(ctx context.Context) (string, error) {
		node, err := r.cluster.addNode(ctx)
		return node.MQTT, err
	}
	return c.runs.Start(target, start)
}

func (c *Console) stopRun(r *http.Request) (any, error) {
	c.runs.Stop(r.PathValue("run"))
	return c.runs.Detail(r.PathValue("run"))
}

func (c *Console) getRunFile(w http.ResponseWriter, r *http.Request) {
	path, err := c.runs.File(r.PathValue("run"), r.PathValue("name"))
	if err != nil {
		web.Fail(w, err)
		return
	}
	web.Download(w, r.PathValue("name"), "application/octet-stream")
	http.ServeFile(w, r, path)
}

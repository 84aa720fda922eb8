package node

import (
	"context"
	"io"
	"log"
	"net/http"
	"time"

	"github.com/midge-mqtt/midge/node/internal/api"
)

// httpGrace is how long requests in progress may take to finish when the node closes.
const httpGrace = 500 * time.Millisecond

func (n *Node) serveHTTP() error {
	hosts := hostNames(n.settings, n.name, n.addresses)
	routes := api.Start(api.Config{
		Name: n.name, Cluster: n.settings.Cluster, Version: n.config.Version,
		MQTT: n.MQTTAddress(), HTTP: n.HTTPAddress(), Hosts: hosts, SysInterval: n.settings.SysInterval,
		Keys: n.keys, Core: n.core, Recorder: n.recorder, Members: n.members, Handshakes: n.sockets.Handshakes,
		Drain: func(ctx context.Context) error {
			// A node cannot take back a drain, so it leaves whether or not the caller waits.
			defer n.finish(nil)
			return n.Drain(context.WithoutCancel(ctx))
		},
	})
	server := &http.Server{
		Handler:           routes,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // each failed handshake of a stranger
	}
	listener := n.sockets.Web(n.keys.ServerTLS(hosts...))
	n.spawn(func(context.Context) { _ = server.Serve(listener) }) // it ends only when closed
	n.onClose(func() error {
		routes.Close()
		ctx, cancel := context.WithTimeout(context.Background(), httpGrace)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
	scheme := "https"
	if n.settings.HTTP.Loopback() {
		scheme = "http"
	}
	n.report.notice("HTTP routes on %s://%s ('midge token' prints a token); data in %s", scheme, n.HTTPAddress(), n.folder.path)
	return nil
}

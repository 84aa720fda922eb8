package node

import (
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/cluster"
)

// Reload reads the configuration again and applies its passwords, ACLs and
// certificates, and opens the log file anew. If anything is wrong with them, the
// node keeps all the old ones. The outcome is recorded as an event too.
func (n *Node) Reload() error {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	if err := n.log.open(); err != nil {
		n.report.warn("%v", err)
	}
	files, complete, err := n.reread()
	if err != nil {
		n.report.warn("reload failed, so the old passwords, ACLs and certificates stay: %v", err)
		return configError{err}
	}
	n.sockets.SetCertificates(files.certificates)
	older := *n.policies.Swap(&files.policies)
	n.core.Do(func(b *broker.Broker, _ *cluster.Cluster) {
		b.ReloadAccess()
		b.DisconnectIf(func(listener, user string) bool { return files.policies.Revoked(older, listener, user) })
	})
	if !complete {
		n.report.warn("some settings changed that take effect only after a restart")
	}
	n.report.notice("reloaded passwords, ACLs and certificates")
	return nil
}

func (n *Node) reread() (files loaded, complete bool, err error) {
	newer, err := n.config.readSettings()
	if err != nil {
		return loaded{}, false, err
	}
	settings, complete := n.settings.Reloaded(newer)
	files, err = loadFiles(settings)
	return files, complete, err
}

package node

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/midge-mqtt/midge/node/internal/conf"
)

func summarise(s *conf.Settings) []string {
	var lines []string
	for _, l := range s.Listeners {
		lines = append(lines, describeListener(l, l.Address()))
	}
	folder, err := dataFolder(s)
	if err != nil {
		folder = err.Error()
	}
	return append(lines,
		describePeers(s, s.Links.Address()),
		"HTTP routes on "+s.HTTP.String(),
		fmt.Sprintf("node %s keeps its data in %s", cmp.Or(s.Name, "(named at its first start)"), folder))
}

func describeListener(l *conf.Listener, address string) string {
	carriers := present(
		when(l.WebSockets, "WebSockets"),
		when(l.TLS.CertFile != "", "TLS"),
		when(l.Proxy.Enabled, "the PROXY protocol"))
	who := present(
		when(l.TLS.RequireCertificate, "client certificates"),
		when(l.Security.PasswordFile != "" && !l.TLS.NamesUser(), "passwords from "+l.Security.PasswordFile),
		when(l.Security.AllowAnonymous && !l.TLS.NamesUser(), "anonymous clients allowed"),
		when(l.Security.ACLFile != "", "ACL from "+l.Security.ACLFile))
	return fmt.Sprintf("MQTT on %s%s (%s)", address,
		when(len(carriers) > 0, " over "+strings.Join(carriers, " over ")), cmp.Or(strings.Join(who, ", "), "closed to all"))
}

func describePeers(s *conf.Settings, address string) string {
	search := "waiting for peers to call"
	if len(s.Join) > 0 {
		search = "joining " + strings.Join(s.Join, ", ")
	} else if s.MDNS {
		search = "finding peers by mDNS"
	}
	return fmt.Sprintf("peers of cluster %s on %s (TCP and UDP), %s", s.Cluster, address, search)
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func present(texts ...string) []string {
	var kept []string
	for _, text := range texts {
		if text != "" {
			kept = append(kept, text)
		}
	}
	return kept
}

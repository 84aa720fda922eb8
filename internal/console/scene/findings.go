package scene

import (
	"fmt"
	"slices"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/health"
)

const maxFindings = 300

// Health lists findings, which come oldest first, with the open ones on top and then the newest.
func Health(frame view.Frame, findings []health.Finding) view.Health {
	page := view.Health{Frame: frame}
	for _, open := range []bool{true, false} {
		for _, f := range slices.Backward(findings) {
			if f.Open() == open && len(page.Findings) < maxFindings {
				page.Findings = append(page.Findings, Finding(f))
			}
		}
	}
	if len(findings) > maxFindings {
		page.Notes = append(page.Notes, fmt.Sprintf("%d of %d findings are shown. Go back on the timeline for older ones.", maxFindings, len(findings)))
	}
	return page
}

// Finding adds to a finding the way to its evidence.
func Finding(f health.Finding) view.Finding {
	finding := view.Finding{
		ID:   fmt.Sprintf("%s/%d/%s/%s%s", f.Kind, f.Time.UnixNano(), f.Node, f.Peer, f.Client),
		Kind: string(f.Kind), Severity: view.SeverityWarning, Title: f.Title, Text: f.Text,
		Time: f.Time, Ended: Optional(f.Ended), Evidence: evidence(f),
	}
	if f.Kind.Critical() {
		finding.Severity = view.SeverityCritical
	}
	return finding
}

func evidence(f health.Finding) view.Evidence {
	switch f.Kind {
	case health.NodeDown:
		return view.Evidence{Peer: f.Peer}
	case health.RoutesDisagree:
		return view.Evidence{Q: f.Filter}
	case health.SlowConsumer, health.IDConflict:
		return view.Evidence{Client: f.Client}
	case health.SingleCopy:
		return view.Evidence{Node: f.Node, Q: string(event.SessionAlone)}
	case health.DiskFilling:
		return view.Evidence{Node: f.Node, Kind: string(event.TrafficCounted)}
	case health.DiskFailing:
		return view.Evidence{Node: f.Node, Q: "disk"}
	default:
		return view.Evidence{Node: f.Node, Peer: f.Peer, Tag: string(event.TagHandshake)}
	}
}

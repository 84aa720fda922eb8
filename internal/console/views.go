package console

import (
	"strings"

	"github.com/midge-mqtt/midge/internal/console/chronicle"
	"github.com/midge-mqtt/midge/internal/console/scene"
	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
)

// This file answers the views that rest on events alone.

func getMap(r *request) (any, error) {
	filter, findings := r.Filter("filter"), r.findings()
	return see(r, r.frame, func(s *scene.Scene) view.Map { return s.Map(filter, findings) })
}

func getTopics(r *request) (any, error) {
	return see(r, r.frame, func(s *scene.Scene) view.Topics { return s.Topics(r.Get("prefix"), r.Get("q"), r.window()) })
}

func getTree(r *request) (any, error) {
	return see(r, r.frame, func(s *scene.Scene) view.Tree { return s.Tree(r.Get("prefix"), r.Get("q"), r.window()) })
}

func getTopic(r *request) (any, error) {
	return see(r, r.frame, func(s *scene.Scene) view.Topic { return s.Topic(r.required("filter"), r.window()) })
}

func getClients(r *request) (any, error) {
	q := scene.ClientQuery{Search: r.Get("q"), Node: r.Get("node"), State: r.Get("state")}
	if q.State != "" && q.State != "online" && q.State != "offline" {
		return nil, web.Invalid("The parameter state is %q; it must be online or offline.", q.State)
	}
	return see(r, r.frame, func(s *scene.Scene) view.Clients { return s.Clients(q, r.window()) })
}

func getComparison(r *request) (any, error) {
	r.required("from")
	before, err := see(r, r.frameAt(r.Time("from")), (*scene.Scene).Facts)
	if err != nil {
		return nil, err
	}
	after, err := see(r, r.frame, (*scene.Scene).Facts)
	return scene.Compare(before, after, r.window()), err
}

func getHealth(r *request) (any, error) { return scene.Health(r.frame, r.findings()), nil }

func getCharts(r *request) (any, error) {
	const day = 24 * 60 * 60
	return r.archive.Charts(r.frame, r.Int("seconds", 300, 10, day))
}

func (r *request) eventFilter() chronicle.Filter {
	return chronicle.Filter{
		Node: r.Get("node"), Peer: r.Get("peer"), Kind: r.Get("kind"), Client: r.Get("client"),
		Tag: strings.ToUpper(strings.Trim(r.Get("tag"), "[]")), Search: strings.ToLower(r.Get("q")), Brief: r.Flag("brief"),
	}
}

func getEvents(r *request) (any, error) {
	return r.archive.Events(r.context(), r.frame, r.eventFilter(), r.Time("before"), r.limit())
}

func getSequence(r *request) (any, error) {
	subject := chronicle.Subject{Client: r.Get("client"), Topic: r.Filter("topic"), Node: r.Get("node"), Peer: r.Get("peer")}
	if subject.Client+subject.Topic+subject.Node == "" {
		return nil, web.Invalid("A sequence diagram needs a client, a topic, or a node and its peer.")
	}
	return r.archive.Sequence(r.context(), r.frame, subject, r.limit())
}

func getTimeline(r *request) (any, error) {
	from, _, _ := r.archive.History.Range()
	to := r.archive.end()
	findings := r.archive.findings(to)
	if bound := r.Time("to"); !bound.IsZero() {
		to = bound
	}
	if bound := r.Time("from"); !bound.IsZero() {
		from = bound
	} else if from.IsZero() {
		from = to
	}
	return r.archive.Timeline(from, to, r.Int("buckets", 200, 1, 2000), findings)
}

func getStep(r *request) (any, error) {
	switch by := r.Get("by"); by {
	case "", "event":
		return r.archive.StepEvent(r.latest(), r.Flag("back"))
	case "finding":
		return chronicle.StepFinding(r.archive.findings(r.archive.end()), r.latest(), r.Flag("back")), nil
	default:
		return nil, web.Invalid("The parameter by is %q; it must be event or finding.", by)
	}
}

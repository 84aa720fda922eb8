package up

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/tests/harness"
)

// The steps share one cluster, and each leaves it sound.
func TestTheConsoleOfALocalCluster(t *testing.T) {
	s := startUp(t, t.TempDir(), "--demo")
	for _, step := range []struct {
		name string
		run  func(*testing.T, source)
	}{
		{"demo", demoCanBeSwitchedOff},
		{"refcounts", refcountsAreShownLiveAndAsTheyWere},
		{"flow", aMessageIsWatchedTracedAndExplained},
		{"actions", clientsAndRetainedMessagesCanBeRemoved},
		{"id conflict", aFightOverAnIDIsFound},
		{"cut and heal", aLinkIsCutAndHealed},
		{"kill, stop and start", nodesAreKilledStoppedAndStarted},
		{"load test", aLoadTestAddsANode},
		{"bad input", badInputIsNamed},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, s) }) {
			return
		}
	}
	s.Stop()
}

func demoCanBeSwitchedOff(t *testing.T, s source) {
	harness.Equal(t, "demo", get[view.Source](t, s, "").Demo, true)
	harness.WaitEqual(t, "labelled clients", 14, func() int {
		return len(slices.DeleteFunc(get[view.Clients](t, s, "/clients").Rows, func(c view.ClientRow) bool { return !c.Demo }))
	})
	harness.WaitEqual(t, "flow on a link", true, func() bool {
		return slices.ContainsFunc(get[view.Map](t, s, "/map?filter=demo/home/power").Links, func(l view.Link) bool { return l.Rate > 0 })
	})
	s.do(t, http.MethodPut, "/demo", view.Switch{})
	harness.WaitEqual(t, "sessions and retained messages left", 0, func() int {
		return get[view.Clients](t, s, "/clients").Total + get[view.Retained](t, s, "/retained?filter=demo/%23").Total
	})
}

func refcountsAreShownLiveAndAsTheyWere(t *testing.T, s source) {
	pulse := socket[view.Pulse](t, s, "/pulse?")
	revision := pulse().Revision
	one, two := harness.Connect(t, s.mqtt(t, 1), harness.Options{ID: "one"}), harness.Connect(t, s.mqtt(t, 1), harness.Options{ID: "two"})
	var moments []time.Time
	wants := []string{"a/#[1 0 0]", "a/#[2 0 0]", "a/#[1 0 0]", ""}
	for i, change := range []func(){func() { one.Subscribe("a/#", 0) }, func() { two.Subscribe("a/#", 1) }, one.Disconnect, func() { two.Unsubscribe("a/#") }} {
		change()
		s.waitRefcounts(t, "a/", wants[i])
		moments = append(moments, time.Now())
	}
	harness.WaitEqual(t, "a later pulse", true, func() bool { return pulse().Revision > revision })
	for i, moment := range moments {
		harness.Equal(t, "refcounts in the past", s.refcounts(t, "prefix=a/&"+at(moment)), wants[i])
	}
	compared := get[view.Comparison](t, s, "/compare?"+at(moments[1])+"&from"+strings.TrimPrefix(at(moments[0]), "at"))
	harness.Equal(t, "changes", compared.Changes, []view.Change{{Area: view.AreaTopic, Subject: "a/#", Node: "node1", Before: "refcount 1", After: "refcount 2"}})
}

func aMessageIsWatchedTracedAndExplained(t *testing.T, s source) {
	listener := harness.Connect(t, s.mqtt(t, 1), harness.Options{ID: "listener"})
	listener.Subscribe("flow/+", 1)
	s.do(t, http.MethodPost, "/trace", view.StartTrace{Filter: "flow/#", Seconds: 60, Payloads: true})
	s.do(t, http.MethodPost, "/publish", view.Publish{Topic: "flow/x", Payload: "<b>", QoS: 1, Node: "node3"})
	listener.Expect("<b>")
	harness.WaitEqual(t, "path", "published node3; forwarded node3; arrived node1; delivered node1", func() string {
		return each(get[view.Paths](t, s, "/paths?client=listener").Rows, func(p view.Path) string {
			hops := slices.DeleteFunc(p.Hops, func(h view.Hop) bool { return h.Kind == view.HopQueued })
			return each(hops, func(h view.Hop) string { return string(h.Kind) + " " + h.Node })
		})
	})
	s.do(t, http.MethodDelete, "/trace", nil)
	harness.Equal(t, "trace", get[view.Paths](t, s, "/paths").Trace, nil)

	for _, when := range []string{"", at(time.Now())} {
		verdicts := get[view.Explanation](t, s, "/explain?topic=flow/x&from=node3&"+when).Verdicts
		harness.Equal(t, "verdicts", each(verdicts, func(v view.Verdict) string { return fmt.Sprint(v.Client, " ", v.Fate) }), "listener delivered")
	}

	speaker := harness.Connect(t, s.mqtt(t, 2), harness.Options{ID: "speaker"})
	next := socket[view.Watched](t, s, "/watch?filter=seen/%2B")
	frame := next()
	harness.Must(t, speaker.TryPublish(harness.Message{Topic: "seen/it", Payload: "{}", QoS: 1}))
	for len(frame.Messages) == 0 {
		frame = next()
	}
	m := frame.Messages[0]
	harness.Equal(t, "watched", []string{m.Node, m.Client, m.Topic, *m.Payload.JSON}, []string{"node2", "speaker", "seen/it", "{}"})
}

func clientsAndRetainedMessagesCanBeRemoved(t *testing.T, s source) {
	const id, query = "odd/id?", "?id=odd/id%3F"
	client := harness.Connect(t, s.mqtt(t, 2), harness.Options{ID: id, Persistent: true})
	client.Subscribe("queue", 1)
	client.Retain("old/1", "x")
	client.Retain("old/2", "y")
	s.do(t, http.MethodPost, "/client/disconnect"+query, nil)
	client.WaitClosed()
	s.do(t, http.MethodPost, "/publish", view.Publish{Topic: "queue", Payload: "waits", QoS: 1})
	harness.Eventually(t, func() error {
		c := get[view.Client](t, s, "/client"+query)
		if c.Session == nil || c.Session.Online || c.Session.Standby == "" || c.Queue == nil || c.Queue.Messages != 1 {
			return fmt.Errorf("session %+v with queue %+v", c.Session, c.Queue)
		}
		return nil
	})
	s.do(t, http.MethodPost, "/client/end-session"+query, nil)
	s.waitRefcounts(t, "queue", "")

	retained := func() string {
		return each(get[view.Retained](t, s, "/retained?filter=old/%2B").Rows, func(m view.RetainedMessage) string { return *m.Payload.Text })
	}
	harness.Equal(t, "preview", retained(), "x; y")
	s.do(t, http.MethodDelete, "/retained?filter=old/1", nil)
	harness.Equal(t, "after the delete", retained(), "y")
}

func aFightOverAnIDIsFound(t *testing.T, s source) {
	for i := range 5 {
		harness.Connect(t, s.mqtt(t, 1+i%2), harness.Options{ID: "=twin"})
	}
	harness.WaitEqual(t, "finding", true, func() bool { return s.hasOpenFinding(t, "id-conflict") })
	if table := string(s.do(t, http.MethodGet, "/events/export?format=csv&client=%3Dtwin", nil)); !strings.Contains(table, ",'=twin,") {
		t.Errorf("the id is not kept as text:\n%s", table)
	}
}

func aLinkIsCutAndHealed(t *testing.T, s source) {
	s.do(t, http.MethodPut, "/links/node1/node2/cut", view.Switch{On: true})
	s.waitTrouble(t, "node1-node2 node2-node1")
	harness.WaitEqual(t, "cut links", "node1; node2", func() string {
		return each(slices.DeleteFunc(get[view.Map](t, s, "/map").Links, func(l view.Link) bool { return !l.Cut }), func(l view.Link) string { return l.From })
	})
	harness.Equal(t, "finding", s.hasOpenFinding(t, "link-down"), true)
	s.do(t, http.MethodPut, "/links/node2/node1/cut", view.Switch{})
	s.waitTrouble(t, "")
	harness.Equal(t, "finding", s.hasOpenFinding(t, "link-down"), false)
}

func nodesAreKilledStoppedAndStarted(t *testing.T, s source) {
	const links = " node1-node3 node2-node3 node3-node1 node3-node2"
	s.do(t, http.MethodPost, "/nodes/node3/kill", nil)
	s.waitTrouble(t, "node3 down"+links)
	harness.WaitEqual(t, "finding", true, func() bool { return s.hasOpenFinding(t, "node-down") })
	dead := time.Now()
	s.do(t, http.MethodPost, "/nodes/node3/start", nil)
	s.waitTrouble(t, "")
	harness.Equal(t, "the past", trouble(get[view.Map](t, s, "/map?"+at(dead))), "node3 down"+links)
	harness.Equal(t, "finding", s.hasOpenFinding(t, "node-down"), false)

	s.do(t, http.MethodPost, "/nodes/node3/stop", nil)
	s.waitTrouble(t, "node3 stopped"+links)
	harness.WaitEqual(t, "findings of a clean stop", false, func() bool { return s.hasOpenFinding(t, "node-down") || s.hasOpenFinding(t, "link-down") })
	s.do(t, http.MethodPost, "/nodes/node3/start", nil)
	s.waitTrouble(t, "")
}

func aLoadTestAddsANode(t *testing.T, s source) {
	// No broker meets this latency, so every window calls for one more.
	run := harness.Decode[view.Run](t, s.do(t, http.MethodPost, "/loadtests", view.StartRun{Scenario: "S3-P10", Settings: map[string]string{
		"initial-subs": "2", "sub-step": "2", "max-subs": "20", "publishers": "1", "pub-rate": "50", "warmup-sec": "0", "window-sec": "0.2",
		"sla-max-p95-ms": "0.001", "sla-consecutive-breaches": "1", "max-brokers": "4",
	}}))
	path := "/api/loadtests/" + run.ID
	var detail view.RunDetail
	harness.Eventually(t, func() error {
		if detail = harness.View[view.RunDetail](t, s.Console, path); detail.State == view.RunRunning {
			return errors.New(detail.Status)
		}
		return nil
	})
	harness.Equal(t, "state, with status "+detail.Status, detail.State, view.RunFinished)
	harness.Equal(t, "nodes", len(get[view.Map](t, s, "/map").Nodes), 4)
	s.waitTrouble(t, "")
	if report := s.Do(t, http.MethodGet, path+"/files/loadtest.html", nil); !strings.Contains(string(report), "<svg") || len(detail.Times) == 0 {
		t.Errorf("%d points, and a report of %d bytes without a chart", len(detail.Times), len(report))
	}
	harness.Equal(t, "past runs", harness.View[view.LoadTests](t, s.Console, "/api/loadtests").Runs[0].ID, run.ID)
	s.Do(t, http.MethodDelete, path, nil)
	refused(t, s.Console, http.MethodGet, path, nil, http.StatusNotFound, "no load test")
}

func badInputIsNamed(t *testing.T, s source) {
	for route, words := range map[string]string{
		"/map?at=yesterday": "parameter at", "/map?filter=a%23": "not a topic filter", "/topics?limit=0": "parameter limit",
		"/client": "parameter id", "/explain?topic=a/%2B": "not a topic name", "/events/export?format=xls": "csv or jsonl",
	} {
		refused(t, s.Console, http.MethodGet, s.path+route, nil, http.StatusBadRequest, words)
	}
	refused(t, s.Console, http.MethodDelete, s.path+"/retained", nil, http.StatusBadRequest, "parameter filter")
	refused(t, s.Console, http.MethodPost, s.path+"/nodes/node99/kill", nil, http.StatusNotFound, "node99")
	refused(t, s.Console, http.MethodPost, s.path+"/loadtests", view.StartRun{Scenario: "S1", Settings: map[string]string{"qos": "high"}}, http.StatusBadRequest, "QoS")
	refused(t, s.Console, http.MethodPost, s.path+"/loadtests", view.StartRun{Scenario: "S1", Settings: map[string]string{"out-dir": "x"}}, http.StatusBadRequest, "no setting")
}

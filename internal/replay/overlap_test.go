package replay

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/check"
)

func TestLinesThatTwoLogsHoldCountOnce(t *testing.T) {
	t.Parallel()
	lines := []string{
		"1700000000: mosquitto version 2.0.11 starting\n",
		"1700000001: New client connected from 127.0.0.1:1 as lamp (p2, c1, k60).\n",
		"1700000002: Received PINGREQ from lamp\n",
		"1700000002: Received PINGREQ from lamp\n",
		"1700000002: Received PINGREQ from lamp\n",
		"1700000003: Client lamp disconnected.\n",
	}
	log := func(from, to int) string { return strings.Join(lines[from:to], "") }
	want := story(load(t, write(t, "a.log", log(0, 6))...))
	for name, files := range map[string][]string{
		"a packed copy":           {"a.log", log(0, 6), "a.log.gz", zipped(log(0, 6))},
		"an earlier copy":         {"a.log", log(0, 6), "a.log.bak", log(0, 3)},
		"two excerpts":            {"a.log", log(1, 6), "a.log.1", log(0, 4)},
		"rotated within a second": {"a.log", log(3, 6), "a.log.1", log(0, 3)},
	} {
		check.Equal(t, name, story(load(t, write(t, files...)...)), want)
	}
}

// nodeRun returns a node's events a second apart, with nanoseconds that a text log leaves out.
func nodeRun(events ...event.Event) []event.Event {
	for i := range events {
		events[i].Node, events[i].Time = "a", time.Date(2026, 3, 1, 12, 0, i, 500, time.UTC)
		event.Describe(&events[i])
	}
	return events
}

func textLog(events ...event.Event) string {
	var log []byte
	for _, e := range events {
		log = append(e.AppendLine(log), '\n')
	}
	return string(log)
}

func connects(client string) event.Event {
	return event.Event{Kind: event.ClientConnected, Client: client}
}

func TestMidgesLogsCompleteEachOther(t *testing.T) {
	t.Parallel()
	e := nodeRun(connects("w"), connects("x"), connects("y"), connects("z"))
	e[2].Time = e[1].Time.Add(time.Nanosecond)
	want := story(load(t, write(t, "a.log", textLog(e...))...))
	for name, files := range map[string][]string{
		"rotated within a microsecond": {"a.log", textLog(e[2:]...), "a.log.1", textLog(e[:2]...)},
		"two searches of one log":      {"some.log", textLog(e[0], e[3]), "others.log", textLog(e[1:]...)},
	} {
		check.Equal(t, name, story(load(t, write(t, files...)...)), want)
	}
}

func TestALogAddsOnlyWhatABundleLacks(t *testing.T) {
	t.Parallel()
	e := nodeRun(connects("before"), connects("x"), event.Event{Kind: event.TrafficCounted, Traffic: &event.Traffic{}}, connects("y"), connects("after"))
	bundle := bundleMagic + `,"version":1}` + "\n"
	for _, e := range e[1:4] {
		bundle += string(check.Must(json.Marshal(e))) + "\n"
	}
	r := load(t, write(t, "a.midge", zipped(bundle), "a.log", textLog(e[0], e[1], e[3], e[4]))...)
	check.Equal(t, "the events", story(r), story(load(t, write(t, "a.log", textLog(e...))...)))
}

//go:build linux

package main

import (
	"context"
	"fmt"
	"strings"
	"syscall"
	"time"
)

// perSite is how many subscriptions, retained messages or queued messages belong to one client.
const perSite = 1000

func deviceTopic(site, device int) string {
	return fmt.Sprintf("bench/site-%d/device-%d/state", site, device)
}

// deviceFilter matches deviceTopic. Every tenth has a wildcard.
func deviceFilter(site, device int) string {
	if device%10 == 0 {
		return strings.TrimSuffix(deviceTopic(site, device), "state") + "+"
	}
	return deviceTopic(site, device)
}

func (t *scaleTrial) holder(site int) errand {
	return errand{
		id: fmt.Sprint("holder-", site), at: t.nodeFor(site).mqtt,
		filters: perSite, filter: func(device int) string { return deviceFilter(site, device) },
	}
}

// reporter publishes once to each of a site's devices.
func reporter(site int, at *node, retain bool) errand {
	return errand{
		id: fmt.Sprint("reporter-", site), at: at.mqtt, leave: true,
		messages: perSite, topic: func(device int) string { return deviceTopic(site, device) }, retain: retain,
	}
}

func (t *scaleTrial) subscriptions(ctx context.Context) error {
	sites := t.count / perSite
	if _, err := t.crowd.send(ctx, 1, 1, func(int) errand { return t.holder(sites) }); err != nil {
		return err
	}
	withFew, err := t.throughput(ctx, "pairs-qos0", 48)
	if err != nil {
		return err
	}
	growth := t.watchMemory()
	if err := t.load(ctx, "subscription", t.count, sites, 12, t.holder); err != nil {
		return err
	}
	t.note("Resident memory for each, on the largest node", growth()/float64(t.count), formatBytes, 500)
	withMany, err := t.throughput(ctx, "pairs-qos0", 48)
	if err != nil {
		return err
	}
	t.note("Publish rate, 48 pairs at QoS 0", withMany.rate, formatRate, 0)
	t.note("The rate with 1,000 subscriptions, against that", withFew.rate/withMany.rate, formatTimes, 2)
	return t.restartWithRoutes(ctx, sites)
}

// restartWithRoutes times a restart until the node is ready, and then proves
// that it has every route: it publishes there to each filter held elsewhere.
func (t *scaleTrial) restartWithRoutes(ctx context.Context, sites int) error {
	victim := t.nodes[len(t.nodes)-1]
	victim.end(syscall.SIGKILL)
	began := time.Now()
	if err := t.launch(victim); err != nil {
		return err
	}
	if err := t.awaitReady(ctx, victim); err != nil {
		return err
	}
	ready := time.Since(began)
	var elsewhere []int
	for site := range sites {
		if t.nodeFor(site) != victim {
			elsewhere = append(elsewhere, site)
		}
	}
	if _, err := t.crowd.send(ctx, len(elsewhere), 4, func(i int) errand { return reporter(elsewhere[i], victim, false) }); err != nil {
		return err
	}
	if err := t.crowd.awaitMessages(ctx, len(elsewhere)*perSite); err != nil {
		return fmt.Errorf("the restarted node was ready without all routes: %w", err)
	}
	t.note("From a restart to all routes", ready.Seconds(), formatSeconds, 10)
	return nil
}

func (t *scaleTrial) retained(ctx context.Context) error {
	if err := t.fillAndIdle(ctx, "retained message", true); err != nil {
		return err
	}
	last := t.count/perSite - 1
	return t.collect(ctx, "From a connect to one site's 1,000 retained messages", errand{
		id: "reader", at: t.nodeFor(last + 2).mqtt, filters: 1, filter: func(int) string { return siteFilter(last) },
	})
}

func (t *scaleTrial) queued(ctx context.Context) error {
	sleeper := func(site int) errand {
		return errand{
			id: fmt.Sprint("sleeper-", site), at: t.nodeFor(site).mqtt, persistent: true, leave: true,
			filters: 1, filter: func(int) string { return siteFilter(site) },
		}
	}
	if _, err := t.crowd.send(ctx, t.count/perSite, 32, sleeper); err != nil {
		return err
	}
	if err := t.fillAndIdle(ctx, "queued message", false); err != nil {
		return err
	}
	waker := sleeper(0)
	waker.filters, waker.leave = 0, false
	return t.collect(ctx, "From a connect to one session's 1,000 messages", waker)
}

func siteFilter(site int) string { return fmt.Sprintf("bench/site-%d/#", site) }

// fillAndIdle publishes the trial's messages, and then watches the nodes do nothing.
func (t *scaleTrial) fillAndIdle(ctx context.Context, job string, retain bool) error {
	growth := t.watchMemory()
	if err := t.load(ctx, job, t.count, t.count/perSite, 6, func(site int) errand { return reporter(site, t.nodeFor(site+1), retain) }); err != nil {
		return err
	}
	t.note("Resident memory for each, on the largest node", growth()/float64(t.count), formatBytes, 0)
	used := watchNodes(t.nodes, func(n *node) float64 { return n.cpu().Seconds() })
	if err := pause(ctx, t.idle); err != nil {
		return err
	}
	t.note("Share of a core that the busiest idle node uses", used()/t.idle.Seconds(), formatShare, 0.02)
	return nil
}

// collect shows that what was stored is there: one client fetches a site's messages.
func (t *scaleTrial) collect(ctx context.Context, title string, reader errand) error {
	began := time.Now()
	if _, err := t.crowd.send(ctx, 1, 1, func(int) errand { return reader }); err != nil {
		return err
	}
	if err := t.crowd.awaitMessages(ctx, perSite); err != nil {
		return err
	}
	t.note(title, time.Since(began).Seconds(), formatSeconds, 0)
	return nil
}

package cluster_test

import (
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestMessagesGoOnlyToNodesThatWantThem(t *testing.T) {
	a, b, c := nodes(t, quiet)
	const topic = "/test/pub"
	subscriber := subscribe(t, a, topic, 0)
	for _, n := range []*harness.Node{b, c} {
		connect(t, n).Publish(topic, "this is "+n.Name, 0)
		subscriber.Expect("this is " + n.Name)
	}
	harness.Equal(t, "sent by "+b.Name, forwarded(t, b, topic), map[string]int64{a.Name: 1})
	harness.Equal(t, "sent by "+c.Name, forwarded(t, c, topic), map[string]int64{a.Name: 1})
	harness.Equal(t, "relayed by "+a.Name, forwarded(t, a, topic), map[string]int64{})
}

func TestSubscribersNodeDecidesTheQoS(t *testing.T) {
	a, b, _ := nodes(t, quiet)
	publisher := connect(t, a)
	local, remote := subscribe(t, a, "/test/qos", 1), subscribe(t, b, "/test/qos_cluster", 2)
	a.WaitEvent(t, event.Event{Kind: event.Subscribed, Filter: "/test/qos", QoS: 1})
	b.WaitEvent(t, event.Event{Kind: event.Subscribed, Filter: "/test/qos_cluster", QoS: 2})
	a.WaitEvent(t, event.Event{Kind: event.RouteLearned, Filter: "/test/qos_cluster", Peer: b.Name})

	publisher.Publish("/test/qos", "published at 2", 2)
	harness.Equal(t, "on one node", local.Next(), harness.Message{Topic: "/test/qos", Payload: "published at 2", QoS: 1})
	publisher.Publish("/test/qos_cluster", "published at 1", 1)
	harness.Equal(t, "across a link", remote.Next(), harness.Message{Topic: "/test/qos_cluster", Payload: "published at 1", QoS: 1})
}

func TestOverlappingFiltersCostOneFrameAndGiveOneCopyEach(t *testing.T) {
	a, b, _ := nodes(t, quiet)
	x, y := subscribe(t, a, "overlap/#", 0), subscribe(t, a, "overlap/b", 0)
	x.Subscribe("overlap/+", 1)
	publisher := connect(t, b)
	publisher.Publish("overlap/b", "once", 1)
	harness.Equal(t, "X's copy", x.Next(), harness.Message{Topic: "overlap/b", Payload: "once", QoS: 1})
	harness.Equal(t, "Y's copy", y.Next(), harness.Message{Topic: "overlap/b", Payload: "once"})
	harness.Equal(t, "frames", forwarded(t, b, "overlap/b"), map[string]int64{a.Name: 1})
	expectNoMore(t, "overlap/b", []*harness.Node{b}, x, y)
}

func TestEachPublishersOrderHoldsAcrossTopics(t *testing.T) {
	a, b, c := nodes(t, busy)
	const publishers, each = 40, 50
	subscribers := []*harness.Client{subscribe(t, b, "order/#", 1), subscribe(t, c, "order/#", 2)}
	var running sync.WaitGroup
	defer running.Wait()
	for p := range publishers {
		publisher := connect(t, a)
		running.Go(func() {
			for i := range each {
				m := harness.Message{Topic: fmt.Sprintf("order/%d/%d", p, i%2), Payload: strconv.Itoa(i), QoS: byte(p % 2)}
				if err := publisher.TryPublish(m); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for _, subscriber := range subscribers {
		next := map[string]int{}
		for range publishers * each {
			m := subscriber.Next()
			publisher := strings.Split(m.Topic, "/")[1]
			harness.Equal(t, "next number of publisher "+publisher, m.Payload, strconv.Itoa(next[publisher]))
			next[publisher]++
		}
	}
}

func TestSmallReceiveMaximumGetsAWholeBurstInOrder(t *testing.T) {
	a, b, _ := nodes(t, busy)
	const count = 500
	subscriber := raw.Start(t, b.MQTT, raw.Clean(5, "two-at-a-time").With(raw.ReceiveMaximum.Int(2)))
	subscriber.Subscribe("burst", 1)
	harness.PublishNumbers(t, a, "burst", count)
	oldest := subscriber.Await(raw.PUBLISH)
	for i := 1; i < count; i++ {
		newest := subscriber.Await(raw.PUBLISH)
		harness.Equal(t, "in flight", []string{oldest.Payload, newest.Payload}, []string{strconv.Itoa(i - 1), strconv.Itoa(i)})
		subscriber.ExpectQuiet()
		subscriber.Acknowledge(oldest)
		oldest = newest
	}
}

func mosquittoClient(program string, n *harness.Node, args ...string) *exec.Cmd {
	host, port, _ := net.SplitHostPort(n.MQTT)
	return exec.Command(program, append([]string{"-h", host, "-p", port}, args...)...)
}

func TestMosquittoClientsTalkAcrossNodes(t *testing.T) {
	harness.Need(t, "mosquitto_sub", "mosquitto_pub")
	a, _, c := nodes(t, busy)
	const count = 2000
	lines := strings.Join(harness.Numbers(count), "\n") + "\n"
	for _, version := range []string{"mqttv31", "mqttv311", "mqttv5"} {
		subscriber := harness.Start(t, mosquittoClient("mosquitto_sub", a, "-V", version, "-q", "1", "-t", version+"/#", "-C", fmt.Sprint(count)))
		harness.WaitEqual(t, "routes", 2, func() int { return len(c.Routes(t, version+"/#")) })
		publisher := mosquittoClient("mosquitto_pub", c, "-V", version, "-q", "1", "-t", version+"/b", "-l")
		publisher.Stdin = strings.NewReader(lines)
		harness.Equal(t, "result of mosquitto_pub", harness.RunCommand(t, publisher), harness.Result{})
		harness.Equal(t, "status of mosquitto_sub", subscriber.Wait(), 0)
		harness.Equal(t, "output of mosquitto_sub", subscriber.Stdout(), lines)
	}
}

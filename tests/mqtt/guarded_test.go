package mqtt_test

import (
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// guardedBroker has passwords, an ACL, tight limits and a WebSocket listener.
type guardedBroker struct {
	mqtt      []string
	webSocket string
}

var guarded = harness.Shared(func(t testing.TB) guardedBroker {
	harness.Need(t, "mosquitto_passwd")
	passwords := harness.WriteFile(t, "passwords", "first:first\nsecond:second\n")
	harness.Equal(t, "status of mosquitto_passwd", harness.RunCommand(t, exec.Command("mosquitto_passwd", "-U", passwords)).Status, 0)
	rules := []string{
		"password_file " + passwords, "acl_file " + harness.WriteFile(t, "acl", "pattern readwrite open/#\npattern read closed/#\n"),
		"max_qos 1", "retain_available false", "max_keepalive 600", "max_packet_size 1000", "allow_zero_length_clientid false",
	}
	b := guardedBroker{webSocket: harness.FreeAddress(t)}
	webSocket := listenerLine(b.webSocket) + "\nprotocol websockets"
	if *onMosquitto {
		address := harness.StartMosquitto(t, append(rules, webSocket)...)
		b.mqtt = []string{address, address}
		return b
	}
	cluster := harness.NewCluster(t, nil, 2)
	for i, n := range cluster.Nodes {
		config := slices.Concat([]string{listenerLine(n.MQTT)}, rules, []string{webSocket}[i:])
		n.Args = append(n.Args, "-c", harness.WriteFile(t, "mosquitto.conf", strings.Join(config, "\n")))
	}
	cluster.Start()
	b.mqtt = cluster.Addresses()
	return b
})

func listenerLine(address string) string {
	ip, port, _ := net.SplitHostPort(address)
	return fmt.Sprint("listener ", port, " ", ip)
}

// signedIn returns a CONNECT that the guarded broker accepts.
func (s *stage) signedIn(name string) raw.Connect {
	connect := s.clean(name)
	connect.User, connect.Password, connect.KeepAlive = new("first"), new("first"), 60
	return connect
}

func TestNothingAfterARefusedConnectIsProcessed(t *testing.T) {
	bothVersions(t, func(s *stage) {
		node, topic := guarded(s).mqtt[0], "open/"+s.prefix
		holder := s.start(node, s.signedIn("x"))
		holder.Subscribe(topic, 1)
		intruder := s.signedIn("x").WithWill(raw.Packet{Topic: topic, Payload: "will"})
		intruder.Password = new("wrong")
		s.expectRefusal(node, slices.Concat(intruder.Encode(), s.publishPacket(topic)), pick[byte](s, 0x05, raw.NotAuthorized))
		holder.Publish(topic, "marker", 1)
		holder.Expect("marker")
	})
}

func TestRejectedIdentifierIsNamedInConnack(t *testing.T) {
	bothVersions(t, func(s *stage) {
		connect := s.signedIn("x")
		connect.ID = ""
		s.expectRefusal(guarded(s).mqtt[0], connect.Encode(), pick[byte](s, 0x02, raw.ClientIDNotValid))
	})
}

func TestForbiddenPublishIsAcknowledgedAndDropped(t *testing.T) {
	bothVersions(t, func(s *stage) {
		subscriber, publisher := s.start(guarded(s).mqtt[1], s.signedIn("s")), s.start(guarded(s).mqtt[0], s.signedIn("p"))
		subscriber.Subscribe("closed/"+s.prefix, 1)
		subscriber.Subscribe("open/"+s.prefix, 1)
		reason := publisher.Offer(raw.Packet{Topic: "closed/" + s.prefix, Payload: "forbidden", QoS: 1})
		harness.Equal(s, "reason", reason, pick[byte](s, 0, raw.NotAuthorized))
		publisher.Publish("open/"+s.prefix, "marker", 1)
		subscriber.Expect("marker")
	})
}

func TestConnackStatesTheServersLimits(t *testing.T) {
	s := version5(t)
	connect := s.signedIn("x")
	connect.KeepAlive = 601
	c := s.start(guarded(s).mqtt[0], connect)
	for _, want := range (raw.Props{raw.MaximumQoS.Int(1), raw.RetainAvailable.Int(0), raw.MaximumPacketSize.Int(1000), raw.ServerKeepAlive.Int(600)}) {
		harness.Equal(s, "property of CONNACK", c.Connack.Props.Get(want.Property), want)
	}
	suback := c.Exchange(raw.Packet{Type: raw.SUBSCRIBE, ID: 1, Filters: []raw.Filter{{Filter: "open/" + s.prefix, Options: 2}}}, raw.SUBACK)
	harness.Equal(s, "QoS granted", suback.Reasons, []byte{1})
}

func TestWillBeyondTheServersLimitsIsRefused(t *testing.T) {
	s := version5(t)
	for reason, will := range map[byte]raw.Packet{
		raw.QoSNotSupported:    {Topic: "open/will", QoS: 2},
		raw.RetainNotSupported: {Topic: "open/will", Retain: true},
	} {
		s.expectRefusal(guarded(s).mqtt[0], s.signedIn("x").WithWill(will).Encode(), reason)
	}
}

func TestPublishBeyondTheServersLimitsClosesTheConnection(t *testing.T) {
	bothVersions(t, func(s *stage) {
		for reason, p := range map[byte]raw.Packet{
			raw.QoSNotSupported:    {QoS: 2, ID: 1},
			raw.RetainNotSupported: {Retain: true},
			raw.PacketTooLarge:     {Payload: strings.Repeat("p", 1000)},
		} {
			p.Type, p.Topic = raw.PUBLISH, "open/"+s.prefix
			c := s.start(guarded(s).mqtt[0], s.signedIn("x"))
			c.Send(p)
			c.ExpectClosed(reason)
		}
	})
}

package production

import (
	"strings"
	"syscall"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

const houseACL = `user alice
topic house/#
topic deny house/safe/#

user root
topic #

pattern devices/%u/#
`

func guardedSite(t testing.TB) (s site, args []string) {
	s = newSite(t)
	for _, user := range []string{"alice", "bob", "root"} {
		s.setPassword(user, "pw")
	}
	s.write("acl", houseACL)
	return s, []string{"-c", s.write("conf", "password_file passwords\nacl_file acl\n"), "--allow-anonymous=false"}
}

// guarded is two nodes with passwords and an ACL. Clients under test use the first, and root the second.
var guarded = harness.Shared(func(t testing.TB) *harness.Cluster {
	_, args := guardedSite(t)
	return harness.StartSteadyCluster(t, 2, args...)
})

func login(t testing.TB, n *harness.Node, user string, connect raw.Connect) *raw.Client {
	t.Helper()
	return raw.Start(t, n.MQTT, as(user, "pw", connect))
}

func subscribeVerdict(client *raw.Client, filter string) byte {
	request := raw.Packet{Type: raw.SUBSCRIBE, ID: client.NextID(), Filters: []raw.Filter{{Filter: filter}}}
	return client.Exchange(request, raw.SUBACK).Reasons[0]
}

func TestOnlyAPasswordOpensTheDoor(t *testing.T) {
	t.Parallel()
	address := guarded(t).Nodes[0].MQTT
	for version, refused := range map[byte]byte{3: 5, 4: 5, 5: raw.NotAuthorized} {
		connect := raw.Clean(version, "door")
		harness.Equal(t, "anonymous", verdict(t, address, connect), refused)
		harness.Equal(t, "wrong password", verdict(t, address, as("alice", "", connect)), refused)
		harness.Equal(t, "unknown user", verdict(t, address, as("eve", "pw", connect)), refused)
		harness.Equal(t, "right password", verdict(t, address, as("alice", "pw", connect)), 0)
	}
}

func TestSubscriptionsThatTheACLWhollyDeniesAreRefused(t *testing.T) {
	t.Parallel()
	nodes := guarded(t).Nodes
	for version, refused := range map[byte]byte{4: raw.UnspecifiedError, 5: raw.NotAuthorized} {
		alice := login(t, nodes[0], "alice", raw.Clean(version, "asker"))
		for _, filter := range []string{"garden/#", "house/safe/+", "$share/g/house/safe/#", "$SYS/#", "devices/bob/+"} {
			harness.Equal(t, filter, subscribeVerdict(alice, filter), refused)
		}
	}
}

func TestAPartlyAllowedSubscriptionGetsOnlyWhatIsAllowed(t *testing.T) {
	t.Parallel()
	nodes := guarded(t).Nodes
	root := login(t, nodes[1], "root", raw.Clean(5, "part-root"))
	root.Retain("house/safe/part", "retained secret")
	for _, filter := range []string{"house/+/part", "$share/g/house/+/part"} {
		alice := login(t, nodes[0], "alice", raw.Clean(5, "part-alice"))
		alice.Subscribe(filter, 1)
		root.Publish("house/safe/part", "secret", 1)
		root.Publish("house/hall/part", "open", 1)
		alice.Expect("open")
		alice.Disconnect()
	}
}

func TestAliasesAndWillsAreBoundToo(t *testing.T) {
	t.Parallel()
	nodes := guarded(t).Nodes
	root := login(t, nodes[1], "root", raw.Clean(5, "bound-root"))
	root.Subscribe("house/+/bound", 1)

	will := raw.Packet{Topic: "house/safe/bound", Payload: "will", QoS: 1}
	harness.Equal(t, "a forbidden will", verdict(t, nodes[0].MQTT, as("alice", "pw", raw.Clean(5, "bound").WithWill(will))), raw.NotAuthorized)

	alice := login(t, nodes[0], "alice", raw.Clean(5, "bound"))
	for _, topic := range []string{"house/safe/bound", ""} {
		aliased := raw.Packet{Type: raw.PUBLISH, Topic: topic, Payload: "aliased", QoS: 1, Props: raw.Props{raw.TopicAlias.Int(1)}}
		harness.Equal(t, "a forbidden alias", alice.Offer(aliased), raw.NotAuthorized)
	}
	alice.Publish("house/hall/bound", "open", 1)
	root.Expect("open")
}

func TestASessionNeverPassesToAnotherUser(t *testing.T) {
	t.Parallel()
	nodes := guarded(t).Nodes
	root := login(t, nodes[1], "root", raw.Clean(5, "heir-root"))
	for _, there := range nodes {
		id := "heir-" + there.Name
		alice := login(t, nodes[0], "alice", raw.Persistent(5, id))
		alice.Subscribe("house/heir", 1)
		alice.Disconnect()
		root.Publish("house/heir", "for alice", 1)

		// root may read everything, so only the session's user can keep the message from it.
		other := login(t, there, "root", raw.Persistent(5, id))
		harness.Equal(t, "session present", other.Connack.Present, false)
		other.ExpectQuiet()
	}
}

func TestReloadBindsConnectedClientsAndResumedSessions(t *testing.T) {
	t.Parallel()
	s, args := guardedSite(t)
	n := harness.NewNode(t, "node1", args...)
	n.Start()
	root, bob := login(t, n, "root", raw.Clean(5, "root")), login(t, n, "bob", raw.Clean(5, "bob"))
	online, offline := login(t, n, "alice", raw.Clean(5, "online")), login(t, n, "alice", raw.Persistent(5, "offline"))
	online.Subscribe("house/#", 1)
	offline.Subscribe("house/#", 1)
	offline.Disconnect()
	root.Publish("house/attic", "queued", 1)
	online.Expect("queued")

	s.write("acl", "topic raed x\n")
	s.setPassword("bob", "new")
	n.Signal(syscall.SIGHUP)
	n.WaitOutput(`reload failed.*acl:1`)
	harness.Equal(t, "the old password after a failed reload", verdict(t, n.MQTT, as("bob", "pw", raw.Clean(5, "bob2"))), 0)

	s.write("acl", strings.Replace(houseACL, "house/safe/#", "house/attic", 1))
	n.Signal(syscall.SIGHUP)
	n.WaitOutput("reloaded passwords")
	bob.ExpectClosed(raw.NotAuthorized)
	harness.Equal(t, "the old password", verdict(t, n.MQTT, as("bob", "pw", raw.Clean(5, "bob"))), raw.NotAuthorized)
	harness.Equal(t, "the new password", verdict(t, n.MQTT, as("bob", "new", raw.Clean(5, "bob"))), 0)
	root.Publish("house/attic", "denied now", 1)
	root.Publish("house/safe", "allowed now", 1)
	online.Expect("allowed now")
	login(t, n, "alice", raw.Persistent(5, "offline")).Expect("allowed now")
}

func TestEachListenerCanHaveItsOwnRules(t *testing.T) {
	t.Parallel()
	s, _ := guardedSite(t)
	s.write("guests", "topic read house/hall\n")
	n, lobby := harness.NewNode(t, "node1", "-c", s.path("conf")), harness.FreeAddress(t)
	s.write("conf", "per_listener_settings true\n"+listenerLine(n.MQTT)+"password_file passwords\n"+
		listenerLine(lobby)+"allow_anonymous true\nacl_file guests\n")
	n.Start()
	harness.Equal(t, "anonymous at the first", verdict(t, n.MQTT, raw.Clean(5, "guest")), raw.NotAuthorized)
	guest, bob := raw.Start(t, lobby, raw.Clean(5, "guest")), login(t, n, "bob", raw.Clean(5, "bob"))
	guest.Subscribe("#", 1)
	bob.Publish("house/attic", "private", 1)
	bob.Publish("house/hall", "public", 1)
	guest.Expect("public")
}

package auth

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/topic"
)

const sampleACL = `
topic read public/#

user alice
topic home/#
topic deny home/safe/#
topic read $SYS/#
topic write with a space

user bob
topic read #
topic read a/b

pattern readwrite devices/%c/#
pattern write %u/status
pattern deny devices/%c/firmware
pattern read %c/inbox
`

func mustACL(t testing.TB, text string) *ACL {
	t.Helper()
	acl, err := parseACL(textfile.Lines("acl", text))
	if err != nil {
		t.Fatal(err)
	}
	return acl
}

func TestPublishAndReceive(t *testing.T) {
	acl := mustACL(t, sampleACL)
	for _, c := range []struct{ user, client, topic, want string }{
		{"", "c", "public/news", "r"},
		{"", "c", "/status", ""},
		{"alice", "c", "public/news", ""},
		{"stranger", "c", "public/news", ""},
		{"alice", "c", "home", "rw"},
		{"alice", "c", "home/safe", ""},
		{"alice", "c", "home/safe/code", ""},
		{"alice", "c", "$SYS/broker/uptime", "r"},
		{"alice", "c", "with a space", "w"},
		{"alice", "c", "alice/status", "w"},
		{"alice", "c", "alice/status/more", ""},
		{"bob", "c", "$SYS/broker/uptime", ""},
		{"bob", "c", "devices/c/firmware", ""},
		{"bob", "c", "devices/c/t", "rw"},
		{"stranger", "c", "devices/d/t", ""},
		{"stranger", "+", "devices/d/t", ""},
		{"stranger", "#", "devices/d/t", ""},
		{"stranger", "d/x", "devices/d/x/t", ""},
		{"stranger", "$SYS", "$SYS/inbox", ""},
		{"stranger", "%u", "devices/stranger/t", ""},
	} {
		p, got := acl.permissions(c.user, c.client), ""
		if p.MayReceive(c.topic) {
			got += "r"
		}
		if p.MayPublish(c.topic) {
			got += "w"
		}
		if got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestCheckingAMessageAllocatesNothing(t *testing.T) {
	p := mustACL(t, sampleACL).permissions("alice", "c")
	if n := testing.AllocsPerRun(100, func() { _, _ = p.MayPublish("home/lamp"), p.MayReceive("devices/c/t") }); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

// MaySubscribe must agree with trying every topic that rules of this size can tell apart.
func TestMaySubscribeIsExact(t *testing.T) {
	names := []string{"a", "b", "$s", "other"}
	for i := 0; strings.Count(names[i], "/") < 3; i++ {
		names = append(names, names[i]+"/a", names[i]+"/b", names[i]+"/other")
	}
	random := rand.New(rand.NewPCG(5, 0))
	newFilter := func() string {
		levels := make([]string, 1+random.IntN(3))
		for i := range levels {
			levels[i] = []string{"a", "b", "+", "+"}[random.IntN(4)]
		}
		if random.IntN(8) == 0 {
			levels[0] = "$s"
		}
		if random.IntN(2) == 0 {
			levels[len(levels)-1] = "#"
		}
		return strings.Join(levels, "/")
	}
	for range 3000 {
		var text strings.Builder
		for range 1 + random.IntN(5) {
			fmt.Fprintln(&text, "topic", []string{"read", "write", "readwrite", "deny", "deny"}[random.IntN(5)], newFilter())
		}
		p, filter := mustACL(t, text.String()).permissions("", "c"), newFilter()
		want := slices.ContainsFunc(names, func(name string) bool { return topic.Match(filter, name) && p.MayReceive(name) })
		if got := p.MaySubscribe(filter); got != want {
			t.Fatalf("%s: got %v under\n%s", filter, got, &text)
		}
	}
}

func TestMistakesNameTheLine(t *testing.T) {
	for line, want := range map[string]string{
		"topic raed a":          `"raed" is not read`,
		"topic read":            "needs a topic",
		"topic read a/#/b":      "not a topic filter",
		"topic read a # remark": "a comment needs a line of its own",
		"user":                  "needs a value",
		"usr bob":               "begins with user, topic or pattern",
	} {
		_, err := parseACL(textfile.Lines("acl", "# first\n"+line))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "acl:2: ") || !strings.Contains(got, want) {
			t.Errorf("%q: got %s", line, got)
		}
	}
}

func TestSessionFromAnUnknownListenerGetsNothing(t *testing.T) {
	policies := Policies{"listener1": {}, "listener2": {acl: mustACL(t, "topic #")}}
	if policies.Permissions("listener1", "", "c") != nil {
		t.Error("a listener without an ACL restricts")
	}
	if policies.Permissions("listener3", "", "c").MayReceive("a") {
		t.Error("an unknown listener may receive")
	}
}

func FuzzACL(f *testing.F) {
	f.Add(sampleACL, "alice", "c", "home/lamp")
	f.Fuzz(func(t *testing.T, text, user, client, name string) {
		acl, err := parseACL(textfile.Lines("acl", text))
		if err != nil || !topic.ValidName(name) {
			return
		}
		if p := acl.permissions(user, client); p.MayReceive(name) && !p.MaySubscribe(name) {
			t.Fatalf("%q may be received but not subscribed to", name)
		}
	})
}

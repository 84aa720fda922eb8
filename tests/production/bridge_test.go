package production

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

func TestTheManualsBridgeCarriesEachMessageOnce(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "migrating.md"))
	harness.Must(t, err)
	bridge := regexp.MustCompile("(?m)^connection [^`]+").FindString(string(manual))
	for _, version := range []string{"mqttv31", "mqttv311", "mqttv50"} {
		t.Run(version, func(t *testing.T) { tryBridge(t, bridge+"bridge_protocol_version "+version+"\n") })
	}
}

func tryBridge(t *testing.T, bridge string) {
	t.Parallel()
	n := harness.StartNode(t)
	mosquitto := harness.StartMosquitto(t, strings.Replace(bridge, "127.0.0.1:1883", n.MQTT, 1))
	n.WaitEvent(t, event.Event{Kind: event.Subscribed, Filter: "#"})

	here, there := raw.Start(t, n.MQTT, raw.Clean(5, "here")), raw.Start(t, mosquitto, raw.Clean(5, "there"))
	here.Subscribe("old/#", 1)
	there.Subscribe("+/news", 1)
	there.Publish("old/news", "from Mosquitto", 1)
	here.Expect("from Mosquitto")
	here.Retain("new/news", "from Midge") // an echo of the first would come before it
	there.Expect("from Mosquitto")
	there.Expect("from Midge")

	late := raw.Start(t, mosquitto, raw.Clean(5, "late"))
	late.Subscribe("new/news", 1)
	late.Expect("from Midge")
}

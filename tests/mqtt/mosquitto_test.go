package mqtt_test

import (
	"flag"
	"path"
	"testing"
)

var onMosquitto = flag.Bool("mosquitto", false, "check the tests themselves against the installed Mosquitto")

// mosquittoDiffers says, by the pattern of a test's name, what Mosquitto 2.0.11 does instead.
var mosquittoDiffers = map[string]string{}

func skipWhereMosquittoDiffers(t *testing.T) {
	if !*onMosquitto {
		return
	}
	for pattern, how := range mosquittoDiffers {
		itself, _ := path.Match(pattern, t.Name())
		parent, _ := path.Match(pattern, path.Dir(t.Name()))
		if itself || parent {
			t.Skip("Mosquitto " + how)
		}
	}
}

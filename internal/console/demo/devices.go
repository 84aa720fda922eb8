package demo

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"time"
)

// devices lists the home. Neighbours in the list start on different nodes.
func devices() []*device {
	return []*device{
		thermometer("kitchen", 21),
		thermometer("bedroom", 19),
		thermometer("lounge", 20),
		powerMeter(),
		thermostat(),
		listener("wall-panel", map[string]byte{"demo/home/#": 0, "demo/status/+": 1}),
		motionSensor(),
		frontDoor(),
		hallLight(),
		listener("boiler", map[string]byte{"demo/home/+/heating": 1}),
		listener("recorder-a", map[string]byte{"$share/recorders/demo/home/power": 0}),
		listener("recorder-b", map[string]byte{"$share/recorders/demo/home/power": 0}),
		phone(),
		listener("weather-display", map[string]byte{"demo/home/+/temperature": 0}),
	}
}

func listener(name string, filters map[string]byte) *device {
	return &device{name: name, listens: filters, every: time.Second}
}

func thermometer(room string, usual float64) *device {
	return &device{name: room + "-thermometer", every: time.Second, says: func(tick int) []message {
		celsius := usual + 1.5*math.Sin(float64(tick)/usual)
		return []message{{topic: "demo/home/" + room + "/temperature", payload: fmt.Sprintf(`{"celsius":%.1f}`, celsius)}}
	}}
}

func powerMeter() *device {
	return &device{name: "power-meter", every: 50 * time.Millisecond, says: func(tick int) []message {
		watts := 420 + 180*math.Sin(float64(tick)/200) + 25*math.Sin(float64(tick)/7)
		return []message{{topic: "demo/home/power", payload: fmt.Sprintf(`{"watts":%.0f}`, watts)}}
	}}
}

func thermostat() *device {
	d := listener("thermostat", map[string]byte{"demo/home/+/temperature": 0})
	d.hears = func(topic string, payload []byte) []message {
		var reading struct{ Celsius float64 }
		if json.Unmarshal(payload, &reading) != nil || reading.Celsius >= 20 {
			return nil
		}
		return []message{{topic: strings.TrimSuffix(topic, "temperature") + "heating", payload: "on", qos: 1}}
	}
	return d
}

func motionSensor() *device {
	return &device{name: "hall-motion", every: 3 * time.Second, says: func(tick int) []message {
		return []message{{topic: "demo/home/hall/motion", payload: alternate(tick, "on", "off"), qos: 1}}
	}}
}

func hallLight() *device {
	d := listener("hall-light", map[string]byte{"demo/home/hall/motion": 1})
	d.hears = func(_ string, payload []byte) []message {
		return []message{{topic: "demo/home/hall/light", payload: string(payload), qos: 1, retain: true}}
	}
	return d
}

func frontDoor() *device {
	return &device{name: "front-door", every: 5 * time.Second, says: func(tick int) []message {
		return []message{{topic: "demo/home/door", payload: alternate(tick, "open", "locked"), qos: 2, retain: true}}
	}}
}

func phone() *device {
	d := listener("phone", map[string]byte{"demo/home/door": 2, "demo/status/+": 1})
	d.stay, d.away = 20*time.Second, 8*time.Second
	return d
}

func alternate(tick int, even, odd string) string {
	if tick%2 == 0 {
		return even
	}
	return odd
}

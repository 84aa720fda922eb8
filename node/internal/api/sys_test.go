package api

import (
	"testing"
	"time"
)

func TestLoadAveragesCountByTheMinute(t *testing.T) {
	tree, start := &sysTree{loads: map[string]float64{}}, time.Now()
	var payloads map[string]string
	for step := range int64(7) { // 600 messages a minute, for a minute
		payloads = tree.advance(start.Add(time.Duration(step)*10*time.Second), map[string]int64{"messages/received": 100 * step})
	}
	// 600 × (1 − e^−1) and 600 × (1 − e^−0.2)
	if one, five := payloads["load/messages/received/1min"], payloads["load/messages/received/5min"]; one != "379.27" || five != "108.76" {
		t.Errorf("the averages are %s and %s", one, five)
	}
}

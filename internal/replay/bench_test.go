//go:build unix

package replay

import (
	"bufio"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/check"
)

var benchLines = flag.Int("lines", 1_000_000, "the size of BenchmarkImport's logs")

// BenchmarkImport reads the debug logs of three busy mosquitto-cluster nodes, and
// then seeks to random moments. Peak memory is the process's, so run it alone.
func BenchmarkImport(b *testing.B) {
	folder := b.TempDir()
	lines := writeBusyLogs(folder, *benchLines)
	var r *Replay
	for b.Loop() {
		r = load(b, folder)
	}
	b.ReportMetric(float64(lines*b.N)/b.Elapsed().Seconds(), "lines/s")
	b.ReportMetric(float64(r.Report.Events), "events")
	if r.Report.Unparsed > 0 || len(r.Report.Nodes) != 3 {
		b.Fatalf("the logs were misread: %+v", r.Report)
	}

	first, last, _ := r.History.Range()
	random, seeks := rand.New(rand.NewPCG(1, 2)), make([]float64, 100)
	for i := range seeks {
		began := time.Now()
		check.Must(r.History.StateAt(first.Add(time.Duration(random.Int64N(int64(last.Sub(first)))))))
		seeks[i] = time.Since(began).Seconds() * 1000
	}
	slices.Sort(seeks)
	b.ReportMetric(seeks[len(seeks)/2], "median-seek-ms")
	b.ReportMetric(seeks[len(seeks)-1], "worst-seek-ms")
	b.ReportMetric(peakMegabytes(), "peak-MB")
}

func peakMegabytes() float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	if runtime.GOOS == "darwin" {
		return float64(usage.Maxrss) / 1e6
	}
	return float64(usage.Maxrss) * 1024 / 1e6
}

// writeBusyLogs has 9,000 devices that hold a filter each. Some reconnect, and all get messages from the next node.
func writeBusyLogs(folder string, want int) (lines int) {
	var logs [3]*bufio.Writer
	for i := range logs {
		file := check.Must(os.Create(filepath.Join(folder, fmt.Sprintf("node%d.log", i))))
		defer file.Close()
		logs[i] = bufio.NewWriter(file)
		defer logs[i].Flush()
	}
	say := func(node int, format string, args ...any) {
		fmt.Fprintf(logs[node], "%d: ", 1700000000+lines/2000)
		fmt.Fprintf(logs[node], format+"\n", args...)
		lines++
	}
	const devices = 9000
	random := rand.New(rand.NewPCG(3, 4))
	for round := 0; lines < want; round++ {
		device := round
		if round >= devices {
			device = random.IntN(devices)
		}
		here, there, topic := device%3, (device+1)%3, fmt.Sprintf("house/%d/set", device)
		if round < devices || round%10 == 0 {
			say(here, "Socket error on client device-%d, disconnecting.", device)
			say(here, "New client connected from 192.0.2.%d as device-%d (c1, k60).", device%250, device)
			say(here, "Received SUBSCRIBE from device-%d", device)
			say(here, "\t%s (QoS 1)", topic)
			say(here, "[CLUSTER] Sending private subscribe to node:node%d (client_id:device-%d subid:%d, q1, m1, '%s')", there, device, round, topic)
			say(there, "[CLUSTER] Received PRIVATE SUBSCRIBE from peer: node%d, topic: %s, client_id: device-%d, sub_id: %d", here, topic, device, round)
		}
		message := fmt.Sprintf("(d0, q1, r0, m%d, '%s', ... (%d bytes))", round%65535, topic, 10+random.IntN(90))
		say(there, "Received PUBLISH from phone-%d %s.", device%90, message)
		say(there, "Sending PUBLISH to node%d %s", here, message)
		say(here, "[CLUSTER] Received PUBLISH from node: node%d %s.", there, message)
		say(here, "Sending PUBLISH to device-%d %s", device, message)
		say(here, "Received PUBACK from device-%d (Mid: %d)", device, round%65535)
	}
	return lines
}

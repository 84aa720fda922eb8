package faults_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/tests/harness"
	"github.com/midge-mqtt/midge/tests/harness/raw"
)

// smallDisk mounts a file system of 16 MiB on a folder. The function that it returns fills it, or frees it.
func smallDisk(t *testing.T, dir string) (setFull func(bool)) {
	harness.NeedIsolation(t)
	harness.Equal(t, "result of mount", harness.RunCommand(t, exec.Command("mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", dir)), harness.Result{})
	t.Cleanup(func() { harness.Must(t, exec.Command("umount", "--lazy", dir).Run()) })
	ballast := filepath.Join(dir, "ballast")
	return func(full bool) {
		if !full {
			harness.Must(t, os.Remove(ballast))
		} else if err := os.WriteFile(ballast, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk gave %v", err)
		}
	}
}

// offerUntil publishes numbered messages until one gets a reason, and returns those that were accepted.
func offerUntil(t *testing.T, publisher *raw.Client, label string, reason byte) (accepted []string) {
	t.Helper()
	count := 0
	harness.Eventually(t, func() error {
		count++
		payload := fmt.Sprint(label, count, strings.Repeat(" ", 50_000))
		got := publisher.Offer(raw.Packet{Topic: "stored", Payload: payload, QoS: 1})
		if got == 0 {
			accepted = append(accepted, payload)
		}
		if got != reason {
			return fmt.Errorf("message %d got the reason 0x%02X, want 0x%02X", count, got, reason)
		}
		return nil
	})
	return accepted
}

// expectAmong reads up to the last accepted message. Refused ones may come in between.
func expectAmong(t *testing.T, subscriber *harness.Client, accepted []string) {
	t.Helper()
	for _, want := range accepted {
		for subscriber.Next().Payload != want {
		}
	}
}

func TestFullDiskRefusesWhatItCannotKeepAndRecovers(t *testing.T) {
	t.Parallel()
	n := harness.NewNode(t, "node1", "--allow-anonymous")
	setFull := smallDisk(t, n.Dir)
	n.Start()
	harness.LeaveSession(t, n, "keeper", "stored")
	publisher, older := raw.Start(t, n.MQTT, raw.Clean(5, "publisher")), raw.Start(t, n.MQTT, raw.Clean(4, "older"))
	accepted := offerUntil(t, publisher, "before", 0)

	setFull(true)
	accepted = append(accepted, offerUntil(t, publisher, "filling", raw.QuotaExceeded)...)
	older.Send(raw.Packet{Type: raw.PUBLISH, Topic: "stored", Payload: strings.Repeat("p", 50_000), QoS: 1, ID: 1})
	older.ExpectClosed()
	harness.ExpectDelivery(t, n) // clean sessions need no disk

	setFull(false)
	accepted = append(accepted, offerUntil(t, publisher, "after", 0)...)
	failing := n.WaitEvent(t, event.Event{Kind: event.DiskFailing})
	n.WaitEventAfter(t, failing.Seq, event.Event{Kind: event.DiskRecovered})
	n.Kill()
	n.Start()
	expectAmong(t, harness.Resume(t, n, "keeper"), accepted)
}

func TestPeersFullDiskGivesNoFalseAcknowledgement(t *testing.T) {
	t.Parallel()
	cluster := harness.NewCluster(t, nil, 2)
	a, b := cluster.Two()
	setFull := smallDisk(t, b.Dir)
	cluster.Start()
	harness.LeaveSession(t, b, "keeper", "stored")
	publisher := raw.Start(t, a.MQTT, raw.Clean(5, "publisher"))
	accepted := offerUntil(t, publisher, "before", 0)

	// Each message may be refused, or kept by the node that still can.
	setFull(true)
	for i := range 20 {
		payload := fmt.Sprint("full", i, strings.Repeat(" ", 50_000))
		if publisher.Offer(raw.Packet{Topic: "stored", Payload: payload, QoS: 1}) == 0 {
			accepted = append(accepted, payload)
		}
	}
	b.WaitOutput(`(?i)disk`)
	a.Kill()
	b.Kill()
	setFull(false)
	cluster.Start()
	expectAmong(t, harness.Resume(t, b, "keeper"), accepted)
}

func TestDamagedDatabaseIsReportedAndKept(t *testing.T) {
	t.Parallel()
	n := harness.StartNode(t)
	harness.LeaveSession(t, n, "keeper", "stored")
	harness.PublishNumbers(t, n, "stored", 500)
	n.Stop()
	path := filepath.Join(n.Dir, "state.db")
	sound, err := os.ReadFile(path)
	harness.Must(t, err)

	const page = 4096
	for name, damaged := range map[string][]byte{
		"a wrong header":    append([]byte("not a database at all"), sound[21:]...),
		"overwritten pages": append(bytes.Clone(sound[:page]), bytes.Repeat([]byte{0xA5}, len(sound)-page)...),
		"a cut-off end":     sound[:len(sound)/2],
	} {
		harness.Must(t, os.WriteFile(path, damaged, 0o600))
		result := harness.RunCommand(t, n.Command())
		if result.Status != 1 || !strings.Contains(result.Stderr, path) {
			t.Errorf("with %s, the node gave %+v, want status 1 and the file's name", name, result)
		}
		if after, _ := os.ReadFile(path); !bytes.Equal(after, damaged) {
			t.Errorf("with %s, the node changed the file", name)
		}
	}
	harness.Must(t, os.WriteFile(path, sound, 0o600))
	n.Start()
	harness.Resume(t, n, "keeper").Expect(harness.Numbers(500)...)
}

func TestSecondProcessOnOneFolderIsRefused(t *testing.T) {
	t.Parallel()
	first, second := harness.StartNode(t), harness.NewNode(t, "node1", "--allow-anonymous")
	second.Dir = first.Dir
	harness.LeaveSession(t, first, "keeper", "stored")
	if result := harness.RunCommand(t, second.Command()); result.Status != 1 || !strings.Contains(result.Stderr, first.Dir) {
		t.Errorf("the second process gave %+v, want status 1 and the folder's name", result)
	}
	connect(t, first).Publish("stored", "unharmed", 1)

	first.Kill()
	second.Start() // a killed process leaves no lock behind
	harness.Resume(t, second, "keeper").Expect("unharmed")
}

func TestLongOfflineQueueLivesOnDisk(t *testing.T) {
	t.Parallel()
	const size, count = 32 << 10, 2000
	n := harness.StartPlainCluster(t, 1, "--set", "max_queued_bytes=0").Nodes[0]
	harness.LeaveSession(t, n, "keeper", "stored")
	payload := strings.Repeat("p", size)
	queue := func() int64 {
		harness.PublishAll(t, n, count, func(int) raw.Packet { return raw.Packet{Topic: "stored", Payload: payload} })
		return n.Gauges(t).MemoryBytes
	}
	first := queue()
	queue()
	if growth := queue() - first; growth > count*size {
		t.Errorf("memory grew by %d bytes while %d more were queued", growth, 2*count*size)
	}
	returned := harness.Resume(t, n, "keeper")
	for range 3 * count {
		returned.Expect(payload)
	}
}

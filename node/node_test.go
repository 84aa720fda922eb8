package node

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/midge-mqtt/midge/event"
)

func testConfig(folder string, more ...Setting) Config {
	return Config{
		Secret: "a-cluster-secret-that-only-the-tests-use", Stderr: io.Discard,
		Settings: append([]Setting{{Key: "data", Value: folder}, {Key: "mqtt", Value: "0"}, {Key: "http", Value: "0"}}, more...),
	}
}

func mustStart(t *testing.T, config Config) *Node {
	t.Helper()
	n, err := Start(config)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestCloseLeavesNothingBehind(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	folder := t.TempDir()
	first := mustStart(t, testConfig(folder))
	second := mustStart(t, testConfig(t.TempDir(), Setting{Key: "join", Value: first.MQTTAddress()}))
	for deadline := time.Now().Add(30 * time.Second); !first.hasPeers(); {
		if time.Sleep(10 * time.Millisecond); time.Now().After(deadline) {
			t.Fatal("the nodes never met")
		}
	}
	for _, address := range []string{first.MQTTAddress(), first.HTTPAddress()} {
		silent, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer silent.Close()
	}
	if err := errors.Join(first.Close(), second.Close(), first.Close()); err != nil {
		t.Fatal(err)
	}

	again := mustStart(t, testConfig(folder, Setting{Key: "mqtt", Value: first.MQTTAddress()}, Setting{Key: "http", Value: first.HTTPAddress()}))
	if err := again.Close(); err != nil || again.Name() != first.Name() {
		t.Fatalf("%s came back as %s, %v", first.Name(), again.Name(), err)
	}
}

func TestAStartThatFailsFreesWhatItTook(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	config := testConfig(t.TempDir(), Setting{Key: "http", Value: busy.Addr().String()})
	if _, err := Start(config); err == nil || errors.Is(err, ErrConfig) {
		t.Fatalf("a busy port gave %v", err)
	}
	if err := errors.Join(busy.Close(), mustStart(t, config).Close()); err != nil {
		t.Fatal(err)
	}
}

func TestADamagedEventLogIsKeptAsideAndTheNodeStarts(t *testing.T) {
	const page = 4096
	for name, spoil := range map[string]func([]byte) []byte{
		"not a database": func([]byte) []byte { return bytes.Repeat([]byte("text "), page) },
		"cut short":      func(file []byte) []byte { return file[:page+1] },
		"last page only": func(file []byte) []byte { return append(file[:len(file)-page], bytes.Repeat([]byte{0xff}, page)...) },
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			config, path := testConfig(folder), filepath.Join(folder, "events.db")
			closeErr := mustStart(t, config).Close()
			sound, readErr := os.ReadFile(path)
			if err := errors.Join(closeErr, readErr); err != nil {
				t.Fatal(err)
			}
			damaged := spoil(sound)
			config.Settings = append(config.Settings, Setting{Key: "log_dest", Value: "file " + filepath.Join(folder, "log")})
			if err := errors.Join(os.WriteFile(path, damaged, 0o600), mustStart(t, config).Close(), mustStart(t, config).Close()); err != nil {
				t.Fatal(err)
			}

			kept, _ := filepath.Glob(path + ".damaged-*")
			if len(kept) != 1 {
				t.Fatalf("kept %q, want one file", kept)
			}
			if content, _ := os.ReadFile(kept[0]); !bytes.Equal(content, damaged) {
				t.Error("the damaged file was changed")
			}
			if log, _ := os.ReadFile(filepath.Join(folder, "log")); strings.Count(string(log), "kept as "+kept[0]) != 1 {
				t.Errorf("the log must say once where the file is:\n%s", log)
			}
		})
	}
}

func TestRefusalsCannotFloodTheRecordAndAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var recorded []event.Event
		report := newReporter(func(e event.Event) { recorded = append(recorded, e) })
		const hosts, tries = 2 * maxRepeatKeys, 3
		for host := range hosts {
			for port := range tries {
				report.clientRefused(fmt.Sprintf("192.0.2.%d:%d", host, port), io.EOF)
			}
		}
		time.Sleep(repeatWindow)
		report.clientRefused("192.0.2.1:1", io.EOF)
		total := 0
		for _, e := range recorded {
			total += 1 + e.Count
		}
		if len(recorded) != maxRepeatKeys+1 || total != hosts*tries+1 {
			t.Fatalf("%d events account for %d refusals", len(recorded), total)
		}
	})
}

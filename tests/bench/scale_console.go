//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"github.com/gorilla/websocket"

	"github.com/midge-mqtt/midge/internal/console/view"
)

// console compares throughput without and with an attached console, in alternating trials.
func (t *scaleTrial) console(ctx context.Context) error {
	var alone, watched, consoleCPU []float64
	for range 3 {
		result, err := t.throughput(ctx, "pairs-qos0", t.count)
		if err != nil {
			return err
		}
		alone = append(alone, result.rate)
		result, cpu, err := t.watchedThroughput(ctx)
		if err != nil {
			return err
		}
		watched, consoleCPU = append(watched, result.rate), append(consoleCPU, cpu)
	}
	t.note("Publish rate at QoS 0, median of three", median(alone), formatRate, 0)
	t.note("The same with a console attached", median(watched), formatRate, 0)
	t.note("Share of a core that the console uses", median(consoleCPU), formatShare, 0)
	t.note("Throughput lost", 1-median(watched)/median(alone), formatShare, 0.05)
	return nil
}

func (t *scaleTrial) watchedThroughput(ctx context.Context) (result trial, cpuShare float64, err error) {
	listen := t.lab.freeAddress().String()
	cmd := t.lab.midgeCommand("console", "--attach", t.nodes[0].side.String(), "--listen", listen, "--no-open")
	home := filepath.Join(t.dir, "home") // the console must not remember this cluster among the user's own
	cmd.Env = append(cmd.Env, "HOME="+home, "XDG_CONFIG_HOME=", "XDG_DATA_HOME=", "XDG_STATE_HOME=", "XDG_CACHE_HOME=")
	console, err := startProcess(cmd, filepath.Join(t.dir, "console.log"))
	if err != nil {
		return trial{}, 0, err
	}
	defer console.end(syscall.SIGTERM)
	var page *websocket.Conn
	if err := await(ctx, startLimit, func() (err error) {
		page, err = openLivePage(ctx, console, listen)
		return cmp.Or(console.checkAlive(), err)
	}); err != nil {
		return trial{}, 0, err
	}
	defer page.Close()
	t.settle(ctx, 5*time.Second)
	began, cpu := time.Now(), console.cpu()
	result, err = t.throughput(ctx, "pairs-qos0", t.count)
	return result, float64(console.cpu()-cpu) / float64(time.Since(began)), cmp.Or(err, console.checkAlive())
}

var tokenQuery = regexp.MustCompile(`\?token=[^&#\s]+`)

// openLivePage opens the socket that a page holds, once the console streams from every node.
func openLivePage(ctx context.Context, console *process, address string) (*websocket.Conn, error) {
	output, err := os.ReadFile(console.logPath)
	if err != nil {
		return nil, err
	}
	query := string(tokenQuery.Find(output))
	response, err := http.Get("http://" + address + "/api/console" + query)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var state view.Console
	if err := json.NewDecoder(response.Body).Decode(&state); err != nil {
		return nil, err
	}
	if len(state.Sources) != 1 || state.Sources[0].Status != view.StatusLive {
		return nil, fmt.Errorf("the console is not live: %s, %+v", response.Status, state.Sources)
	}
	page, _, err := websocket.DefaultDialer.DialContext(ctx, "ws://"+address+"/api/sources/"+state.Sources[0].ID+"/pulse"+query, nil)
	return page, err
}

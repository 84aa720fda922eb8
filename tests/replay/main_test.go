// Package replay tests `midge replay` and `midge export` on what real nodes and a real Mosquitto leave behind.
package replay

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/replay"
	"github.com/midge-mqtt/midge/tests/harness"
)

func TestMain(m *testing.M) { harness.MainParallel(m, 6) }

// facts is a state as sorted lines, so that routes and a replay can be compared.
type facts []string

func (f *facts) add(format string, args ...any) {
	*f = append(*f, fmt.Sprintf(format, args...))
	slices.Sort(*f)
}

func (f *facts) addLinks(links []event.Link) {
	for _, l := range links {
		if l.State == event.Up {
			f.add("link %s>%s", l.From, l.To)
		}
	}
}

func factsOf(s *replay.Summary) (f facts) {
	f.addLinks(s.Links)
	for _, t := range s.Topics {
		f.add("topic %s %s %d", t.Node, t.Filter, t.Refcount)
	}
	for _, c := range s.Clients {
		f.add("client %s %s online=%t", c.Node, c.ID, c.Online)
	}
	return f
}

// summary runs `midge replay --json`.
func summary(t *testing.T, args ...string) *replay.Summary {
	t.Helper()
	result := harness.Run(t, append([]string{"replay", "--json"}, args...)...)
	var s replay.Summary
	if err := json.Unmarshal([]byte(result.Stdout), &s); err != nil || result.Status != 0 {
		t.Fatalf("midge replay %s: status %d, %v\n%s", strings.Join(args, " "), result.Status, err, result.Stderr)
	}
	return &s
}

package console

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/midge-mqtt/midge/internal/console/view"
	"github.com/midge-mqtt/midge/internal/console/web"
)

const (
	// Changes are looked for often, so that the first after a quiet time shows at once, but pulses keep their distance.
	pulsePoll     = 50 * time.Millisecond
	pulseDistance = 250 * time.Millisecond
	// pulseSilence is the longest time without a pulse, so that a page can tell quiet from gone.
	pulseSilence = time.Second
)

func (c *Console) pulse(w http.ResponseWriter, r *http.Request) {
	id := r.PathValue("source")
	if _, err := c.find(id); err != nil {
		web.Fail(w, err)
		return
	}
	web.Stream(w, r, func(ctx context.Context, send func(any) error) {
		var last view.Pulse
		for {
			s, err := c.find(id)
			if err != nil {
				return
			}
			pulse, pause := pulseOf(s), pulsePoll
			changed := pulse.Revision != last.Revision || !reflect.DeepEqual(pulse.Source, last.Source)
			if changed || pulse.Now.Sub(last.Now) > pulseSilence-pulsePoll {
				pulse.Findings = openFindings(s)
				if last, pause = pulse, pulseDistance; send(pulse) != nil {
					return
				}
			}
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
		}
	})
}

func pulseOf(s source) view.Pulse {
	return view.Pulse{Now: time.Now().UTC(), Source: s.describe(), Revision: s.revision()}
}

func openFindings(s source) (open int) {
	past, err := s.archive()
	if err != nil {
		return 0
	}
	for _, finding := range past.findings(past.end()) {
		if finding.Open() {
			open++
		}
	}
	return open
}

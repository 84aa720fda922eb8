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
	pulseInterval = 250 * time.Millisecond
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
		ticker := time.NewTicker(pulseInterval)
		defer ticker.Stop()
		var last view.Pulse
		for {
			s, err := c.find(id)
			if err != nil {
				return
			}
			pulse := pulseOf(s)
			changed := pulse.Revision != last.Revision || !reflect.DeepEqual(pulse.Source, last.Source)
			if changed || pulse.Now.Sub(last.Now) > pulseSilence-pulseInterval/2 {
				if last = pulse; send(pulse) != nil {
					return
				}
			}
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
		}
	})
}

func pulseOf(s source) view.Pulse {
	pulse := view.Pulse{Now: time.Now().UTC(), Source: s.describe()}
	var moment time.Time
	switch s := s.(type) {
	case *cluster:
		pulse.Revision, moment = s.feed.Status().Revision, s.feed.Now()
	case *replayed:
		pulse.Revision, moment = s.revision()
	}
	if past, err := s.archive(); err == nil {
		for _, finding := range past.findings(moment) {
			if finding.Open() {
				pulse.Findings++
			}
		}
	}
	return pulse
}

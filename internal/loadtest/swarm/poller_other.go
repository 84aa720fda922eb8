//go:build !linux

package swarm

import "time"

// poller leaves every connection to Go's network package, and the alarm to a timer.
type poller struct {
	swarm *Swarm
	timer *time.Timer
}

func newPoller(s *Swarm, _ int) (*poller, error) {
	return &poller{swarm: s, timer: time.NewTimer(never)}, nil
}

func (p *poller) start() {
	p.swarm.running.Go(func() {
		for {
			select {
			case <-p.swarm.ctx.Done():
				return
			case <-p.timer.C:
				p.swarm.Do(p.swarm.ringAlarm)
			}
		}
	})
}

func (p *poller) wakeIn(d time.Duration) { p.timer.Reset(d) }

func (p *poller) interrupt() {}

func (p *poller) release() { p.timer.Stop() }

func (p *poller) dial(c *Client, to Target) (socket, error) { return dialStream(c, to), nil }

package loadtest

import (
	"time"

	"github.com/midge-mqtt/midge/internal/loadtest/swarm"
)

// redialDelay is how long a client that failed or was cut off waits before it tries again.
const redialDelay = time.Second

// member is the part of a publisher or subscriber that gets it connected and keeps it so.
type member struct {
	swarm.Quiet
	fleet     *fleet
	client    *swarm.Client
	broker    swarm.Target
	connected bool          // for a subscriber: and subscribed
	tried     bool          // its first attempt is over
	dialAt    time.Duration // when it dialled, or when it may
}

// lobby lets members connect, within the limits on rate and concurrency.
type lobby struct {
	fleet      *fleet
	waiting    []*member // for their first attempt
	returning  []*member // in order of dialAt
	dialling   int
	untried    int // members whose first attempt is not over
	nextTurn   time.Duration
	lastJoined time.Duration // the last first attempt that succeeded
}

func (l *lobby) enter(m *member) {
	if len(l.waiting) == 0 {
		l.nextTurn = l.fleet.swarm.Now()
	}
	l.waiting = append(l.waiting, m)
	l.untried++
}

func (l *lobby) close() { l.waiting, l.returning = nil, nil }

func (l *lobby) admit() {
	cfg, now := l.fleet.cfg, l.fleet.swarm.Now()
	for l.dialling < cfg.ConnectConcurrency {
		var m *member
		switch {
		case len(l.waiting) > 0 && l.nextTurn <= now:
			m, l.waiting = l.waiting[0], l.waiting[1:]
			if cfg.ConnectRate > 0 {
				l.nextTurn += seconds(1 / cfg.ConnectRate)
			}
		case len(l.returning) > 0 && l.returning[0].dialAt <= now:
			m, l.returning = l.returning[0], l.returning[1:]
		default:
			return
		}
		l.dialling++
		m.dialAt = now
		m.client.Connect(m.broker)
	}
}

// joined ends an attempt that succeeded.
func (m *member) joined() {
	f := m.fleet
	m.connected = true
	f.meter.joins.record(f.swarm.Now() - m.dialAt)
	if !m.tried {
		f.lobby.lastJoined = f.swarm.Now()
	}
	m.endAttempt()
}

// left queues the member to try again, and reports whether it had been connected.
func (m *member) left(cause error) bool {
	f := m.fleet
	m.dialAt = f.swarm.Now() + redialDelay
	f.lobby.returning = append(f.lobby.returning, m)
	if m.connected {
		m.connected = false
		f.meter.lastDisconnect = cause
		return true
	}
	f.meter.ConnectFailures++
	f.meter.lastFailure = cause
	m.endAttempt()
	return false
}

func (m *member) endAttempt() {
	l := &m.fleet.lobby
	l.dialling--
	if !m.tried {
		m.tried = true
		l.untried--
	}
	l.admit()
}

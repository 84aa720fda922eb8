package core

import (
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/node/internal/cluster"
)

// hungAfter is how long the node may stand still before it stops telling its peers that it is running.
const hungAfter = 10 * time.Second

// beater is what a pulse needs of a link's stream.
type beater interface {
	Open() bool
	Interject(frame string)
}

// pulse keeps links audible while the node's lock is held for long. Each tick
// puts its timer off, so it costs a node that runs normally no wake-up.
type pulse struct {
	interval time.Duration

	mutex  sync.Mutex
	timer  *time.Timer
	ticked time.Time
	links  []beater
}

func newPulse(interval time.Duration) *pulse {
	p := &pulse{interval: interval, ticked: time.Now()}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.timer = time.AfterFunc(interval, p.beat)
	return p
}

func (p *pulse) add(link beater) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.links = append(slices.DeleteFunc(p.links, func(l beater) bool { return !l.Open() }), link)
}

// tick says that the state machines have run.
func (p *pulse) tick() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.ticked = time.Now()
	p.timer.Reset(p.interval)
}

func (p *pulse) beat() {
	var links []beater
	if p.mutex.Lock(); time.Since(p.ticked) < hungAfter {
		links = slices.Clone(p.links)
		p.timer.Reset(p.interval)
	}
	p.mutex.Unlock()
	for _, link := range links {
		link.Interject(cluster.Beat)
	}
}

// stop comes after the last tick.
func (p *pulse) stop() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.ticked = time.Time{} // for a beat that has already begun
	p.timer.Stop()
}

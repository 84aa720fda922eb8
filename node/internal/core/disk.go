package core

import (
	"sync"

	"github.com/midge-mqtt/midge/node/internal/journal"
	"github.com/midge-mqtt/midge/node/internal/pipe"
	"github.com/midge-mqtt/midge/store"
)

// disk runs the journal's reads and writes off the node's lock.
type disk struct {
	state *store.State
	hub   *pipe.Hub
	// commits has room for the one commit that the journal runs at a time.
	commits chan func()
	workers sync.WaitGroup
}

func newDisk(state *store.State, hub *pipe.Hub) *disk {
	d := &disk{state: state, hub: hub, commits: make(chan func(), 1)}
	// One lasting goroutine, since SQLite needs a stack that a new one would have to grow each time.
	d.workers.Go(func() {
		for commit := range d.commits {
			commit()
		}
	})
	return d
}

func (d *disk) Commit(batch journal.Batch, done func(error)) {
	d.commits <- func() {
		changes := make([]store.Change, 0, len(batch))
		for key, value := range batch {
			changes = append(changes, store.Change{Space: key.Space, Name: key.Name, Value: value})
		}
		err := d.state.Commit(changes)
		d.hub.Do(func() { done(err) })
	}
}

func (d *disk) Load(space journal.Space, names []string, done func([][]byte, error)) {
	d.workers.Go(func() {
		values, err := d.state.Load(space, names)
		d.hub.Do(func() { done(values, err) })
	})
}

func (d *disk) Scan(space journal.Space, visit func(name string, value []byte) error) error {
	return d.state.Scan(space, visit)
}

// stop comes after the hub has stopped, when nothing can start more work.
func (d *disk) stop() {
	close(d.commits)
	d.workers.Wait()
}

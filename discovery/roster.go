package discovery

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

// roster turns the runs that memberlist holds alive into one member for each name.
type roster struct {
	self      run
	list      *memberlist.Memberlist
	onChange  func(Member)
	wake      chan struct{}
	displaced chan error
	settling  sync.Mutex // taken before mu; it makes calls of onChange take turns

	// memberlist calls in with its lock held, so mu is never held across a call of it.
	mu       sync.Mutex
	runs     map[string]map[uint64]run // by name and boot; all but this one
	replaced map[uint64]bool           // boots that were silent while another run of the name answered
	reported map[string]Member
}

func newRoster(config Config) *roster {
	self := run{Member: config.Self, started: time.Now().UnixMilli()}
	self.Alive = true
	return &roster{
		self:      self,
		onChange:  config.OnChange,
		wake:      make(chan struct{}, 1),
		displaced: make(chan error, 1),
		runs:      map[string]map[uint64]run{},
		replaced:  map[uint64]bool{},
		reported:  map[string]Member{self.Name: self.Member},
	}
}

func (r *roster) NotifyJoin(node *memberlist.Node) {
	joined, err := decodeRun(node)
	if err != nil || joined.Boot == r.self.Boot {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.runs[joined.Name] == nil {
		r.runs[joined.Name] = map[uint64]run{}
	}
	r.runs[joined.Name][joined.Boot] = joined
	r.nudge()
}

func (r *roster) NotifyUpdate(node *memberlist.Node) { r.NotifyJoin(node) }

func (r *roster) NotifyLeave(node *memberlist.Node) {
	left, err := decodeRun(node)
	if err != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.runs[left.Name], left.Boot)
	delete(r.replaced, left.Boot)
	r.nudge()
}

// NotifyMerge refuses a join that would bring in a node of a newer format, or a
// second live node under one name.
func (r *roster) NotifyMerge(nodes []*memberlist.Node) error {
	for _, node := range nodes {
		if node.State != memberlist.StateAlive {
			continue
		}
		theirs, err := decodeRun(node)
		if err != nil {
			return err
		}
		known := r.runsOf(theirs.Name)
		if theirs.Name == r.self.Name {
			known = []run{r.self}
		}
		for _, ours := range known {
			if err := r.nameClash(ours, theirs); err != nil {
				return err
			}
		}
	}
	return nil
}

// nameClash returns an error if two runs of one name both answer. If this node is the newer, it is displaced.
func (r *roster) nameClash(ours, theirs run) error {
	if ours.Boot == theirs.Boot || ours.Address == theirs.Address || !r.answers(ours) || !r.answers(theirs) {
		return nil
	}
	err := fmt.Errorf("the nodes at %s and %s are both named %q; every node needs a name and a data folder of its own",
		ours.Address, theirs.Address, ours.Name)
	if ours == r.self && ours.newerThan(theirs) {
		select {
		case r.displaced <- err:
		default:
		}
	}
	return err
}

func (r *roster) runsOf(name string) []run {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.runs[name]))
}

// answers pings a run. Another run at the same address does not answer for it.
func (r *roster) answers(target run) bool {
	if target.Boot == r.self.Boot {
		return true
	}
	address, err := netip.ParseAddrPort(target.Address)
	if err != nil {
		return false
	}
	_, err = r.list.Ping(runName(target.Member), net.UDPAddrFromAddrPort(address))
	return err == nil
}

// run reports changes until ctx ends. The tick gives a name with several runs
// another chance to be settled.
func (r *roster) run(ctx context.Context) {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
		case <-tick.C:
			// One lost ping gets a namesake past NotifyMerge.
			for _, namesake := range r.runsOf(r.self.Name) {
				_ = r.nameClash(r.self, namesake) // the newer of the two reports it
			}
		}
		r.settleAll()
	}
}

func (r *roster) nudge() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *roster) settleAll() {
	r.settling.Lock()
	defer r.settling.Unlock()
	r.mu.Lock()
	names := slices.Sorted(maps.Keys(r.runs))
	r.mu.Unlock()
	for _, name := range names {
		if name != r.self.Name {
			r.settle(name)
		}
	}
}

func (r *roster) settle(name string) {
	runs := r.runsOf(name)
	r.mu.Lock()
	before := r.reported[name]
	// Silence to one ping proves nothing. So the run in use yields only to one that has taken
	// its address, or when gossip declares it dead.
	if slices.ContainsFunc(runs, func(c run) bool { return c.Member == before && !r.replaced[c.Boot] }) {
		runs = slices.DeleteFunc(runs, func(c run) bool { return c.Address != before.Address })
	}
	contested := len(runs) > 1 || (len(runs) == 1 && r.replaced[runs[0].Boot])
	r.mu.Unlock()
	if contested {
		r.markReplaced(runs)
	}

	r.mu.Lock()
	now := before
	now.Alive = false
	for _, candidate := range runs {
		if !r.replaced[candidate.Boot] && (!now.Alive || candidate.Boot == before.Boot) {
			now = candidate.Member
		}
	}
	if now != before {
		r.reported[name] = now
	}
	r.mu.Unlock()
	if now != before {
		r.onChange(now)
	}
}

// markReplaced asks which of a name's runs is the real one, since clocks cannot tell.
func (r *roster) markReplaced(runs []run) {
	answered := make(chan *run, len(runs))
	for _, candidate := range runs {
		go func() {
			if r.answers(candidate) {
				answered <- &candidate
			} else {
				answered <- nil
			}
		}()
	}
	for range runs {
		if winner := <-answered; winner != nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			for _, candidate := range runs {
				r.replaced[candidate.Boot] = true
			}
			delete(r.replaced, winner.Boot)
			return
		}
	}
}

func (r *roster) members() []Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	members := make([]Member, 0, len(r.reported))
	for _, name := range slices.Sorted(maps.Keys(r.reported)) {
		members = append(members, r.reported[name])
	}
	return members
}

func (r *roster) aliveAt(address string) bool {
	return slices.ContainsFunc(r.members(), func(m Member) bool { return m.Alive && m.Address == address })
}

func (r *roster) knows(address string) bool {
	return slices.ContainsFunc(r.members(), func(m Member) bool { return m.Address == address })
}

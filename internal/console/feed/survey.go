package feed

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
)

const (
	surveyInterval = 2 * time.Second
	askTimeout     = 5 * time.Second
)

// Ask asks the node at address who it is. The token goes only to a node that proves its key.
func Ask(ctx context.Context, address, token string) (nodeapi.Info, error) {
	client, err := nodeapi.NewClient(address, token)
	if err != nil {
		return nodeapi.Info{}, err
	}
	defer client.Close()
	return ask(ctx, client)
}

func ask(ctx context.Context, client *nodeapi.Client) (nodeapi.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return client.Info(ctx)
}

// keepSurveying learns which nodes there are, and follows each.
func (f *Feed) keepSurveying(ctx context.Context) {
	var told []string
	for {
		f.survey(ctx)
		if addresses := f.addresses(); f.config.Learned != nil && len(addresses) > 0 && !slices.Equal(addresses, told) {
			told = addresses
			f.config.Learned(addresses)
		}
		select {
		case <-ctx.Done():
			return
		case <-f.wake:
		case <-time.After(surveyInterval):
		}
	}
}

// survey asks every node that streams, and every seed that is not one of them.
func (f *Feed) survey(ctx context.Context) {
	seeds := slices.Clone(f.config.Seeds())
	var asking sync.WaitGroup
	var answers []nodeapi.Info
	hear := func(address string, info nodeapi.Info, err error) {
		f.mu.Lock()
		defer f.mu.Unlock()
		if err != nil {
			f.trouble = err
			return
		}
		answers = append(answers, info)
		f.learn(ctx, address, info)
	}
	for _, p := range f.Status().Peers {
		if p.Client != nil {
			seeds = slices.DeleteFunc(seeds, func(seed string) bool { return seed == p.HTTP })
			asking.Go(func() {
				info, err := ask(ctx, p.Client)
				hear(p.HTTP, info, err)
			})
		}
	}
	for _, seed := range seeds {
		asking.Go(func() {
			info, err := Ask(ctx, seed, f.config.Token)
			hear(seed, info, err)
		})
	}
	asking.Wait()
	f.dropForgotten(answers)
}

// learn takes in the answer of the node at address. The caller holds the lock.
func (f *Feed) learn(ctx context.Context, address string, info nodeapi.Info) {
	// The address that answered comes before the advertised one, which a tunnel may hide.
	self := f.peer(ctx, info.Node)
	self.reached = address
	signal(self.wake)
	for _, member := range info.Members {
		p := f.peer(ctx, member.Name)
		if p.Client != nil && member.Name != info.Node {
			continue // it speaks for itself
		}
		if member.MQTT != "" {
			p.MQTT = member.MQTT
		}
		if member.HTTP != "" && member.HTTP != p.advertised {
			p.advertised = member.HTTP
			signal(p.wake)
		}
	}
}

func (f *Feed) peer(ctx context.Context, name string) *peer {
	p := f.peers[name]
	if p == nil {
		p = &peer{Peer: Peer{Name: name}, wake: make(chan struct{}, 1)}
		ctx, p.stop = context.WithCancel(ctx)
		f.peers[name] = p
		f.workers.Go(func() { f.keepFollowing(ctx, p) })
	}
	return p
}

// dropForgotten stops following the nodes that no member lists any more.
func (f *Feed) dropForgotten(answers []nodeapi.Info) {
	if len(answers) == 0 {
		return
	}
	listed := map[string]bool{}
	for _, info := range answers {
		listed[info.Node] = true
		for _, member := range info.Members {
			listed[member.Name] = true
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for name, p := range f.peers {
		if !listed[name] && p.Client == nil {
			p.stop()
			delete(f.peers, name)
		}
	}
}

func (f *Feed) addresses() []string {
	f.mu.RLock()
	defer f.mu.RUnlock()
	var addresses []string
	for _, p := range f.peers {
		if candidates := p.candidates(); len(candidates) > 0 {
			addresses = append(addresses, candidates[0])
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

package cluster

import (
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/codec"
)

// presence tells the peer of a new link about a client that this node serves.
// While the two were apart, the client may have been to both.
type presence struct {
	client string
	// epoch is that of the client's latest connection here.
	epoch uint64
	// owned is false for a will that has outlived its connection.
	owned bool
	will  *broker.Will
}

func (p *presence) Layout(c *codec.Coder) {
	c.Text(&p.client)
	c.Fixed(&p.epoch)
	c.Flags(&p.owned)
	codec.Optional(c, &p.will)
}

func (l *Link) sendPresence() {
	b := l.cluster.broker
	for _, s := range b.Sessions((*broker.Session).Owned) {
		p := presence{client: s.ID(), epoch: s.Epoch(), owned: true}
		if s.Conn() != nil {
			p.will = s.Conn().Will()
		}
		l.send(framePresence, &p)
	}
	b.DelayedWills(func(client string, epoch uint64, w *broker.Will) {
		l.send(framePresence, &presence{client: client, epoch: epoch, will: w})
	})
}

func (l *Link) onPresence(p *presence) {
	c, b := l.cluster, l.cluster.broker
	c.clock.Observe(p.epoch)
	c.holdWill(l, p.client, p.epoch, p.will)
	b.WithdrawWill(p.client, p.epoch)
	if s := b.Session(p.client); s.Conn() != nil && s.Epoch() < p.epoch {
		s.Conn().Lose(l.peer.name, false)
	}
	if s := b.Session(p.client); p.owned && s.Persistent() && s.Owned() {
		c.repair(s)
	}
}

package broker

import (
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/topic"
)

// holders is who wants a filter, or one member's place in a shared group.
type holders struct {
	subs []*subscription
	// live and durable count the subs with each interest.
	live, durable int32
	remote        Reach
	// doubted are the peers whose table is being sent anew and has not named this yet.
	doubted PeerSet
}

func (h *holders) interest() Interest {
	var i Interest
	if h.live > 0 {
		i |= Live
	}
	if h.durable > 0 {
		i |= Durable
	}
	return i
}

func (h *holders) count(i Interest, delta int32) {
	if i&Live != 0 {
		h.live += delta
	}
	if i&Durable != 0 {
		h.durable += delta
	}
}

func (h *holders) setRemote(peer PeerSet, i Interest) {
	h.remote, h.doubted = Reach{h.remote.Live &^ peer, h.remote.Durable &^ peer}, h.doubted&^peer
	if i&Live != 0 {
		h.remote.Live |= peer
	}
	if i&Durable != 0 {
		h.remote.Durable |= peer
	}
}

func (h *holders) empty() bool { return len(h.subs) == 0 && h.remote.Any() == 0 }

// route is all that the node knows of one plain filter.
type route struct {
	holders
	filter string
	// refcount is the number of owned sessions that hold the filter.
	refcount int
	groups   []*group
}

// place is where in the route table a subscription sits.
type place struct {
	route  *route
	member *member // nil for a plain filter
}

func (p place) holders() *holders {
	if p.member != nil {
		return &p.member.holders
	}
	return &p.route.holders
}

func (p place) refcount() *int {
	if p.member != nil {
		return &p.member.group.refcount
	}
	return &p.route.refcount
}

// names returns the filter as it is subscribed to, and the member's client id.
func (p place) names() (filter, client string) {
	if p.member != nil {
		return p.member.group.filter, p.member.client
	}
	return p.route.filter, ""
}

// place finds or makes the place of a client's filter. It copies the strings that it keeps.
func (b *Broker) place(filter, client string) place {
	_, plain, shared := topic.SplitShared(filter)
	r := b.routes.Get(plain)
	if r == nil {
		r = &route{filter: strings.Clone(plain)}
		b.routes.Put(r.filter, r)
		b.counts.Filters++
	}
	if !shared {
		return place{route: r}
	}
	return place{r, r.member(filter, client)}
}

// vacate removes a place that nobody holds.
func (b *Broker) vacate(p place) {
	if p.member != nil && p.member.empty() {
		p.route.removeMember(p.member)
	}
	if p.route.empty() && len(p.route.groups) == 0 {
		b.routes.Delete(p.route.filter)
		b.counts.Filters--
	}
}

// places yields every place. The caller may vacate the one just yielded.
func (b *Broker) places(yield func(place) bool) {
	for r := range b.routes.All {
		plain := !r.empty()
		for _, g := range slices.Backward(r.groups) {
			for _, m := range slices.Backward(g.members) {
				if !yield(place{r, m}) {
					return
				}
			}
		}
		if plain && !yield(place{route: r}) {
			return
		}
	}
}

// setInterest changes what one subscription wants, and tells the peers if that changes what the node wants.
func (b *Broker) setInterest(sub *subscription, i Interest) {
	h := sub.holders()
	was := h.interest()
	h.count(sub.interest, -1)
	h.count(i, +1)
	sub.interest = i
	if now := h.interest(); now != was && !topic.IsSystem(sub.route.filter) {
		filter, member := sub.names()
		b.cluster.Announce(filter, member, was, now)
	}
}

// Table calls visit for everything that this node has announced.
func (b *Broker) Table(visit func(filter, member string, i Interest)) {
	for p := range b.places {
		if i := p.holders().interest(); i != 0 && !topic.IsSystem(p.route.filter) {
			filter, member := p.names()
			visit(filter, member, i)
		}
	}
}

// SetRoute records a peer's interest, and reports whether it had any before.
func (b *Broker) SetRoute(peer PeerSet, filter, member string, i Interest) (had bool) {
	p := b.place(filter, member)
	had = p.holders().remote.Any()&peer != 0
	p.holders().setRemote(peer, i)
	b.vacate(p)
	return had
}

// DoubtRoutes starts the replacement of a peer's table. Its routes stay in use
// until DropDoubted removes those that SetRoute has not named again.
func (b *Broker) DoubtRoutes(peer PeerSet) {
	for p := range b.places {
		h := p.holders()
		h.doubted |= h.remote.Any() & peer
	}
}

// DropDoubted ends the replacement of a peer's table.
func (b *Broker) DropDoubted(peer PeerSet) {
	for p := range b.places {
		if h := p.holders(); h.doubted&peer != 0 {
			h.setRemote(peer, 0)
			b.vacate(p)
		}
	}
}

// match returns the routes that match name, in memory that the next call uses again.
func (b *Broker) match(name string) []*route {
	b.scratch.routes = b.routes.Match(name, b.scratch.routes[:0])
	return b.scratch.routes
}

// WantedBy reports whether a peer's present table wants a QoS 1 or 2 message that was published earlier.
func (b *Broker) WantedBy(m *Message, peer PeerSet, name string) bool {
	for _, pick := range m.Picks {
		if member := b.findMember(pick); pick.Node == name || pick.Node == "" && member != nil && member.remote.Any()&peer != 0 {
			return true
		}
	}
	return slices.ContainsFunc(b.match(m.Topic), func(r *route) bool { return r.remote.Any()&peer != 0 })
}

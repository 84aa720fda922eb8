package broker

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/internal/topic"
)

// group is a shared subscription, with its members on all nodes.
type group struct {
	filter   string // with its $share prefix
	refcount int
	members  []*member // ordered by client id
	turn     int
}

// member is one client's place in a group.
type member struct {
	holders
	group  *group
	client string
}

func (r *route) findGroup(filter string) (int, bool) {
	return slices.BinarySearchFunc(r.groups, filter, func(g *group, f string) int { return cmp.Compare(g.filter, f) })
}

func (g *group) findMember(client string) (int, bool) {
	return slices.BinarySearchFunc(g.members, client, func(m *member, c string) int { return cmp.Compare(m.client, c) })
}

// member finds or makes a member.
func (r *route) member(filter, client string) *member {
	i, found := r.findGroup(filter)
	if !found {
		r.groups = slices.Insert(r.groups, i, &group{filter: strings.Clone(filter)})
	}
	g := r.groups[i]
	if i, found = g.findMember(client); !found {
		g.members = slices.Insert(g.members, i, &member{group: g, client: strings.Clone(client)})
	}
	return g.members[i]
}

func (r *route) removeMember(m *member) {
	g := m.group
	i, _ := g.findMember(m.client)
	if g.members = slices.Delete(g.members, i, i+1); len(g.members) == 0 {
		i, _ = r.findGroup(g.filter)
		r.groups = slices.Delete(r.groups, i, i+1)
	}
}

func (b *Broker) findGroup(filter string) *group {
	_, plain, _ := topic.SplitShared(filter)
	if r := b.routes.Get(plain); r != nil {
		if i, found := r.findGroup(filter); found {
			return r.groups[i]
		}
	}
	return nil
}

func (b *Broker) findMember(pick Pick) *member {
	if g := b.findGroup(pick.Filter); g != nil {
		if i, found := g.findMember(pick.Client); found {
			return g.members[i]
		}
	}
	return nil
}

// How good a choice a member is.
const (
	fitNone = iota
	fitUnreachable
	fitWaiting
	fitOnline
)

func (m *member) fit(responsive PeerSet) int {
	switch {
	case m.live > 0 || m.remote.Live&responsive != 0:
		return fitOnline
	case m.durable > 0 || m.remote.Durable&responsive != 0:
		return fitWaiting
	case m.remote.Any() != 0:
		return fitUnreachable
	}
	return fitNone
}

// next returns the best member, taking turns among equals.
func (g *group) next(responsive PeerSet) *member {
	best, bestFit := 0, fitNone
	for step := 1; step <= len(g.members) && bestFit < fitOnline; step++ {
		i := (g.turn + step) % len(g.members)
		if fit := g.members[i].fit(responsive); fit > bestFit {
			best, bestFit = i, fit
		}
	}
	if bestFit == fitNone {
		return nil
	}
	g.turn = best
	return g.members[best]
}

// byToken returns the best member, choosing among equals as any node would for
// a repeat of the same message.
func (g *group) byToken(token ID, responsive PeerSet) (best *member) {
	bestFit, bestScore := fitUnreachable, uint64(0)
	for _, m := range g.members {
		score := (xxhash.Sum64String(m.client) ^ token.Stamp) * scatter
		score = (score ^ score>>32) * scatter
		if fit := m.fit(responsive); fit > bestFit || fit == bestFit && score >= bestScore {
			best, bestFit, bestScore = m, fit, score
		}
	}
	return best
}

// MemberKey names one member of one group on every node. It is stored.
type MemberKey uint64

func (m *member) key() MemberKey {
	return MemberKey(xxhash.Sum64String(m.group.filter)*scatter + xxhash.Sum64String(m.client))
}

func (m *member) persistent() bool { return m.durable > 0 || m.remote.Durable != 0 }

// assign chooses the members for a message that has just got its token. They are
// stored with the token, for every try must go to the same ones: another member
// would get the message a second time or, if it has had a later token, take it for known.
func (b *Broker) assign(m *Message) (assigned []MemberKey) {
	responsive, _ := b.cluster.Peers()
	for _, r := range b.match(m.Topic) {
		for _, g := range r.groups {
			if chosen := g.byToken(m.Token, responsive); chosen != nil {
				assigned = append(assigned, chosen.key())
			}
		}
	}
	return assigned
}

// choose returns the member that gets m: the assigned one, unless it has left the group.
func (g *group) choose(m *Message, assigned []MemberKey, responsive PeerSet) *member {
	if m.Token == (ID{}) {
		return g.next(responsive)
	}
	for _, member := range g.members {
		if (member.persistent() || member.fit(responsive) == fitOnline) && slices.Contains(assigned, member.key()) {
			return member
		}
	}
	return g.byToken(m.Token, responsive)
}

// pick chooses the member of g that gets m, and returns who holds it.
func (b *Broker) pick(g *group, m *Message, assigned []MemberKey) (reach Reach, durable bool) {
	responsive, _ := b.cluster.Peers()
	chosen := g.choose(m, assigned, responsive)
	if chosen == nil {
		return Reach{}, false
	}
	pick := Pick{Filter: g.filter, Client: chosen.client}
	switch {
	case chosen.persistent():
		reach = chosen.remote
	case chosen.live > 0:
		pick.Node = b.name
	default:
		peers := cmp.Or(chosen.remote.Live&responsive, chosen.remote.Live)
		reach.Live, pick.Node = peers&-peers, b.cluster.PeerName(peers)
	}
	m.Picks = append(m.Picks, pick)
	return reach, chosen.durable > 0
}

// chosen returns the subscriptions here that a pick means. When a clean member
// left while the message was on its way, another on this node stands in.
func (b *Broker) chosen(pick Pick) []*subscription {
	if pick.Node != "" && pick.Node != b.name {
		return nil
	}
	member := b.findMember(pick)
	if pick.Node != "" && (member == nil || member.live == 0) {
		if member = nil; b.findGroup(pick.Filter) != nil {
			member = b.findGroup(pick.Filter).next(0)
		}
	}
	if member == nil {
		return nil
	}
	return member.subs
}

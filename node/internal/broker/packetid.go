package broker

import (
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/midge-mqtt/midge/node/internal/journal"
)

// A client takes a QoS 2 message for a repeat if it still holds the packet id. So
// owners on two sides of a partition must not give one id to different messages,
// and each member gives persistent sessions their ids from a share of its own.

// idRange is the packet ids from first to last.
type idRange struct{ first, last int }

var allIDs = idRange{1, math.MaxUint16}

func (r idRange) size() int { return r.last - r.first + 1 }

func (b *Broker) idsFor(s *Session) idRange {
	if s.copy == nil {
		return allIDs
	}
	rank, members := b.cluster.Rank()
	share := allIDs.size() / members
	return idRange{rank*share + 1, (rank + 1) * share}
}

// ScatterPacketIDs makes the session's packet ids go on from an arbitrary place,
// since this node may have given it some before, through a copy that is gone.
func (b *Broker) ScatterPacketIDs(s *Session) {
	ids := b.idsFor(s)
	s.lastID, s.freeIDs = uint16(ids.first+int(xxhash.Sum64String(journal.NumberName(b.clock.Unique()))%uint64(ids.size()))), 0
}

// nextPacketID returns an id that no flight uses. Ids go round in order, so one
// look at the flights clears a long run of them.
func (b *Broker) nextPacketID(s *Session) uint16 {
	if s.freeIDs == 0 && !s.findFreeIDs(b.idsFor(s)) {
		s.findFreeIDs(allIDs) // maxWindow leaves some
	}
	s.freeIDs--
	s.lastID++
	return s.lastID
}

// findFreeIDs moves lastID to just before the next run of free ids in r, and reports whether there is one.
func (s *Session) findFreeIDs(r idRange) bool {
	const longestRun = 1024
	var used [(math.MaxUint16 + 1) / 8]byte
	for f := range s.flights.All {
		used[f.packetID/8] |= 1 << (f.packetID % 8)
	}
	if s.copy != nil {
		for _, f := range s.copy.orphans {
			used[f.PacketID/8] |= 1 << (f.PacketID % 8)
		}
	}
	free := func(id int) bool { return id <= r.last && used[id/8]&(1<<(id%8)) == 0 }
	id := int(s.lastID)
	for range r.size() {
		if id++; id < r.first || id > r.last {
			id = r.first
		}
		for s.freeIDs < longestRun && free(id+int(s.freeIDs)) {
			s.freeIDs++
		}
		if s.freeIDs > 0 {
			s.lastID = uint16(id - 1)
			return true
		}
	}
	return false
}

package loadtest

import (
	"slices"
	"sort"
)

// arrival is what a stream makes of a message.
type arrival int

const (
	inOrder   arrival = iota // perhaps after a gap
	reordered                // it fills a gap
	duplicate
	notOwed // published before the subscription was confirmed
)

// stream follows the messages of one publisher to one subscriber, numbered
// from zero. Those in [first, next) have arrived, but for the gaps.
type stream struct {
	first, next int64
	faults      *faults // nil while all is well
}

type faults struct {
	gaps                        []gap // in order
	lost, duplicates, reordered int64
}

// gap holds the messages in [from, to).
type gap struct{ from, to int64 }

// arrive records message n, and returns by how much that changes the count of lost messages.
func (s *stream) arrive(n int64) (kind arrival, lost int64) {
	switch {
	case n >= s.next:
		lost = s.skipTo(n)
		s.next++
		return inOrder, lost
	case n < s.first:
		return notOwed, 0
	case s.faulty().fill(n):
		s.faults.lost--
		s.faults.reordered++
		return reordered, -1
	default:
		s.faults.duplicates++
		return duplicate, 0
	}
}

// skipTo counts what has not arrived before message n as lost, and returns how many that is.
func (s *stream) skipTo(n int64) int64 {
	lost := n - s.next
	if lost > 0 {
		f := s.faulty()
		f.gaps = append(f.gaps, gap{s.next, n})
		f.lost += lost
		s.next = n
	}
	return lost
}

// beginAt makes message n the first that is owed.
func (s *stream) beginAt(n int64) {
	s.first, s.next = n, n
	if s.faults != nil {
		s.faults.gaps = nil
	}
}

func (s *stream) faulty() *faults {
	if s.faults == nil {
		s.faults = &faults{}
	}
	return s.faults
}

// fill takes n out of its gap, if it is in one.
func (f *faults) fill(n int64) bool {
	i := sort.Search(len(f.gaps), func(i int) bool { return f.gaps[i].to > n })
	if i == len(f.gaps) || f.gaps[i].from > n {
		return false
	}
	left := slices.DeleteFunc([]gap{{f.gaps[i].from, n}, {n + 1, f.gaps[i].to}}, func(g gap) bool { return g.from == g.to })
	f.gaps = slices.Replace(f.gaps, i, i+1, left...)
	return true
}

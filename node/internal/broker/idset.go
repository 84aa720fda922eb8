package broker

import (
	"cmp"
	"maps"
	"slices"

	"github.com/midge-mqtt/midge/node/internal/codec"
)

// IDSet is a set of ids that mostly arrive in their stream's order, so that one
// mark for each stream stands for all before it.
type IDSet struct {
	marks   []ID
	singles map[ID]struct{} // those that came out of order
}

// Layout implements codec.Record.
func (s *IDSet) Layout(c *codec.Coder) {
	codec.List(c, &s.marks)
	var singles []ID
	if len(s.singles) > 0 {
		singles = slices.SortedFunc(maps.Keys(s.singles), compareIDs)
	}
	if codec.List(c, &singles); c.Reading() {
		for _, id := range singles {
			s.addSingle(id)
		}
	}
}

func compareIDs(a, b ID) int {
	return cmp.Or(cmp.Compare(a.Stamp, b.Stamp), cmp.Compare(a.Stream, b.Stream))
}

func (s *IDSet) marked(id ID) bool {
	for _, mark := range s.marks {
		if mark.Stream == id.Stream {
			return id.Stamp <= mark.Stamp
		}
	}
	return false
}

func (s *IDSet) has(id ID) bool {
	if s.marked(id) {
		return true
	}
	_, single := s.singles[id]
	return single
}

// addUpTo adds id and all before it in its stream.
func (s *IDSet) addUpTo(id ID) {
	for i := range s.marks {
		if mark := &s.marks[i]; mark.Stream == id.Stream {
			mark.Stamp = max(mark.Stamp, id.Stamp)
			return
		}
	}
	s.marks = append(s.marks, id)
}

func (s *IDSet) addSingle(id ID) {
	if id == (ID{}) || s.marked(id) {
		return
	}
	if s.singles == nil {
		s.singles = map[ID]struct{}{}
	}
	s.singles[id] = struct{}{}
}

// knows reports whether the delivery, or a repeat of it, is in the set.
func (s *IDSet) knows(i Identity) bool {
	return s.has(i.ID) || i.Token != ID{} && s.has(i.Token)
}

// note adds a delivery that came in its stream's order.
func (s *IDSet) note(i Identity) {
	s.addUpTo(i.ID)
	if i.Again {
		s.addSingle(i.Token)
	} else if i.Token != (ID{}) {
		s.addUpTo(i.Token)
	}
}

func (s *IDSet) merge(other *IDSet) {
	for _, mark := range other.marks {
		s.addUpTo(mark)
	}
	s.mergeSingles(other)
}

func (s *IDSet) mergeSingles(other *IDSet) {
	for id := range other.singles {
		s.addSingle(id)
	}
}

// Covers reports whether every id of other is in s.
func (s *IDSet) Covers(other *IDSet) bool {
	for _, mark := range other.marks {
		if !s.marked(mark) {
			return false
		}
	}
	for id := range other.singles {
		if !s.has(id) {
			return false
		}
	}
	return true
}

// Empty reports whether the set holds nothing.
func (s *IDSet) Empty() bool { return len(s.marks) == 0 && len(s.singles) == 0 }

func (s *IDSet) equal(other *IDSet) bool { return s.Covers(other) && other.Covers(s) }

func (s *IDSet) clone() IDSet { return IDSet{slices.Clone(s.marks), maps.Clone(s.singles)} }

// trim forgets ids stamped before horizon, and singles that a mark has passed.
func (s *IDSet) trim(horizon uint64) {
	maps.DeleteFunc(s.singles, func(id ID, _ struct{}) bool { return id.Stamp < horizon || s.marked(id) })
	s.marks = slices.DeleteFunc(s.marks, func(mark ID) bool { return mark.Stamp < horizon })
}

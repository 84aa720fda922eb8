package topic

import "strings"

// Tree maps plain filters to values and finds those that match a name. A filter
// without wildcards costs one map entry. The zero Tree is empty and ready.
type Tree[V any] struct {
	exact map[string]*V
	// edges holds every literal edge of the wildcard tree. One map for all is
	// several times smaller than a map in each branch.
	edges map[edge[V]]*branch[V]
	root  branch[V]
}

type edge[V any] struct {
	from  *branch[V]
	level string
}

type branch[V any] struct {
	edge[V]
	plus, hash *branch[V]
	literals   int
	value      *V
}

func wild(filter string) bool { return strings.ContainsAny(filter, "+#") }

// Get returns the value of filter, or nil.
func (t *Tree[V]) Get(filter string) *V {
	if !wild(filter) {
		return t.exact[filter]
	}
	if at := t.find(filter, false); at != nil {
		return at.value
	}
	return nil
}

// Put sets the value of filter. The tree keeps the string.
func (t *Tree[V]) Put(filter string, value *V) {
	if t.exact == nil {
		t.exact, t.edges = map[string]*V{}, map[edge[V]]*branch[V]{}
	}
	if wild(filter) {
		t.find(filter, true).value = value
	} else {
		t.exact[filter] = value
	}
}

// Delete removes filter and the branches that only it needed.
func (t *Tree[V]) Delete(filter string) {
	if !wild(filter) {
		delete(t.exact, filter)
		return
	}
	at := t.find(filter, false)
	if at == nil {
		return
	}
	at.value = nil
	for ; at.from != nil && at.value == nil && at.plus == nil && at.hash == nil && at.literals == 0; at = at.from {
		switch at.level {
		case "+":
			at.from.plus = nil
		case "#":
			at.from.hash = nil
		default:
			delete(t.edges, at.edge)
			at.from.literals--
		}
	}
}

func (t *Tree[V]) find(filter string, create bool) *branch[V] {
	at := &t.root
	for more := true; more && at != nil; {
		var level string
		level, filter, more = cut(filter)
		next := t.child(at, level)
		if next == nil && create {
			next = t.grow(at, level)
		}
		at = next
	}
	return at
}

func (t *Tree[V]) child(at *branch[V], level string) *branch[V] {
	switch level {
	case "+":
		return at.plus
	case "#":
		return at.hash
	}
	return t.edges[edge[V]{at, level}]
}

func (t *Tree[V]) grow(at *branch[V], level string) *branch[V] {
	next := &branch[V]{edge: edge[V]{at, level}}
	switch level {
	case "+":
		at.plus = next
	case "#":
		at.hash = next
	default:
		t.edges[next.edge] = next
		at.literals++
	}
	return next
}

// Match appends the value of every filter that matches name to found.
func (t *Tree[V]) Match(name string, found []*V) []*V {
	if value := t.exact[name]; value != nil {
		found = append(found, value)
	}
	return t.descend(&t.root, name, true, !reserved(name), found)
}

func (t *Tree[V]) descend(at *branch[V], name string, more, wildcards bool, found []*V) []*V {
	if at.hash != nil && wildcards {
		found = append(found, at.hash.value)
	}
	if !more {
		if at.value != nil {
			found = append(found, at.value)
		}
		return found
	}
	if at.plus == nil && at.literals == 0 {
		return found
	}
	level, rest, more := cut(name)
	if at.plus != nil && wildcards {
		found = t.descend(at.plus, rest, more, true, found)
	}
	if at.literals > 0 {
		if next := t.edges[edge[V]{at, level}]; next != nil {
			found = t.descend(next, rest, more, true, found)
		}
	}
	return found
}

// All yields every value, in no order. The caller may delete the filter just yielded.
func (t *Tree[V]) All(yield func(*V) bool) {
	for _, value := range t.exact {
		if !yield(value) {
			return
		}
	}
	if !t.root.all(yield) {
		return
	}
	for _, at := range t.edges {
		if !at.all(yield) {
			return
		}
	}
}

// all yields the branch's value and those below it through wildcard edges alone.
func (b *branch[V]) all(yield func(*V) bool) bool {
	return b == nil || (b.value == nil || yield(b.value)) && b.plus.all(yield) && b.hash.all(yield)
}

// Prefix returns the text that every name matched by a plain filter starts with.
func Prefix(filter string) string {
	i := strings.IndexAny(filter, "+#")
	if i < 0 {
		return filter
	}
	return strings.TrimSuffix(filter[:i], "/")
}

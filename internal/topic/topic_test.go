package topic

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// naiveMatch is the specification's rule, written for reading.
func naiveMatch(filter, name string) bool {
	want, have := strings.Split(filter, "/"), strings.Split(name, "/")
	if strings.HasPrefix(name, "$") && (want[0] == "+" || want[0] == "#") {
		return false
	}
	for i, level := range want {
		if level == "#" {
			return true
		}
		if i >= len(have) || level != "+" && level != have[i] {
			return false
		}
	}
	return len(want) == len(have)
}

func draw(r *rand.Rand, levels []string, valid func(string) bool) string {
	for {
		parts := make([]string, 1+r.IntN(4))
		for i := range parts {
			parts[i] = levels[r.IntN(len(levels))]
		}
		if s := strings.Join(parts, "/"); valid(s) {
			return s
		}
	}
}

func TestTreeAgreesWithANaiveMatcher(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var tree Tree[string]
	held := map[string]bool{}
	for range 3000 {
		filter := draw(r, []string{"a", "b", "", "$s", "+", "+", "#"}, ValidFilter)
		if (tree.Get(filter) != nil) != held[filter] {
			t.Fatalf("Get(%q) disagrees with what was put", filter)
		}
		if r.IntN(2) == 0 {
			tree.Put(filter, &filter)
			held[filter] = true
		} else {
			tree.Delete(filter)
			delete(held, filter)
		}
		name := draw(r, []string{"a", "b", "c", "", "$s"}, ValidName)
		var got, want []string
		for _, f := range tree.Match(name, nil) {
			got = append(got, *f)
		}
		for f := range held {
			matches := naiveMatch(f, name)
			if Match(f, name) != matches || matches && !strings.HasPrefix(name, Prefix(f)) {
				t.Fatalf("Match or Prefix is wrong for filter %q and name %q", f, name)
			}
			if matches {
				want = append(want, f)
			}
		}
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, want) {
			t.Fatalf("%q matched %q, want %q", name, got, want)
		}
	}
	var all []string
	for f := range tree.All {
		all = append(all, *f)
		tree.Delete(*f)
	}
	if slices.Sort(all); !slices.Equal(all, slices.Sorted(maps.Keys(held))) {
		t.Errorf("All gave %d filters, want %d", len(all), len(held))
	}
	if len(tree.exact)+len(tree.edges) > 0 || tree.root != (branch[string]{}) {
		t.Error("an emptied tree keeps branches")
	}
}

func TestValidity(t *testing.T) {
	for _, c := range []struct {
		text         string
		name, filter bool
	}{
		{"a/b", true, true}, {"/", true, true}, {"é", true, true}, {"", false, false}, {"a\x00", false, false}, {"\xff", false, false},
		{"#", false, true}, {"a/+/#", false, true}, {"a+", false, false}, {"a/b#", false, false}, {"#/a", false, false},
		{"$share/g/a/#", false, true}, {"$share/g/", true, false}, {"$share/g", true, false}, {"$share//a", true, false}, {"$share/+/a", false, false},
		{strings.Repeat("a", 65536), false, false},
	} {
		if ValidName(c.text) != c.name || ValidFilter(c.text) != c.filter {
			t.Errorf("%.20q: name %v, filter %v; want %v, %v", c.text, ValidName(c.text), ValidFilter(c.text), c.name, c.filter)
		}
	}
}

package auth

import (
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/topic"
)

// unnamed stands for a topic level that no rule spells out. No file can, as it is not text.
const unnamed = "\x00"

// maxExaminedDepth bounds MaySubscribe's work, as a client id can make a deny
// rule of any depth. Past it the filter is let in; every message is still checked.
const maxExaminedDepth = 64

// permissions is one client's rules. Nothing is allowed unless a rule grants
// it, and a deny rule beats every grant, wherever it stands.
type permissions struct {
	own      []rule // of the client's user
	expanded []rule // from patterns
}

func (p *permissions) MayPublish(name string) bool { return p.allows(name, write) }
func (p *permissions) MayReceive(name string) bool { return p.allows(name, read) }

func (p *permissions) allows(name string, wanted access) bool {
	var found access
	for _, rules := range [...][]rule{p.own, p.expanded} {
		for _, r := range rules {
			if r.access&(wanted|deny)&^found != 0 && topic.Match(r.filter, name) {
				found |= r.access
			}
		}
	}
	return found&(wanted|deny) == wanted
}

// MaySubscribe says whether any topic under filter may be received.
//
// It is enough to try, for each grant, the topics that both it and the filter
// match with an unnamed level wherever both leave the choice: a deny rule that
// matches such a topic matches every topic of that shape.
func (p *permissions) MaySubscribe(filter string) bool {
	rules := slices.Concat(p.own, p.expanded)
	deepest := 0
	for _, r := range rules {
		deepest = max(deepest, strings.Count(r.filter, "/")+1)
	}
	if deepest > maxExaminedDepth {
		return true
	}
	wanted := strings.Split(filter, "/")
	for _, r := range rules {
		if r.access&read == 0 {
			continue
		}
		granted := strings.Split(r.filter, "/")
		// Past the deepest rule, one more level changes nothing.
		for depth := max(len(wanted)-1, 1); depth <= max(len(wanted), deepest)+1; depth++ {
			if name := commonTopic(wanted, granted, depth); name != "" && topic.Match(filter, name) && p.MayReceive(name) {
				return true
			}
		}
	}
	return false
}

// commonTopic returns the topic of depth levels that follows a, or b where a has a wildcard.
func commonTopic(a, b []string, depth int) string {
	levels := make([]string, depth)
	for i := range levels {
		levels[i] = unnamed
		for _, filter := range [...][]string{b, a} {
			if i < len(filter) && filter[i] != "+" && filter[i] != "#" {
				levels[i] = filter[i]
			}
		}
	}
	return strings.Join(levels, "/")
}

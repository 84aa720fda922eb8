package auth

import (
	"fmt"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/topic"
)

// access is what a rule says of the topics that it matches.
type access byte

const (
	read access = 1 << iota
	write
	deny
)

var accessNames = map[string]access{"read": read, "write": write, "readwrite": read | write, "deny": deny}

type rule struct {
	filter string
	access access
}

// ACL is an ACL file: the topics of each user, and patterns for everyone.
type ACL struct {
	// users has the rules above the first "user" line under "", for anonymous clients.
	users    map[string]*permissions
	patterns []rule
}

// ReadACL reads an ACL file. Its error names the lines that are wrong.
func ReadACL(path string) (*ACL, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return nil, fmt.Errorf("read the ACL file: %w", err)
	}
	return parseACL(lines)
}

func parseACL(lines []textfile.Line) (*ACL, error) {
	acl := &ACL{users: map[string]*permissions{"": {}}}
	current := acl.users[""]
	var wrong textfile.Mistakes
	for _, line := range lines {
		switch keyword, rest := textfile.CutWord(line.Text); {
		case rest == "" && (keyword == "user" || keyword == "topic" || keyword == "pattern"):
			wrong.Add(line.Place, fmt.Errorf("%s needs a value", keyword))
		case keyword == "user":
			if acl.users[rest] == nil {
				acl.users[rest] = &permissions{}
			}
			current = acl.users[rest]
		case keyword == "topic":
			r, err := parseRule(rest)
			wrong.Add(line.Place, err)
			current.own = append(current.own, r)
		case keyword == "pattern":
			r, err := parseRule(rest)
			wrong.Add(line.Place, err)
			acl.patterns = append(acl.patterns, r)
		default:
			wrong.Add(line.Place, fmt.Errorf("a line begins with user, topic or pattern, not %.40q", keyword))
		}
	}
	return acl, wrong.Err()
}

// parseRule reads "[ACCESS] FILTER". The filter may hold spaces only after an access word.
func parseRule(text string) (rule, error) {
	name, filter := textfile.CutWord(text)
	kind, known := accessNames[name]
	switch {
	case filter == "" && known:
		return rule{}, fmt.Errorf("%s needs a topic after it", name)
	case filter == "":
		kind, filter = read|write, name
	case !known:
		return rule{}, fmt.Errorf("%.40q is not read, write, readwrite or deny", name)
	}
	if !topic.ValidFilter(filter) {
		return rule{}, fmt.Errorf("%.80q is not a topic filter: + stands for a whole level, # for the whole last one, and a comment needs a line of its own", filter)
	}
	return rule{filter: filter, access: kind}, nil
}

// permissions shares one value among a user's clients unless patterns make them differ.
func (a *ACL) permissions(user, client string) *permissions {
	shared := a.users[user]
	if shared == nil {
		shared = &permissions{}
	}
	if len(a.patterns) == 0 {
		return shared
	}
	p := &permissions{own: shared.own, expanded: make([]rule, 0, len(a.patterns))}
	for _, pattern := range a.patterns {
		if r, ok := pattern.expand(user, client); ok {
			p.expanded = append(p.expanded, r)
		}
	}
	return p
}

// expand puts the user and the client id into a pattern. Clients choose their
// ids, so a name that would be more than one plain level is granted nothing.
func (r rule) expand(user, client string) (rule, bool) {
	var filter strings.Builder
	for rest := r.filter; rest != ""; {
		var name string
		switch {
		case strings.HasPrefix(rest, "%u"):
			name = user
		case strings.HasPrefix(rest, "%c"):
			name = client
		default:
			filter.WriteByte(rest[0])
			rest = rest[1:]
			continue
		}
		widens := strings.ContainsAny(name, "+#/") || (filter.Len() == 0 && strings.HasPrefix(name, "$"))
		if name == "" || (widens && r.access != deny) {
			return rule{}, false
		}
		filter.WriteString(name)
		rest = rest[len("%u"):]
	}
	return rule{filter: filter.String(), access: r.access}, true
}

// Package topic holds MQTT's rules for topic names and filters, and a tree
// that matches one against many of the other. It calls no other part of Midge.
package topic

import (
	"strings"
	"unicode/utf8"
)

const (
	maxLength   = 65535
	sharePrefix = "$share/"
)

// ValidName reports whether a message may be published to name.
func ValidName(name string) bool {
	ascii := true
	for i := range len(name) {
		switch c := name[i]; {
		case c == '+' || c == '#' || c == 0: // MQTT-3.3.2-2, MQTT-4.7.3-2
			return false
		case c >= utf8.RuneSelf:
			ascii = false
		}
	}
	return name != "" && len(name) <= maxLength && (ascii || utf8.ValidString(name))
}

// ValidFilter reports whether filter, plain or shared, may be subscribed to.
func ValidFilter(filter string) bool {
	if len(filter) > maxLength || !utf8.ValidString(filter) || strings.ContainsRune(filter, 0) || filter == "$share" {
		return false
	}
	if group, rest, shared := SplitShared(filter); shared {
		if group == "" || strings.ContainsAny(group, "+#") { // MQTT-4.8.2-1, MQTT-4.8.2-2
			return false
		}
		filter = rest
	}
	if filter == "" {
		return false
	}
	for more := true; more; {
		var level string
		level, filter, more = cut(filter)
		if len(level) > 1 && strings.ContainsAny(level, "+#") || level == "#" && more { // MQTT-4.7.1-1, MQTT-4.7.1-2
			return false
		}
	}
	return true
}

// SplitShared splits "$share/group/filter". Any other filter comes back whole.
func SplitShared(s string) (group, filter string, ok bool) {
	rest, ok := strings.CutPrefix(s, sharePrefix)
	if !ok {
		return "", s, false
	}
	group, filter, _ = cut(rest)
	return group, filter, true
}

// IsSystem reports whether a name or filter lies under $SYS, which stays on its node.
func IsSystem(s string) bool {
	return strings.HasPrefix(s, "$SYS") && (len(s) == len("$SYS") || s[len("$SYS")] == '/')
}

// Match reports whether a plain filter matches name.
func Match(filter, name string) bool {
	if reserved(name) && (strings.HasPrefix(filter, "+") || strings.HasPrefix(filter, "#")) {
		return false
	}
	for {
		want, filterRest, filterMore := cut(filter)
		if want == "#" {
			return true
		}
		level, nameRest, nameMore := cut(name)
		if want != "+" && want != level {
			return false
		}
		if !filterMore || !nameMore {
			return filterMore == nameMore || filterRest == "#"
		}
		filter, name = filterRest, nameRest
	}
}

// reserved reports whether a leading wildcard must pass name over (MQTT-4.7.2-1).
func reserved(name string) bool { return name != "" && name[0] == '$' }

func cut(s string) (level, rest string, more bool) {
	if i := strings.IndexByte(s, '/'); i >= 0 {
		return s[:i], s[i+1:], true
	}
	return s, "", false
}

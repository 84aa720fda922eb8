package conf

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

func unknownKey(key string) error {
	if name, value, found := strings.Cut(key, "="); found && setterOf(name) != nil {
		return fmt.Errorf("write %q, with a space and no '='", name+" "+value)
	}
	if best := nearestKey(key); best != "" {
		return fmt.Errorf("unknown setting %q; did you mean %s?", key, best)
	}
	return fmt.Errorf("unknown setting %.60q", key)
}

// nearestKey returns the key that a misspelt one was meant to be, or "".
func nearestKey(key string) string {
	best, bestDistance := "", min(3, len(key)/3+1)
	for _, table := range setterTables() {
		for _, known := range slices.Sorted(maps.Keys(table)) {
			if len(key) > len(known)+bestDistance {
				continue
			}
			if d := editDistance(strings.ToLower(key), known); d < bestDistance {
				best, bestDistance = known, d
			}
		}
	}
	return best
}

// editDistance is Levenshtein's, over bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

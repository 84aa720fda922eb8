package mqtt_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

// The number of normative statements in each section of the two specifications.
var (
	sections311 = map[string]int{
		"1.5.3": 3, "2.2.2": 2, "2.3.1": 7, "3.1.0": 2, "3.1.2": 24, "3.1.3": 11, "3.1.4": 5, "3.2.0": 1, "3.2.2": 6,
		"3.3.1": 12, "3.3.2": 3, "3.3.4": 1, "3.3.5": 2, "3.6.1": 1, "3.8.1": 1, "3.8.3": 4, "3.8.4": 6, "3.9.3": 2,
		"3.10.1": 1, "3.10.3": 2, "3.10.4": 6, "3.12.4": 1, "3.14.1": 1, "3.14.4": 3, "4.1.0": 2, "4.3.1": 1, "4.3.2": 2,
		"4.3.3": 2, "4.4.0": 1, "4.5.0": 2, "4.6.0": 6, "4.7.1": 3, "4.7.2": 1, "4.7.3": 4, "4.8.0": 2, "6.0.0": 4,
		"7.0.0": 2, "7.1.1": 1, "7.1.2": 1,
	}
	sections5 = map[string]int{
		"1.5.4": 3, "1.5.5": 1, "1.5.7": 1, "2.1.3": 1, "2.2.1": 6, "2.2.2": 1, "3.1.0": 2, "3.1.2": 30, "3.1.3": 12,
		"3.1.4": 6, "3.2.0": 2, "3.2.2": 22, "3.3.1": 13, "3.3.2": 20, "3.3.4": 10, "3.4.2": 3, "3.5.2": 3, "3.6.1": 1,
		"3.6.2": 3, "3.7.2": 3, "3.8.1": 1, "3.8.3": 5, "3.8.4": 8, "3.9.2": 2, "3.9.3": 2, "3.10.1": 1, "3.10.3": 2,
		"3.10.4": 6, "3.11.2": 2, "3.11.3": 2, "3.12.4": 1, "3.14.0": 1, "3.14.1": 1, "3.14.2": 4, "3.14.4": 3,
		"3.15.1": 1, "3.15.2": 3, "4.1.0": 2, "4.2": 1, "4.3.1": 1, "4.3.2": 5, "4.3.3": 13, "4.4.0": 2, "4.5.0": 2,
		"4.6.0": 6, "4.7.0": 1, "4.7.1": 2, "4.7.2": 1, "4.7.3": 4, "4.8.2": 6, "4.9.0": 3, "4.12.0": 7, "4.12.1": 2,
		"4.13.1": 1, "4.13.2": 1, "6.0.0": 4,
	}
)

type set map[string]bool

func statements(sections map[string]int) set {
	all := set{}
	for section, count := range sections {
		for i := range count {
			all[fmt.Sprint(section, "-", i+1)] = true
		}
	}
	return all
}

func (s set) addMatches(pattern, text string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		s[match[1]] = true
	}
}

func (s set) without(other set) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(key string) bool { return other[key] })
}

func TestConformancePageNamesEveryStatementAndEveryTest(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "conformance.md"))
	harness.Must(t, err)
	listed311, listed5, listedTests := set{}, set{}, set{t.Name(): true}
	for line := range strings.Lines(string(page)) {
		if cells := strings.Split(line, "|"); len(cells) == 5 {
			listedTests.addMatches(`(Test\w+)`, cells[1])
			listed311.addMatches(`([\d.]+-\d+)`, cells[2])
			listed5.addMatches(`([\d.]+-\d+)`, cells[3])
		}
	}

	files, err := filepath.Glob("*_test.go")
	harness.Must(t, err)
	tests := set{}
	for _, file := range files {
		source, err := os.ReadFile(file)
		harness.Must(t, err)
		tests.addMatches(`(?m)^func (Test\w+)\(t `, string(source))
	}

	all5 := statements(sections5)
	delete(all5, "2.2.1-1") // the numbering skips it
	for what, sets := range map[string][2]set{
		"3.1.1 statements": {statements(sections311), listed311}, "5.0 statements": {all5, listed5}, "tests": {tests, listedTests},
	} {
		if missing := sets[0].without(sets[1]); len(missing) > 0 {
			t.Errorf("the page lacks these %s: %v", what, missing)
		}
		if unknown := sets[1].without(sets[0]); len(unknown) > 0 {
			t.Errorf("the page names %s that do not exist: %v", what, unknown)
		}
	}
}

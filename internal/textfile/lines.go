package textfile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Line is a line of a settings file that is neither blank nor a comment.
type Line struct {
	// Text has no white space at either end.
	Text string
	// Place is "FILE:NUMBER", for messages.
	Place string
}

// ReadLines returns the lines of a file that are not blank and do not start with '#'.
func ReadLines(path string) ([]Line, error) {
	text, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Lines(path, text), nil
}

// Lines is ReadLines for a text that is already read.
func Lines(path, text string) []Line {
	var lines []Line
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			lines = append(lines, Line{Text: line, Place: fmt.Sprintf("%s:%d", path, i+1)})
		}
	}
	return lines
}

// CutWord splits text at its first run of white space of any kind.
func CutWord(text string) (word, rest string) {
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// maxMistakes bounds the report on a file that is of another kind altogether.
const maxMistakes = 10

// Mistakes collects what is wrong with a file, so that one run names all of it.
type Mistakes []error

// Add notes err, unless it is nil, under its place.
func (m *Mistakes) Add(place string, err error) {
	if err != nil {
		*m = append(*m, fmt.Errorf("%s: %w", place, err))
	}
}

// Err returns the mistakes, one on a line, or nil if there are none.
func (m *Mistakes) Err() error {
	if more := len(*m) - maxMistakes; more > 0 {
		return fmt.Errorf("%w\nand %d more", errors.Join((*m)[:maxMistakes]...), more)
	}
	return errors.Join(*m...)
}

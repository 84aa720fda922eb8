package textfile

import (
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

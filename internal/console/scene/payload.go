package scene

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"unicode/utf8"

	"github.com/midge-mqtt/midge/internal/console/view"
)

// Payload shows at most limit bytes of a body, of which start is at hand and whose whole length is size.
func Payload(start []byte, size, limit int) view.Payload {
	start = start[:min(len(start), limit)]
	payload := view.Payload{Size: size, Truncated: len(start) < size, Hex: hex.Dump(start)}
	text := start
	// A cut may fall inside a character.
	for payload.Truncated && len(start)-len(text) < utf8.UTFMax-1 && len(text) > 1 && !utf8.Valid(text) {
		text = text[:len(text)-1]
	}
	if utf8.Valid(text) && bytes.IndexByte(text, 0) < 0 {
		payload.Text = new(string(text))
	}
	// Indenting grows with the square of the depth, so a payload of brackets is left as text.
	const maxGrowth = 16
	var indented bytes.Buffer
	if payload.Text != nil && !payload.Truncated && json.Indent(&indented, text, "", "  ") == nil && indented.Len() <= maxGrowth*len(text) {
		payload.JSON = new(indented.String())
	}
	return payload
}

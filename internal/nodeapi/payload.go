package nodeapi

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"unicode/utf8"
)

// PreviewBytes is how much of a payload a list or a watch shows.
const PreviewBytes = 4096

// SetPayload copies up to limit bytes of payload into m: as text if they are text, else as base64.
func (m *Message) SetPayload(payload []byte, limit int) {
	m.Size, m.Truncated = len(payload), len(payload) > limit
	shown := payload[:min(len(payload), limit)]
	// Text is cut between characters.
	text := shown
	for i := 1; m.Truncated && i < utf8.UTFMax && len(text) > 0 && !utf8.RuneStart(payload[len(text)]); i++ {
		text = text[:len(text)-1]
	}
	if utf8.Valid(text) && bytes.IndexByte(text, 0) < 0 {
		m.Payload, m.Encoding = string(text), Plain
	} else {
		m.Payload, m.Encoding = base64.StdEncoding.EncodeToString(shown), Base64
	}
}

// DecodePayload returns the bytes of a payload in one of the encodings.
func DecodePayload(payload, encoding string) ([]byte, error) {
	switch encoding {
	case "", Plain:
		return []byte(payload), nil
	case Base64:
		decoded, err := base64.StdEncoding.DecodeString(payload)
		if err != nil {
			return nil, fmt.Errorf("the payload is not base64: %w", err)
		}
		return decoded, nil
	}
	return nil, fmt.Errorf("encoding must be %q or %q, not %q", Plain, Base64, encoding)
}

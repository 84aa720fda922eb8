package textfile

import (
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

const byteOrderMark = '\uFEFF'

// cleaner turns nearly-UTF-8 into UTF-8 with line feeds. It drops byte-order
// marks wherever they stand, as joined files have one at every seam.
type cleaner struct {
	transform.NopResetter
	// returnEndsLine makes a lone carriage return a line ending. Otherwise it
	// stays, so that one inside a logged value cannot forge a line.
	returnEndsLine bool
}

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if b := src[read]; b < utf8.RuneSelf && b != '\r' {
			dst[written] = b
			written++
			read++
			continue
		}
		r, size := c.decode(src[read:], atEOF)
		if size == 0 {
			return written, read, transform.ErrShortSrc
		}
		if r != byteOrderMark {
			written += utf8.EncodeRune(dst[written:], r)
		}
		read += size
	}
	return written, read, nil
}

// decode returns the character that src starts with, and its size; 0 when more bytes must decide.
func (c *cleaner) decode(src []byte, atEOF bool) (rune, int) {
	if src[0] == '\r' {
		return c.decodeReturn(src, atEOF)
	}
	if !atEOF && !utf8.FullRune(src) {
		return 0, 0
	}
	if r, size := utf8.DecodeRune(src); size > 1 {
		return r, size
	}
	return charmap.Windows1252.DecodeByte(src[0]), 1
}

// decodeReturn also takes CR CR LF, which a second conversion to CRLF leaves, as one ending.
func (c *cleaner) decodeReturn(src []byte, atEOF bool) (rune, int) {
	next := 1
	if len(src) > 1 && src[1] == '\r' {
		next = 2
	}
	switch {
	case next == len(src) && !atEOF:
		return 0, 0
	case next < len(src) && src[next] == '\n':
		return '\n', next + 1
	case c.returnEndsLine || next == len(src):
		return '\n', 1
	}
	return '\r', 1
}

// Package textfile reads text as editors and shells save it (UTF-8, UTF-16 or
// Latin-1, with or without a byte-order mark, with any line ending) and hands
// it on as UTF-8 with line feeds.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	// sampleSize is how much of a text decides its encoding.
	sampleSize = 4096
	// maxFileSize bounds ReadFile, which holds the whole file in memory.
	maxFileSize = 256 << 20
)

// ErrNotText is returned by ReadFile for a file with NUL characters.
var ErrNotText = errors.New("not a text file")

// NewReader returns the text of r as valid UTF-8 with line feeds and no
// byte-order marks. Bytes that are not UTF-8 are read as Latin-1 (Windows-1252).
// It streams, and first reads up to 4 KiB to choose the encoding.
func NewReader(r io.Reader) io.Reader {
	sample := make([]byte, sampleSize)
	var (
		n   int
		err error
	)
	for err == nil && n < len(sample) {
		var more int
		more, err = r.Read(sample[n:])
		n += more
	}
	sample = sample[:n]
	if err != nil {
		r = failedReader{err}
	}
	r = io.MultiReader(bytes.NewReader(sample), bufio.NewReaderSize(r, 64<<10))
	if wide := wideEncoding(sample); wide != nil {
		r = transform.NewReader(r, wide.NewDecoder())
	}
	oldMac := bytes.IndexByte(sample, '\n') < 0
	return transform.NewReader(r, &cleaner{returnEndsLine: oldMac})
}

// failedReader repeats the error, or the end, that cut a sample short.
type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }

// ReadFile returns the text of a file as NewReader does. Its errors name the file.
func ReadFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	var text strings.Builder
	reader, chunk := NewReader(file), make([]byte, sampleSize)
	for text.Len() <= maxFileSize {
		n, err := reader.Read(chunk)
		if bytes.IndexByte(chunk[:n], 0) >= 0 {
			return "", fmt.Errorf("%s: %w", path, ErrNotText)
		}
		text.Write(chunk[:n])
		if errors.Is(err, io.EOF) {
			return text.String(), nil
		}
		if err != nil {
			return "", err
		}
	}
	return "", fmt.Errorf("%s: larger than the limit of %d MiB", path, maxFileSize>>20)
}

// wideEncoding recognises UTF-32 by its mark, and UTF-16 by its mark or by the
// zero bytes that mostly-ASCII text has at every other place.
func wideEncoding(sample []byte) encoding.Encoding {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	var zeros [2]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch head, half := string(sample), len(sample)/4; {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\xff\xfe"), zeros[1] > half && zeros[0] <= zeros[1]/8:
		return little
	case strings.HasPrefix(head, "\xfe\xff"), zeros[0] > half && zeros[1] <= zeros[0]/8:
		return big
	}
	return nil
}

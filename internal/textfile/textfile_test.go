package textfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingAndLineEndingReadsAlike(t *testing.T) {
	want := strings.Repeat("user Müller\ntopic read café/€\n", 300)
	encodings := map[string]encoding.Encoding{
		"UTF-8":            unicode.UTF8,
		"UTF-8 with mark":  unicode.UTF8BOM,
		"UTF-16LE":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE no mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE no mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":         utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Windows-1252":     charmap.Windows1252,
	}
	for name, enc := range encodings {
		for _, ending := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			saved, err := enc.NewEncoder().String(strings.ReplaceAll(want, "\n", ending))
			if err != nil {
				t.Fatal(err)
			}
			got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(saved))))
			if err != nil || string(got) != want {
				t.Errorf("%s with %q: got %.60q, %v", name, ending, got, err)
			}
		}
	}
}

func TestOddTexts(t *testing.T) {
	for text, want := range map[string]string{
		"":                   "",
		"a\n\ufeffb\n":       "a\nb\n",
		"a\nid x\rforged\n":  "a\nid x\rforged\n",
		"a\r\nb\r":           "a\nb\n",
		"caf\xc3\xa9 \xe9\n": "café é\n",
	} {
		if got, err := io.ReadAll(NewReader(strings.NewReader(text))); err != nil || string(got) != want {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestReadErrorComesAfterTheText(t *testing.T) {
	broken := errors.New("broken")
	got, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader("a\n"), iotest.ErrReader(broken))))
	if string(got) != "a\n" || !errors.Is(err, broken) {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestReadFileRefusesWhatIsNoText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "program")
	if err := os.WriteFile(path, []byte("\x7fELF\x02\x01\x01\x00\x00\x00\x00"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := ReadFile(path); !errors.Is(err, ErrNotText) || !strings.Contains(err.Error(), path) {
		t.Fatalf("got %v", err)
	}
}

func FuzzReader(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\n\x00"))
	f.Add([]byte("a\r\r\r\n\xe9\xef\xbb"))
	f.Fuzz(func(t *testing.T, saved []byte) {
		whole, err := io.ReadAll(NewReader(bytes.NewReader(saved)))
		if err != nil || !utf8.Valid(whole) {
			t.Fatalf("got %q, %v", whole, err)
		}
		if pieces, _ := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(saved)))); !bytes.Equal(whole, pieces) {
			t.Fatalf("%q whole, but %q in pieces", whole, pieces)
		}
	})
}

package replay

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	// DefaultMaxBytes limits the unpacked size of one file.
	DefaultMaxBytes = 16 << 30
	// maxRatio stops a gzip bomb long before DefaultMaxBytes would. Logs pack to
	// between a tenth and a fiftieth. It applies beyond ratioGrace bytes.
	maxRatio   = 200
	ratioGrace = 32 << 20
)

type inputKind int

const (
	textInput inputKind = iota
	databaseInput
	bundleInput
)

// input is a source's bytes, unpacked and held to the limits.
type input struct {
	*bufio.Reader
	kind inputKind
	// path is set if the bytes lie in a file as they are.
	path     string
	modified time.Time
	file     *os.File
}

// otherFormats names what people take for a log, by its first bytes.
var otherFormats = []struct{ magic, cure string }{
	{"PK\x03\x04", "it is a zip archive: unpack it first"},
	{"\xfd7zXZ\x00", "it is packed with xz: unpack it first, or pipe it in with xzcat"},
	{"\x28\xb5\x2f\xfd", "it is packed with zstd: unpack it first, or pipe it in with zstdcat"},
	{"BZh9", "it is packed with bzip2: unpack it first, or pipe it in with bzcat"},
	{"LPKSHHRH", "it is a binary journal: pipe in the output of journalctl --file"},
	{"\x00\xb5\x00mosquitto db", "it is Mosquitto's database, which holds no history: open the log"},
	{"%PDF-", "it is a PDF, not a log: paste the lines into a text file"},
}

func openInput(path string, o Options, m *meter) (*input, error) {
	in, source := &input{modified: time.Now()}, o.Stdin
	limit := &limiter{max: o.MaxBytes, anyRatio: o.MaxBytes > 0}
	if limit.max <= 0 {
		limit.max = DefaultMaxBytes
	}
	var err error
	if path != stdinPath {
		if in.file, err = os.Open(path); err != nil {
			return nil, errors.Unwrap(err)
		}
		source = in.file
		if info, statErr := in.file.Stat(); statErr == nil && info.Mode().IsRegular() {
			in.path, in.modified, err = path, info.ModTime(), limit.check(info.Size())
		}
	} else if source == nil {
		return nil, errors.New("there is none here")
	}
	if err == nil {
		err = in.unpack(&counter{source: source, meter: m}, limit)
	}
	if err != nil {
		return nil, errors.Join(err, in.close())
	}
	return in, nil
}

func (in *input) unpack(packed *counter, limit *limiter) error {
	raw := bufio.NewReaderSize(packed, 64<<10)
	limit.source, limit.packed = raw, packed
	if magic, _ := raw.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(raw)
		if err != nil {
			return fmt.Errorf("its gzip header is damaged: %w", err)
		}
		limit.source, in.path = unzipped, ""
	}
	in.Reader = bufio.NewReaderSize(limit, 64<<10)
	return in.identify()
}

func (in *input) identify() error {
	const tarMagicAt = 257
	head, _ := in.Peek(512) // an error shows again when the rest is read
	switch {
	case bytes.HasPrefix(head, []byte("SQLite format 3\x00")):
		in.kind = databaseInput
	case bytes.HasPrefix(head, []byte(bundleMagic)):
		in.kind = bundleInput
	case len(head) > tarMagicAt && bytes.HasPrefix(head[tarMagicAt:], []byte("ustar")):
		return errors.New("it is a tar archive: unpack it first")
	}
	for _, other := range otherFormats {
		if bytes.HasPrefix(head, []byte(other.magic)) {
			return errors.New(other.cure)
		}
	}
	return nil
}

func (in *input) close() error {
	file := in.file
	if in.file = nil; file == nil {
		return nil
	}
	return file.Close()
}

// counter counts a source's bytes before they are unpacked.
type counter struct {
	source io.Reader
	meter  *meter
	count  int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.source.Read(p)
	c.count += int64(n)
	if stop := c.meter.add(int64(n)); stop != nil {
		return n, stop
	}
	return n, err
}

// limiter holds the unpacked bytes to the limits. Its errors, and its source's, last.
type limiter struct {
	source   io.Reader
	packed   *counter
	max      int64
	anyRatio bool
	count    int64
	err      error
}

func (l *limiter) Read(p []byte) (n int, err error) {
	if l.err != nil {
		return 0, l.err
	}
	n, l.err = l.source.Read(p)
	l.count += int64(n)
	if err := l.check(l.count); err != nil {
		l.err = err
	} else if !l.anyRatio && l.count > ratioGrace && l.count > maxRatio*l.packed.count {
		l.err = fmt.Errorf("its unpacked size is over the limit of %d times its packed size, which no real log reaches (--max-size lifts this)", maxRatio)
	}
	return n, l.err
}

func (l *limiter) check(size int64) error {
	if size > l.max {
		return fmt.Errorf("its unpacked size is over the limit of %s (--max-size sets another)", humanize.IBytes(uint64(l.max)))
	}
	return nil
}

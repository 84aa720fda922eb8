package replay

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
	"github.com/midge-mqtt/midge/internal/replay/mosquitto"
)

// The spool holds Midge's events as they are, and other lines as events of these kinds.
const (
	rawLine event.Kind = "line"
	// lastLine has no line end. If it is not understood, it was cut off.
	lastLine event.Kind = "last-line"
)

const chunkBytes = 64 << 10

// part is one writer's share of one file.
type part struct {
	file  int
	label label
	// node is the writer's name, before any alias is resolved.
	node string
	// native parts hold Midge's events. The others hold lines, which survey has seen.
	native bool
	survey mosquitto.Survey
	// stored is true for a database or a bundle, which has every event of the time that it covers.
	stored bool
	// telling is true once a line has shown that a broker wrote the part.
	telling bool
	// unlabelled marks the lines before the first heading of a file that has headings.
	unlabelled bool
	// aligned is true if the times were corrected when the file was written.
	aligned bool

	runs []*run
	// open holds the end of the last run, which is not in the spool yet.
	open eventpack.Block
}

// run is a stretch of a part in which time never goes back.
type run struct {
	part        *part
	first, last time.Time
	chunks      []chunk
}

type chunk struct {
	offset      int64
	size, count int
	last        time.Time
}

// spool is a temporary file of compressed blocks of events.
type spool struct {
	file *os.File
	size int64
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "midge-spool-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file: %w", err)
	}
	// Where the system allows it, not even a killed process leaves the file behind.
	_ = os.Remove(file.Name())
	return &spool{file: file}, nil
}

func (s *spool) close() error {
	err := s.file.Close()
	if removal := os.Remove(s.file.Name()); !errors.Is(removal, os.ErrNotExist) {
		err = errors.Join(err, removal)
	}
	return err
}

// add appends an event to the last run of a part, and holds its time if that would go back.
func (s *spool) add(p *part, e *event.Event) error {
	if len(p.runs) == 0 {
		p.runs = append(p.runs, &run{part: p, first: e.Time, last: e.Time})
	}
	r := p.runs[len(p.runs)-1]
	if e.Time.Before(r.last) {
		e.Time = r.last
	}
	r.last = e.Time
	if p.open.Add(e); len(p.open.Bytes()) >= chunkBytes {
		return s.flush(p)
	}
	return nil
}

// breakRun starts a new run of a part.
func (s *spool) breakRun(p *part, at time.Time) error {
	err := s.flush(p)
	p.runs = append(p.runs, &run{part: p, first: at, last: at})
	return err
}

func (s *spool) flush(p *part) error {
	if p.open.Len() == 0 {
		return nil
	}
	packed := s2.Encode(nil, p.open.Bytes())
	if _, err := s.file.WriteAt(packed, s.size); err != nil {
		return fmt.Errorf("write a temporary file: %w", err)
	}
	r := p.runs[len(p.runs)-1]
	r.chunks, s.size = append(r.chunks, chunk{s.size, len(packed), p.open.Len(), r.last}), s.size+int64(len(packed))
	p.open.Reset()
	return nil
}

func (s *spool) read(c chunk) ([]event.Event, error) {
	packed := make([]byte, c.size)
	if _, err := s.file.ReadAt(packed, c.offset); err != nil {
		return nil, fmt.Errorf("read a temporary file: %w", err)
	}
	block, err := s2.Decode(nil, packed)
	if err != nil {
		return nil, fmt.Errorf("read a temporary file: %w", err)
	}
	return eventpack.Unpack(make([]event.Event, 0, c.count), block, nil)
}

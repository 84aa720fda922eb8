package store

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/eventpack"
	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

var eventsFormat = sqlitefile.Format{Name: "event log", ID: 0x4d644576 /* "MdEv" */, Layout: layout, Migrations: []string{`
	CREATE TABLE log (id TEXT NOT NULL, node TEXT NOT NULL, first_seq INTEGER NOT NULL);
	CREATE TABLE batches (last_seq INTEGER PRIMARY KEY, last_time INTEGER NOT NULL, events BLOB NOT NULL);
	CREATE TABLE checkpoints (seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, whole_time INTEGER NOT NULL)`,
}}

// EventLog is one node's stored events, many to a row. Any number of goroutines
// may read it while one writes.
type EventLog struct {
	db   *sql.DB
	id   string
	node string
}

// Batch is a run of consecutive events, packed.
type Batch struct {
	LastSeq  uint64
	LastTime time.Time
	Packed   []byte
	// Checkpoints lists those that became whole in this batch.
	Checkpoints []Checkpoint
}

// Checkpoint is a place where a fold can start: a node's start, or the first
// part of a snapshot whose last part was written at Whole.
type Checkpoint struct {
	Seq   uint64
	Time  time.Time
	Whole time.Time
}

// Extent says what a log holds. In an empty one all but Bytes is zero.
type Extent struct {
	FirstSeq, LastSeq uint64
	First, Last       time.Time
	// Bytes is the part of the file that is in use.
	Bytes int64
}

// OpenEvents opens the event log of a node, and makes it if it is missing.
func OpenEvents(path, node string) (*EventLog, error) {
	db, err := sqlitefile.Open(path, eventsFormat, sqlitefile.Options{Verify: true})
	if err != nil {
		return nil, err
	}
	_, err = db.Exec(`INSERT INTO log SELECT ?, ?, 1 WHERE NOT EXISTS (SELECT 1 FROM log);
		UPDATE log SET node = ?2 WHERE node <> ?2`, strings.ToLower(rand.Text()[:16]), node)
	if err != nil {
		return nil, errors.Join(failed("open event log "+path, err), db.Close())
	}
	return newEventLog(db, path)
}

// OpenEventsReadOnly opens an event log without changing it, also while its
// node runs or after a crash.
func OpenEventsReadOnly(path string) (*EventLog, error) {
	db, err := sqlitefile.Open(path, eventsFormat, sqlitefile.Options{ReadOnly: true})
	if err != nil {
		return nil, err
	}
	return newEventLog(db, path)
}

func newEventLog(db *sql.DB, path string) (*EventLog, error) {
	db.SetMaxOpenConns(4) // each has a page cache of its own
	l := &EventLog{db: db}
	if err := db.QueryRow("SELECT id, node FROM log").Scan(&l.id, &l.node); err != nil {
		return nil, errors.Join(failed("open event log "+path, err), db.Close())
	}
	return l, nil
}

// ID tells this log from one that a node made after its data was wiped.
func (l *EventLog) ID() string { return l.id }

// Node returns the name of the node that writes the log.
func (l *EventLog) Node() string { return l.node }

// Close closes the log.
func (l *EventLog) Close() error { return l.db.Close() }

// Append stores batches, all or none.
func (l *EventLog) Append(batches []Batch) error {
	return failed("store events", sqlitefile.Transact(l.db, func(tx *sql.Tx) error {
		for _, b := range batches {
			if _, err := tx.Exec("INSERT OR REPLACE INTO batches VALUES (?, ?, ?)", b.LastSeq, b.LastTime.UnixNano(), b.Packed); err != nil {
				return err
			}
			for _, c := range b.Checkpoints {
				if _, err := tx.Exec("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", c.Seq, c.Time.UnixNano(), c.Whole.UnixNano()); err != nil {
					return err
				}
			}
		}
		return nil
	}))
}

// Events unpacks and describes the events of a batch that come after a sequence
// number. If want is not nil, only the kinds that it accepts are returned.
func (b Batch) Events(node string, after uint64, want func(event.Kind) bool) ([]event.Event, error) {
	events, err := eventpack.Unpack(nil, b.Packed, want)
	if err != nil {
		return nil, fmt.Errorf("%w: the events up to %d: %w", sqlitefile.ErrDamaged, b.LastSeq, err)
	}
	for len(events) > 0 && events[0].Seq <= after {
		events = events[1:]
	}
	for i := range events {
		events[i].Node = node
		event.Describe(&events[i])
	}
	return events, nil
}

// readBytes is about how much one call of Batches reads.
const readBytes = 128 << 10

// Batches returns the next few batches that hold events after a sequence number,
// and none at the end of the log. Where the log was trimmed beyond after, it
// returns a later number to read them from.
func (l *EventLog) Batches(after uint64) (batches []Batch, from uint64, err error) {
	rows, err := l.db.Query(`SELECT first_seq, last_seq, last_time, events FROM batches, log
		WHERE last_seq > max(?, (SELECT first_seq - 1 FROM log)) ORDER BY last_seq`, after)
	if err != nil {
		return nil, after, failed("read events", err)
	}
	defer func() { _ = rows.Close() }()
	for size := 0; size < readBytes && rows.Next(); {
		var b Batch
		var first uint64
		var nanos int64
		if err := rows.Scan(&first, &b.LastSeq, &nanos, &b.Packed); err != nil {
			return nil, after, failed("read events", err)
		}
		b.LastTime, after, size = time.Unix(0, nanos).UTC(), max(after, first-1), size+len(b.Packed)
		batches = append(batches, b)
	}
	return batches, after, failed("read events", rows.Err())
}

// Scan passes the events after a sequence number to visit, some at a time, until
// the log ends or visit returns false.
func (l *EventLog) Scan(after uint64, visit func([]event.Event) bool) error {
	for {
		batches, from, err := l.Batches(after)
		if err != nil || len(batches) == 0 {
			return err
		}
		for _, b := range batches {
			events, err := b.Events(l.node, from, nil)
			if err != nil || !visit(events) {
				return err
			}
			after = b.LastSeq
		}
	}
}

// Extent says what the log holds.
func (l *EventLog) Extent() (Extent, error) {
	var x Extent
	var first, last sql.NullInt64
	err := l.db.QueryRow(`SELECT first_seq, coalesce((SELECT max(last_seq) FROM batches), 0),
		coalesce((SELECT time FROM checkpoints WHERE seq = first_seq), (SELECT last_time FROM batches ORDER BY last_seq LIMIT 1)),
		(SELECT last_time FROM batches ORDER BY last_seq DESC LIMIT 1),
		(page_count - freelist_count) * page_size FROM log, pragma_page_count, pragma_freelist_count, pragma_page_size`,
	).Scan(&x.FirstSeq, &x.LastSeq, &first, &last, &x.Bytes)
	if err != nil || !last.Valid {
		return Extent{Bytes: x.Bytes}, failed("read the extent of events", err)
	}
	x.First, x.Last = time.Unix(0, first.Int64).UTC(), time.Unix(0, last.Int64).UTC()
	return x, nil
}

// StartFor returns the sequence number after which a fold must read to know the
// state from a moment on. That is 0 if no checkpoint was whole by then.
func (l *EventLog) StartFor(moment time.Time) (uint64, error) {
	var after uint64
	err := l.db.QueryRow("SELECT coalesce(max(seq) - 1, 0) FROM checkpoints WHERE whole_time / 1000 <= ?", moment.UnixMicro()).Scan(&after)
	return after, failed("find a snapshot", err)
}

// Trim deletes events that are older than a moment, and the oldest beyond
// maxBytes. It cuts only at a checkpoint, so what is left still gives the whole
// state.
func (l *EventLog) Trim(before time.Time, maxBytes int64) error {
	for {
		extent, err := l.Extent()
		if err != nil {
			return err
		}
		tooLarge := extent.Bytes > maxBytes
		var next sql.NullInt64
		err = l.db.QueryRow("SELECT min(seq) FROM checkpoints WHERE seq > ? AND (time < ? OR ?)",
			extent.FirstSeq, before.UnixNano(), tooLarge).Scan(&next)
		if err == nil && next.Valid {
			err = l.cutAt(next.Int64)
		}
		if err != nil || !next.Valid {
			return failed("trim events", err)
		}
	}
}

// cutAt leaves the freed pages in the file, for the events to come.
func (l *EventLog) cutAt(seq int64) error {
	return sqlitefile.Transact(l.db, func(tx *sql.Tx) error {
		_, err := tx.Exec("UPDATE log SET first_seq = ?1; DELETE FROM batches WHERE last_seq < ?1; DELETE FROM checkpoints WHERE seq < ?1", seq)
		return err
	})
}

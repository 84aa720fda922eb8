package history

import (
	"database/sql"
	"errors"
	"strings"
	"unique"

	"github.com/midge-mqtt/midge/event"
	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

var format = sqlitefile.Format{
	Name: "history", ID: 0x4d444748, // "MDGH"
	Layout:     "PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL",
	Migrations: []string{schema},
}

// The index columns come first, so that listing them never reads the blobs.
const schema = `
CREATE TABLE blocks (
	id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
	count INTEGER NOT NULL, notable INTEGER NOT NULL, bytes INTEGER NOT NULL, kinds TEXT NOT NULL,
	times BLOB NOT NULL, events BLOB NOT NULL);
CREATE TABLE checkpoints (node TEXT NOT NULL, at INTEGER NOT NULL, state BLOB NOT NULL, PRIMARY KEY (node, at))`

// file is the SQLite database under a History.
type file struct {
	db *sql.DB
	// encoder is used under the History's lock.
	encoder encoder
}

func openFile(path string) (*file, error) {
	db, err := sqlitefile.Open(path, format, sqlitefile.Options{})
	if err != nil {
		return nil, err
	}
	const readers = 4
	db.SetMaxOpenConns(readers)
	db.SetMaxIdleConns(readers)
	return &file{db: db}, nil
}

func (f *file) close() error { return f.db.Close() }

// write stores events as a block and, unless it is nil, the state after them.
func (f *file) write(node string, events []event.Event, checkpoint *event.Node) (block, error) {
	b, times := describe(events)
	packed := f.encoder.packEvents(events)
	var state []byte
	var err error
	if checkpoint != nil {
		if state, err = f.encoder.packState(checkpoint); err != nil {
			return b, err
		}
	}
	b.bytes = int64(len(times) + len(packed) + len(state))
	err = sqlitefile.Transact(f.db, func(tx *sql.Tx) error {
		err := tx.QueryRow("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
			node, b.first, b.last, b.count, b.notable, b.bytes, joinKinds(b.kinds), times, packed).Scan(&b.id)
		if err == nil && state != nil {
			_, err = tx.Exec("INSERT INTO checkpoints VALUES (?, ?, ?)", node, b.last, state)
		}
		return err
	})
	return b, err
}

// dropUpTo deletes what the checkpoint at base makes needless.
func (f *file) dropUpTo(node string, base int64) error {
	return sqlitefile.Transact(f.db, func(tx *sql.Tx) error {
		if _, err := tx.Exec("DELETE FROM blocks WHERE node = ? AND last <= ?", node, base); err != nil {
			return err
		}
		_, err := tx.Exec("DELETE FROM checkpoints WHERE node = ? AND at < ?", node, base)
		return err
	})
}

// readEvents returns none for a block that was trimmed since the caller learned of it.
func (f *file) readEvents(into []event.Event, b *block, want func(event.Kind) bool) ([]event.Event, error) {
	var packed []byte
	err := f.db.QueryRow("SELECT events FROM blocks WHERE id = ?", b.id).Scan(&packed)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return unpackEvents(into, packed, want)
}

func (f *file) readTimes(b block, visit func(at int64, isRoutine bool)) error {
	var times []byte
	err := f.db.QueryRow("SELECT times FROM blocks WHERE id = ?", b.id).Scan(&times)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	return unpackTimes(b, times, visit)
}

// readCheckpoint fills a new node's state.
func (f *file) readCheckpoint(at int64, state *event.Node) error {
	var packed []byte
	if err := f.db.QueryRow("SELECT state FROM checkpoints WHERE node = ? AND at = ?", state.Name, at).Scan(&packed); err != nil {
		return err
	}
	return unpackState(packed, state)
}

func (f *file) listCheckpoints(visit func(node string, at int64)) error {
	return f.each("SELECT node, at FROM checkpoints ORDER BY node, at", func(rows *sql.Rows) error {
		var node string
		var at int64
		err := rows.Scan(&node, &at)
		visit(node, at)
		return err
	})
}

func (f *file) listBlocks(visit func(node string, b block)) error {
	return f.each("SELECT id, node, first, last, count, notable, bytes, kinds FROM blocks ORDER BY id", func(rows *sql.Rows) error {
		var node, kinds string
		var b block
		err := rows.Scan(&b.id, &node, &b.first, &b.last, &b.count, &b.notable, &b.bytes, &kinds)
		for kind := range strings.FieldsSeq(kinds) {
			b.kinds = append(b.kinds, unique.Make(event.Kind(kind)).Value())
		}
		visit(node, b)
		return err
	})
}

func (f *file) each(query string, visit func(*sql.Rows) error) error {
	rows, err := f.db.Query(query)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func joinKinds(kinds []event.Kind) string {
	var joined strings.Builder
	for _, kind := range kinds {
		joined.WriteString(string(kind) + " ")
	}
	return joined.String()
}

package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

var stateFormat = sqlitefile.Format{
	Name:   "state database",
	ID:     0x4D646753, // MdgS
	Layout: layout,
	Migrations: []string{`
		CREATE TABLE records (
			id    INTEGER PRIMARY KEY,
			space INTEGER NOT NULL,
			name  BLOB NOT NULL,
			value BLOB NOT NULL,
			UNIQUE (space, name)
		)`,
	},
}

// State is a node's database of sessions, queued and retained messages, members
// and outbox. The node encodes its own records; the format version covers those too.
type State struct {
	db *sql.DB
	// writer is the one connection that commits, with its statements prepared once.
	writer                        *sql.Conn
	begin, put, remove, end, undo *sql.Stmt
}

// Change stores one record, or deletes it if Value is nil.
type Change struct {
	Space byte
	Name  string
	Value []byte
}

// OpenState opens or makes the state database at path. With fsync a commit
// survives power loss; without, it survives the death of the process.
func OpenState(path string, fsync bool) (*State, error) {
	const connections = 3
	db, err := sqlitefile.Open(path, stateFormat, sqlitefile.Options{Fsync: fsync, Verify: true})
	if errors.Is(err, sqlitefile.ErrDamaged) {
		return nil, fmt.Errorf("%w; it is left untouched: restore it, or move it away to start without it", err)
	}
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	s := &State{db: db}
	if err := s.prepare(); err != nil {
		return nil, errors.Join(failed("open state database "+path, err), s.Close())
	}
	return s, nil
}

func (s *State) prepare() (err error) {
	if s.writer, err = s.db.Conn(context.Background()); err != nil {
		return err
	}
	for statement, text := range map[**sql.Stmt]string{
		&s.begin: "BEGIN IMMEDIATE", &s.end: "COMMIT", &s.undo: "ROLLBACK",
		&s.put:    "INSERT INTO records (space, name, value) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value",
		&s.remove: "DELETE FROM records WHERE space = ? AND name = ?",
	} {
		if *statement, err = s.writer.PrepareContext(context.Background(), text); err != nil {
			return err
		}
	}
	return nil
}

// Commit applies all the changes or none. Calls must not overlap.
func (s *State) Commit(changes []Change) error {
	_, err := s.begin.Exec()
	for i := 0; i < len(changes) && err == nil; i++ {
		if c := &changes[i]; c.Value == nil {
			_, err = s.remove.Exec(int64(c.Space), []byte(c.Name))
		} else {
			_, err = s.put.Exec(int64(c.Space), []byte(c.Name), c.Value)
		}
	}
	if err == nil {
		_, err = s.end.Exec()
	}
	if err == nil {
		return nil
	}
	_, _ = s.undo.Exec() // SQLite has often rolled back already.
	// On a full disk, moving the log into the database may free what the next try needs.
	_, _ = s.writer.ExecContext(context.Background(), "PRAGMA wal_checkpoint(PASSIVE)")
	return failed("write the state database", err)
}

// Load returns the named records of a space. A missing one is nil.
func (s *State) Load(space byte, names []string) ([][]byte, error) {
	values := make([][]byte, len(names))
	for i, name := range names {
		err := s.db.QueryRow("SELECT value FROM records WHERE space = ? AND name = ?", int64(space), []byte(name)).Scan(&values[i])
		if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return nil, failed("read the state database", err)
		}
	}
	return values, nil
}

// Scan visits the records of a space in order of name. A value is valid only during the visit.
func (s *State) Scan(space byte, visit func(name string, value []byte) error) error {
	rows, err := s.db.Query("SELECT name, value FROM records WHERE space = ? ORDER BY name", int64(space))
	if err != nil {
		return sqlitefile.Classify(err)
	}
	defer rows.Close()
	for rows.Next() {
		var name string
		var value sql.RawBytes
		if err := rows.Scan(&name, &value); err != nil {
			return sqlitefile.Classify(err)
		}
		if err := visit(name, value); err != nil {
			return err
		}
	}
	return sqlitefile.Classify(rows.Err())
}

// Close closes the database.
func (s *State) Close() error {
	var errs []error
	for _, statement := range []*sql.Stmt{s.begin, s.put, s.remove, s.end, s.undo} {
		if statement != nil {
			errs = append(errs, statement.Close())
		}
	}
	if s.writer != nil {
		errs = append(errs, s.writer.Close())
	}
	return errors.Join(append(errs, s.db.Close())...)
}

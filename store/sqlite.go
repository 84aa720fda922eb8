// Package store keeps a node's data in SQLite: its events, and its sessions and
// retained messages. It owns the file formats and their migrations, and calls
// only package event.
package store

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// Why a database cannot be opened. In each case the file is left as it is.
var (
	ErrDamaged = errors.New("the database is damaged")
	ErrForeign = errors.New("the file is not the expected kind of Midge database")
	ErrNewer   = errors.New("the database was written by a newer Midge")
)

// format describes one kind of database.
type format struct {
	// name says what the file holds, for messages.
	name string
	// id is the file's application_id, which tells the kinds apart.
	id int32
	// migrations[i] takes the schema from version i to i+1. Released ones never change.
	migrations []string
}

// openOptions says how a database is opened.
type openOptions struct {
	// readOnly needs the file to exist, and never changes it.
	readOnly bool
	// fsync makes a commit survive power loss, not only the death of the process.
	fsync bool
	// verify reads the whole file for damage before anything is written to it.
	verify bool
}

// openDatabase opens the database at path, making or migrating it as needed.
func openDatabase(path string, f format, o openOptions) (*sql.DB, error) {
	db, err := connect(path, o)
	if err == nil {
		if err = prepare(db, f, o); err != nil {
			_ = db.Close()
		}
	}
	if err = classify(err); errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("open %s %s: %w; it is left untouched: restore it, or move it away to start without it", f.name, path, err)
	} else if err != nil {
		return nil, fmt.Errorf("open %s %s: %w", f.name, path, err)
	}
	return db, nil
}

func connect(path string, o openOptions) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	query := url.Values{"_pragma": {"busy_timeout(5000)"}}
	flags := os.O_RDONLY
	if o.readOnly {
		query.Set("mode", "ro")
	} else {
		flags = os.O_RDWR | os.O_CREATE
		query.Set("_txlock", "immediate")
		query.Add("_pragma", fmt.Sprintf("synchronous(%d)", o.synchronous()))
		query.Add("_pragma", "journal_size_limit(16777216)")
	}
	if err := touch(path, flags); err != nil {
		return nil, err
	}
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}
	return sql.Open("sqlite", address.String())
}

// touch makes a missing file, readable by its owner alone, or names the cause
// better than SQLite does. It never opens an existing one: closing any
// descriptor of a file drops the locks that this process holds on it.
func touch(path string, flags int) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return errors.Unwrap(err)
	}
	return file.Close()
}

func (o openOptions) synchronous() int {
	const normal, full = 1, 2
	if o.fsync {
		return full
	}
	return normal
}

func prepare(db *sql.DB, f format, o openOptions) error {
	version, err := identify(db, f)
	if err != nil {
		return err
	}
	if o.verify {
		var verdict string
		if err := db.QueryRow("PRAGMA quick_check(1)").Scan(&verdict); err != nil {
			return err
		}
		if verdict != "ok" {
			return fmt.Errorf("%w (%s)", ErrDamaged, strings.Join(strings.Fields(verdict), " "))
		}
	}
	if o.readOnly {
		if version == 0 {
			return fmt.Errorf("%w: it is empty", ErrForeign)
		}
		return nil
	}
	if err := configure(db, version == 0, o); err != nil {
		return err
	}
	return migrate(db, f, version)
}

// identify returns the file's format version, which is 0 for an empty file.
func identify(db *sql.DB, f format) (int, error) {
	var id int32
	var version, tables int
	err := db.QueryRow(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&id, &version, &tables)
	switch {
	case err != nil:
		return 0, err
	case id == 0 && version == 0 && tables == 0:
		return 0, nil
	case id != f.id || version < 1:
		return 0, ErrForeign
	case version > len(f.migrations):
		return 0, fmt.Errorf("%w: it has format %d, and this release reads up to %d", ErrNewer, version, len(f.migrations))
	}
	return version, nil
}

// configure switches to WAL, and reads the settings back, since SQLite ignores
// a pragma that it does not know or cannot honour.
func configure(db *sql.DB, empty bool, o openOptions) error {
	settings := "PRAGMA journal_mode = WAL"
	if empty {
		settings = "PRAGMA auto_vacuum = INCREMENTAL; " + settings
	}
	if _, err := db.Exec(settings); err != nil {
		return err
	}
	var journal string
	var synchronous int
	err := db.QueryRow("SELECT journal_mode, synchronous FROM pragma_journal_mode, pragma_synchronous").Scan(&journal, &synchronous)
	if err == nil && (journal != "wal" || synchronous != o.synchronous()) {
		return fmt.Errorf("SQLite kept journal_mode %s and synchronous %d; put the data folder on a local file system", journal, synchronous)
	}
	return err
}

func migrate(db *sql.DB, f format, version int) error {
	for ; version < len(f.migrations); version++ {
		stamp := fmt.Sprintf(";PRAGMA application_id = %d; PRAGMA user_version = %d", f.id, version+1)
		err := transact(db, func(tx *sql.Tx) error {
			_, err := tx.Exec(f.migrations[version] + stamp)
			return err
		})
		if err != nil {
			return fmt.Errorf("migrate to format %d: %w", version+1, err)
		}
	}
	return nil
}

// transact runs work in a transaction, and commits it unless work fails.
func transact(db *sql.DB, work func(*sql.Tx) error) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback() // SQLite has often rolled back already
		return err
	}
	return tx.Commit()
}

// classify marks SQLite's reports of a damaged file with ErrDamaged.
func classify(err error) error {
	const primaryCode = 0xff
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		if code := e.Code() & primaryCode; code == sqlite3.SQLITE_CORRUPT || code == sqlite3.SQLITE_NOTADB {
			return fmt.Errorf("%w (%w)", ErrDamaged, err)
		}
	}
	return err
}

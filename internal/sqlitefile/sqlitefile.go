// Package sqlitefile opens Midge's SQLite files. It tells their kinds and format
// versions apart, migrates them, and leaves alone a file that it cannot use. It
// calls no other part of Midge.
package sqlitefile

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

const useWAL = "PRAGMA journal_mode = WAL"

// WALSuffix names the file that holds a database's latest changes while it is open, and after a crash.
const WALSuffix = "-wal"

// Why a database cannot be opened. In each case the file is left as it is.
var (
	ErrDamaged = errors.New("the database is damaged")
	ErrForeign = errors.New("the file is not the expected kind of Midge database")
	ErrNewer   = errors.New("the database was written by a newer Midge")
)

// Format describes one kind of database.
type Format struct {
	// Name says what the file holds, for messages.
	Name string
	// ID is the file's application_id, which tells the kinds apart.
	ID int32
	// Layout, if set, has the pragmas that only an empty file takes, such as page_size.
	Layout string
	// Migrations[i] takes the schema from version i to i+1. Released ones never change.
	Migrations []string
}

// Options says how a database is opened.
type Options struct {
	// ReadOnly needs the file to exist, and never changes it.
	ReadOnly bool
	// Fsync makes a commit survive power loss, not only the death of the process.
	Fsync bool
	// Verify reads the whole file for damage before anything is written to it.
	Verify bool
}

// Open opens the database at path, making or migrating it as needed.
func Open(path string, f Format, o Options) (*sql.DB, error) {
	db, err := connect(path, o)
	if err == nil {
		if err = prepare(db, f, o); err != nil {
			_ = db.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s %s: %w", f.Name, path, Classify(err))
	}
	return db, nil
}

func connect(path string, o Options) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	query := url.Values{"_pragma": {"busy_timeout(5000)"}}
	flags := os.O_RDONLY
	if o.ReadOnly {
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

func (o Options) synchronous() int {
	const normal, full = 1, 2
	if o.Fsync {
		return full
	}
	return normal
}

func prepare(db *sql.DB, f Format, o Options) error {
	version, err := identify(db, f)
	if err != nil {
		return err
	}
	if o.Verify {
		var verdict string
		if err := db.QueryRow("PRAGMA quick_check(1)").Scan(&verdict); err != nil {
			return err
		}
		if verdict != "ok" {
			return fmt.Errorf("%w (%s)", ErrDamaged, strings.Join(strings.Fields(verdict), " "))
		}
	}
	if o.ReadOnly {
		if version == 0 {
			return fmt.Errorf("%w: it is empty", ErrForeign)
		}
		return nil
	}
	if version == 0 && f.Layout != "" {
		// One call, as the pool may give the next another connection, which knows nothing of these.
		if _, err := db.Exec(f.Layout + "; " + useWAL); err != nil {
			return err
		}
	}
	if err := configure(db, o); err != nil {
		return err
	}
	return migrate(db, f, version)
}

// identify returns the file's format version, which is 0 for an empty file.
func identify(db *sql.DB, f Format) (int, error) {
	var id int32
	var version, tables int
	err := db.QueryRow(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&id, &version, &tables)
	switch {
	case err != nil:
		return 0, err
	case id == 0 && version == 0 && tables == 0:
		return 0, nil
	case id != f.ID || version < 1:
		return 0, ErrForeign
	case version > len(f.Migrations):
		return 0, fmt.Errorf("%w: it has format %d, and this release reads up to %d", ErrNewer, version, len(f.Migrations))
	}
	return version, nil
}

// configure switches to WAL, and reads the settings back, since SQLite ignores
// a pragma that it does not know or cannot honour.
func configure(db *sql.DB, o Options) error {
	if _, err := db.Exec(useWAL); err != nil {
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

func migrate(db *sql.DB, f Format, version int) error {
	for ; version < len(f.Migrations); version++ {
		stamp := fmt.Sprintf(";PRAGMA application_id = %d; PRAGMA user_version = %d", f.ID, version+1)
		err := Transact(db, func(tx *sql.Tx) error {
			_, err := tx.Exec(f.Migrations[version] + stamp)
			return err
		})
		if err != nil {
			return fmt.Errorf("migrate to format %d: %w", version+1, err)
		}
	}
	return nil
}

// Transact runs work in a Transaction, and commits it unless work fails.
func Transact(db *sql.DB, work func(*sql.Tx) error) error {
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

// Classify marks SQLite's reports of a damaged file with ErrDamaged.
func Classify(err error) error {
	const primaryCode = 0xff
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		if code := e.Code() & primaryCode; code == sqlite3.SQLITE_CORRUPT || code == sqlite3.SQLITE_NOTADB {
			return fmt.Errorf("%w (%w)", ErrDamaged, err)
		}
	}
	return err
}

// Rename moves a closed database together with its latest changes.
func Rename(from, to string) error {
	// The database goes last: SQLite would discard changes that it found without one.
	for _, suffix := range []string{"-shm", WALSuffix, ""} {
		if err := os.Rename(from+suffix, to+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

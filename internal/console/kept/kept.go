// Package kept is the console's database: its token, the clusters that it
// remembers and the load tests that it ran. Several consoles may share one file.
package kept

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // the driver
)

// migrations[n] takes the database from version n to n+1.
var migrations = []string{`
	CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
	CREATE TABLE clusters (id TEXT PRIMARY KEY, name TEXT NOT NULL, token TEXT NOT NULL, addresses TEXT NOT NULL);
	CREATE TABLE runs (id TEXT PRIMARY KEY, source TEXT NOT NULL, cluster TEXT NOT NULL, scenario TEXT NOT NULL,
		command TEXT NOT NULL, started INTEGER NOT NULL, failure TEXT NOT NULL, notes TEXT NOT NULL);`,
}

// DB is an open console database.
type DB struct{ sql *sql.DB }

// Open opens the file or creates it, readable by its owner alone as it holds tokens.
func Open(path string) (*DB, error) {
	db, err := open(path)
	if err != nil {
		return nil, fmt.Errorf("open the console's database %s: %w", path, err)
	}
	return db, nil
}

func open(path string) (*DB, error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	name := url.URL{Path: filepath.ToSlash(path)}
	handle, err := sql.Open("sqlite", "file:"+name.EscapedPath()+"?_pragma=busy_timeout(5000)&_pragma=secure_delete(1)&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	handle.SetMaxOpenConns(1)
	if err := migrate(handle); err != nil {
		return nil, errors.Join(err, handle.Close())
	}
	return &DB{handle}, nil
}

func migrate(db *sql.DB) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	var version int
	if err := tx.QueryRow("PRAGMA user_version").Scan(&version); err != nil {
		return err
	}
	if version > len(migrations) {
		return fmt.Errorf("it has format %d, from a newer Midge; this one reads format %d", version, len(migrations))
	}
	for ; version < len(migrations); version++ {
		if _, err := tx.Exec(fmt.Sprintf("%s; PRAGMA user_version = %d", migrations[version], version+1)); err != nil {
			return err
		}
	}
	return tx.Commit()
}

// Close closes the file.
func (db *DB) Close() error { return db.sql.Close() }

// Token returns the console's token. It is made once, so that an open page outlives a restart.
func (db *DB) Token() (token string, err error) {
	err = db.sql.QueryRow(`INSERT INTO settings VALUES ('token', ?)
		ON CONFLICT DO UPDATE SET value = value RETURNING value`, rand.Text()).Scan(&token)
	return token, err
}

// Cluster is an attached cluster.
type Cluster struct {
	ID, Name, Token string
	// Addresses are those of the nodes' HTTP routes.
	Addresses []string
}

// Clusters returns the remembered clusters, by name.
func (db *DB) Clusters() ([]Cluster, error) {
	return collect(db, "SELECT id, name, token, addresses FROM clusters ORDER BY name, id", func(rows *sql.Rows) (c Cluster, err error) {
		var addresses string
		err = rows.Scan(&c.ID, &c.Name, &c.Token, &addresses)
		c.Addresses = lines(addresses)
		return c, err
	})
}

// SaveCluster adds or replaces a cluster.
func (db *DB) SaveCluster(c Cluster) error {
	_, err := db.sql.Exec("REPLACE INTO clusters VALUES (?, ?, ?, ?)", c.ID, c.Name, c.Token, strings.Join(c.Addresses, "\n"))
	return err
}

// SetAddresses replaces a cluster's addresses, unless it has been forgotten.
func (db *DB) SetAddresses(id string, addresses []string) error {
	_, err := db.sql.Exec("UPDATE clusters SET addresses = ? WHERE id = ?", strings.Join(addresses, "\n"), id)
	return err
}

// DeleteCluster forgets a cluster and its token.
func (db *DB) DeleteCluster(id string) error {
	_, err := db.sql.Exec("DELETE FROM clusters WHERE id = ?", id)
	return err
}

// Run is what a load test's own result files do not say.
type Run struct {
	ID, Source, Cluster, Scenario, Command string
	Started                                time.Time
	// Failure says why there are no results.
	Failure string
	Notes   []string
}

// Runs returns the load tests, newest first.
func (db *DB) Runs() ([]Run, error) {
	const query = "SELECT id, source, cluster, scenario, command, started, failure, notes FROM runs ORDER BY started DESC"
	return collect(db, query, func(rows *sql.Rows) (r Run, err error) {
		var started int64
		var notes string
		err = rows.Scan(&r.ID, &r.Source, &r.Cluster, &r.Scenario, &r.Command, &started, &r.Failure, &notes)
		r.Started, r.Notes = time.UnixMilli(started).UTC(), lines(notes)
		return r, err
	})
}

// SaveRun adds or replaces a load test.
func (db *DB) SaveRun(r Run) error {
	_, err := db.sql.Exec("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		r.ID, r.Source, r.Cluster, r.Scenario, r.Command, r.Started.UnixMilli(), r.Failure, strings.Join(r.Notes, "\n"))
	return err
}

// DeleteRun forgets a load test.
func (db *DB) DeleteRun(id string) error {
	_, err := db.sql.Exec("DELETE FROM runs WHERE id = ?", id)
	return err
}

func collect[T any](db *DB, query string, scan func(*sql.Rows) (T, error)) ([]T, error) {
	rows, err := db.sql.Query(query)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var all []T
	for rows.Next() {
		one, err := scan(rows)
		if err != nil {
			return nil, err
		}
		all = append(all, one)
	}
	return all, rows.Err()
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

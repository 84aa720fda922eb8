// Package kept is the console's database: its token, the clusters that it
// remembers and the load tests that it ran. Several consoles may share one file.
package kept

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

var format = sqlitefile.Format{Name: "the console's database", ID: 0x4d644743 /* "MdGC" */, Migrations: []string{`
	CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
	CREATE TABLE clusters (id TEXT PRIMARY KEY, name TEXT NOT NULL, token TEXT NOT NULL, addresses TEXT NOT NULL);
	CREATE TABLE runs (id TEXT PRIMARY KEY, source TEXT NOT NULL, cluster TEXT NOT NULL, scenario TEXT NOT NULL,
		command TEXT NOT NULL, started INTEGER NOT NULL, failure TEXT NOT NULL, notes TEXT NOT NULL);`,
}}

// DB is an open console database.
type DB struct{ sql *sql.DB }

// Open opens the file or creates it, readable by its owner alone as it holds tokens.
func Open(path string) (*DB, error) {
	// Of two consoles that start together, only one may make or migrate the file.
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	defer func() { _ = lock.Unlock() }()
	handle, err := sqlitefile.Open(path, format, sqlitefile.Options{Fsync: true})
	if err != nil {
		return nil, err
	}
	handle.SetMaxOpenConns(1)
	if _, err := handle.Exec("PRAGMA secure_delete = 1"); err != nil {
		return nil, errors.Join(err, handle.Close())
	}
	return &DB{handle}, nil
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
	if err == nil {
		_, err = db.sql.Exec("PRAGMA wal_checkpoint(TRUNCATE)") // the journal still holds the token
	}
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

package sqlitefile

import (
	"path/filepath"
	"testing"
)

func TestMigrationIsAllOrNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.db")
	f := Format{Name: "test", ID: 1, Layout: "PRAGMA page_size = 16384", Migrations: []string{
		"CREATE TABLE t (a); INSERT INTO t VALUES (7)", "ALTER TABLE t ADD b; nonsense",
	}}
	if _, err := Open(path, f, Options{}); err == nil {
		t.Fatal("a broken migration passed")
	}
	f.Migrations[1] = "ALTER TABLE t ADD b DEFAULT 1"
	db, err := Open(path, f, Options{Fsync: true, Verify: true})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	var sum, pageSize int
	if err := db.QueryRow("SELECT sum(a + b), page_size FROM t, pragma_page_size").Scan(&sum, &pageSize); sum != 8 || pageSize != 16384 {
		t.Errorf("got %d in pages of %d, want 8 in pages of 16384: %v", sum, pageSize, err)
	}
}

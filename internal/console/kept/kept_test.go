package kept

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var (
	plant = Cluster{ID: "0123456789", Name: "plant", Token: "not-a-real-token", Addresses: []string{"127.0.0.1:6060", "[::1]:6061"}}
	ramp  = Run{
		ID: "20260301-120000.000", Source: "local", Cluster: "Local cluster", Scenario: "S3-P100", Command: "midge loadtest --scenario S3-P100",
		Started: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), Notes: []string{"First.", "Second."},
	}
)

func expectContents(t *testing.T, db *DB) {
	t.Helper()
	if got := must(db.Clusters()); !reflect.DeepEqual(got, []Cluster{plant}) {
		t.Errorf("clusters: %+v", got)
	}
	if got := must(db.Runs()); !reflect.DeepEqual(got, []Run{ramp}) {
		t.Errorf("runs: %+v", got)
	}
}

func TestWhatIsSavedComesBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "odd ?#% name.db")
	db := must(Open(path))
	token := must(db.Token())
	check(t, db.SaveCluster(plant))
	check(t, db.SaveRun(ramp))
	check(t, db.SetAddresses("forgotten", []string{"127.0.0.1:1"}))
	check(t, db.Close())

	db = must(Open(path))
	defer db.Close()
	expectContents(t, db)
	if again := must(db.Token()); again != token || len(token) < 26 {
		t.Errorf("the token was %q and is %q", token, again)
	}
	if info := must(os.Stat(path)); info.Mode().Perm() != 0o600 || info.Size() == 0 {
		t.Errorf("the file has mode %v and %d bytes", info.Mode(), info.Size())
	}
}

func TestAForgottenTokenIsInNoFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	db := must(Open(path))
	defer db.Close()
	stored := func() bool {
		return slices.ContainsFunc(must(filepath.Glob(path+"*")), func(file string) bool {
			return strings.Contains(string(must(os.ReadFile(file))), plant.Token)
		})
	}
	check(t, db.SaveCluster(plant))
	before := stored()
	check(t, db.DeleteCluster(plant.ID))
	if !before || stored() {
		t.Errorf("the token was stored before: %v, and after: %v", before, stored())
	}
}

// The fixture was written by the first release. It must never be written again.
func TestFormat1StillOpens(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	check(t, os.WriteFile(path, must(os.ReadFile("testdata/format1.db")), 0o600))
	db := must(Open(path))
	defer db.Close()
	expectContents(t, db)
}

func TestANewerFormatIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	db := must(Open(path))
	must(db.sql.Exec("PRAGMA user_version = 99"))
	check(t, db.Close())
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "newer Midge") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedFileIsNamedAndKept(t *testing.T) {
	path, junk := filepath.Join(t.TempDir(), "console.db"), strings.Repeat("not a database ", 100)
	check(t, os.WriteFile(path, []byte(junk), 0o600))
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
	if string(must(os.ReadFile(path))) != junk {
		t.Error("the file was changed")
	}
}

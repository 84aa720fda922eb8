package kept

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/midge-mqtt/midge/internal/check"
)

var (
	plant = Cluster{ID: "0123456789", Name: "plant", Token: "not-a-real-token", Addresses: []string{"127.0.0.1:6060", "[::1]:6061"}}
	ramp  = Run{
		ID: "20260301-120000.000", Source: "local", Cluster: "Local cluster", Scenario: "S3-P100", Command: "midge loadtest --scenario S3-P100",
		Started: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), Notes: []string{"First.", "Second."},
	}
)

func expectContents(t *testing.T, db *DB) {
	t.Helper()
	if got := check.Must(db.Clusters()); !reflect.DeepEqual(got, []Cluster{plant}) {
		t.Errorf("clusters: %+v", got)
	}
	if got := check.Must(db.Runs()); !reflect.DeepEqual(got, []Run{ramp}) {
		t.Errorf("runs: %+v", got)
	}
}

func TestWhatIsSavedComesBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "odd ?#% name.db")
	db := check.Must(Open(path))
	token := check.Must(db.Token())
	check.OK(t, db.SaveCluster(plant))
	check.OK(t, db.SaveRun(ramp))
	check.OK(t, db.SetAddresses("forgotten", []string{"127.0.0.1:1"}))
	check.OK(t, db.Close())

	db = check.Must(Open(path))
	defer db.Close()
	expectContents(t, db)
	if again := check.Must(db.Token()); again != token || len(token) < 26 {
		t.Errorf("the token was %q and is %q", token, again)
	}
	if info := check.Must(os.Stat(path)); info.Mode().Perm() != 0o600 || info.Size() == 0 {
		t.Errorf("the file has mode %v and %d bytes", info.Mode(), info.Size())
	}
}

func TestAForgottenTokenIsInNoFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	db := check.Must(Open(path))
	defer db.Close()
	stored := func() bool {
		return slices.ContainsFunc(check.Must(filepath.Glob(path+"*")), func(file string) bool {
			return strings.Contains(string(check.Must(os.ReadFile(file))), plant.Token)
		})
	}
	check.OK(t, db.SaveCluster(plant))
	before := stored()
	check.OK(t, db.DeleteCluster(plant.ID))
	if !before || stored() {
		t.Errorf("the token was stored before: %v, and after: %v", before, stored())
	}
}

// The fixture was written by the first release. It must never be written again.
func TestFormat1StillOpens(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	check.OK(t, os.WriteFile(path, check.Must(os.ReadFile("testdata/format1.db")), 0o600))
	db := check.Must(Open(path))
	defer db.Close()
	expectContents(t, db)
}

func TestANewerFormatIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "console.db")
	db := check.Must(Open(path))
	check.Must(db.sql.Exec("PRAGMA user_version = 99"))
	check.OK(t, db.Close())
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "newer Midge") {
		t.Errorf("got %v", err)
	}
}

func TestADamagedFileIsNamedAndKept(t *testing.T) {
	path, junk := filepath.Join(t.TempDir(), "console.db"), strings.Repeat("not a database ", 100)
	check.OK(t, os.WriteFile(path, []byte(junk), 0o600))
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
	if string(check.Must(os.ReadFile(path))) != junk {
		t.Error("the file was changed")
	}
}

package passwd

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/crypto/argon2"

	"github.com/midge-mqtt/midge/internal/check"
	"github.com/midge-mqtt/midge/internal/textfile"
)

// Written by mosquitto_passwd 2.0.11 with -H sha512 and -H sha512-pbkdf2, for the password "sécret pass".
const (
	sha512Line = "old:$6$316nR4Ae2a3DRrJX$1bD98hMcY5Lq/9c5sSYYJ2WBaX0ptDP2wDBV4a4FLOonPxtuCpsS3kA9UEu1DXXXdqpK617NUG3QPgtZxAH8IA=="
	pbkdf2Line = "new:$7$101$HJmIG/iDXREeXJrX$kDeumv/QS5sp30zyzcp5jhkRx2Jn3VhevPIjSJQ/XeK9opOPtpQdkR2KBclknQ9nuZdLxrOqiR1sdVmOWDpcxA=="
)

func TestEveryHashOfMosquitto(t *testing.T) {
	const password = "sécret pass"
	salt, encode := []byte("sixteen  bytes.."), base64.RawStdEncoding.EncodeToString
	argonLine := "argon:$argon2id$v=19$m=64,t=2,p=1$" + encode(salt) + "$" + encode(argon2.IDKey([]byte(password), salt, 2, 64, 1, 32))
	file, err := parse(textfile.Lines("passwords", "# users\n"+sha512Line+" \n\t"+pbkdf2Line+"\n\n"+argonLine))
	if err != nil {
		t.Fatal(err)
	}
	for _, user := range []string{"old", "new", "argon"} {
		if !file.Check(user, []byte(password)) || file.Check(user, []byte("other")) || file.Check(user, nil) {
			t.Errorf("user %s is judged wrongly", user)
		}
	}
	if file.Check("nobody", []byte(password)) {
		t.Error("an unknown user passed with another's password")
	}
}

func TestMistakesNameTheLineAndNeverThePassword(t *testing.T) {
	for line, want := range map[string]string{
		"bob:hunter2":                  "not hashed",
		"hunter2":                      "not USER:HASH",
		"bob:$2y$10$hunter2":           "not hashed in a way",
		pbkdf2Line[:len(pbkdf2Line)-9]: "damaged",
		"old" + pbkdf2Line[3:]:         "earlier line",
	} {
		_, err := parse(textfile.Lines("passwords", sha512Line+"\n"+line))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "passwords:2: ") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%q: got %s", line, got)
		}
	}
}

func TestChangeKeepsWhatItDoesNotTouch(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passwords")
	check.OK(t, os.WriteFile(path, []byte("# staff: all\r\n"+sha512Line+"\r\nplain:text:with colon\r\n"+pbkdf2Line), 0o600))
	check.OK(t, os.Chmod(path, 0o640))
	check.OK(t, Change(path, func(e *Edit) error {
		e.HashPlain()
		check.OK(t, e.Set("carol", "first"))
		check.OK(t, e.Set("carol", "second"))
		return e.Delete("new")
	}))
	text, err := textfile.ReadFile(path)
	check.OK(t, err)
	info, err := os.Stat(path)
	check.OK(t, err)
	if !strings.HasPrefix(text, "# staff: all\n"+sha512Line+"\nplain:$7$") || strings.Count(text, "\n") != 4 || info.Mode().Perm() != 0o640 {
		t.Fatalf("mode %v, text:\n%s", info.Mode(), text)
	}
	file, err := Read(path)
	check.OK(t, err)
	if !file.Check("plain", []byte("text:with colon")) || !file.Check("carol", []byte("second")) || file.Check("carol", []byte("first")) {
		t.Fatal("a password is judged wrongly")
	}
}

func TestChangesAtOnceAllCount(t *testing.T) {
	path := filepath.Join(t.TempDir(), "passwords")
	var all sync.WaitGroup
	for i := range 8 {
		all.Go(func() {
			if err := Change(path, func(e *Edit) error { return e.Set(fmt.Sprint("user", i), "x") }); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if file, err := Read(path); err != nil || len(file.users) != 8 {
		t.Fatalf("got %+v, %v", file, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sha512Line + "\n" + pbkdf2Line + "\na:$argon2id$v=19$m=8,t=1,p=1$c2FsdA$AAAAAAAAAAAAAAAAAAAAAA")
	f.Fuzz(func(t *testing.T, text string) {
		file, _ := parse(textfile.Lines("passwords", text))
		for user, h := range file.users {
			if user == "" || len(h.sum) < 16 || h.derive == nil {
				t.Fatalf("user %q has a hash that anything could match", user)
			}
		}
	})
}

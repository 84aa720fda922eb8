package trust

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"
	"time"
)

const testSecret = "a-cluster-secret-that-only-the-tests-use"

// Nodes and tokens of later releases must go on matching those of this one.
func TestKeysOfASecretNeverChange(t *testing.T) {
	if got := must(Derive(" " + testSecret + "\r\n")).Fingerprint().String(); got != "d64f6c26d3516681" {
		t.Errorf("fingerprint %s", got)
	}
	const token = "midge1.viewer.1k9sJtNRZoGd0KT0LzplgF7FWsQ4OMM2-M7J9I1ivK0AAAAAAAAAAJLap_01waq7fAbbran-DOUbhbgS"
	if got, err := must(Derive(testSecret)).Verify(token, time.Now()); err != nil || got.Role != Viewer {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestShortSecretIsRefused(t *testing.T) {
	if _, err := Derive(strings.Repeat("é", 31) + "   "); err == nil {
		t.Fatal("31 characters passed")
	}
}

func TestTokens(t *testing.T) {
	keys, now := must(Derive(testSecret)), time.Now()
	viewer := keys.NewToken(Viewer, now.Add(time.Hour))
	if got, err := keys.Verify(viewer, now); err != nil || got.Role != Viewer || got.Fingerprint != keys.Fingerprint() {
		t.Fatalf("got %+v, %v", got, err)
	}
	for text, want := range map[string]error{
		strings.Replace(viewer, "viewer", "admin", 1):          ErrForeignToken,
		must(Derive(NewSecret())).NewToken(Admin, time.Time{}): ErrForeignToken,
		keys.NewToken(Admin, now):                              ErrExpiredToken,
		viewer[:len(viewer)-4]:                                 ErrNotToken,
		testSecret:                                             ErrNotToken,
		"":                                                     ErrNotToken,
	} {
		if _, err := keys.Verify(text, now); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", text, err, want)
		}
	}
	for i := range viewer {
		changed := []byte(viewer)
		changed[i] ^= 1
		if _, err := keys.Verify(string(changed), now); err == nil {
			t.Errorf("the token passed with byte %d changed", i)
		}
	}
	if _, err := ParseToken("midge2.whatever"); err == nil || !strings.Contains(err.Error(), "newer Midge") {
		t.Errorf("a newer format gave %v", err)
	}
}

func FuzzVerify(f *testing.F) {
	keys := must(Derive(NewSecret()))
	f.Add(must(Derive(testSecret)).NewToken(Admin, time.Time{}))
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := keys.Verify(text, time.Now()); err == nil {
			t.Fatalf("%q passed", text)
		}
	})
}

// shake returns the errors of both ends of a handshake.
func shake(client, server *tls.Config) error {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	near, far := must(net.Dial("tcp", listener.Addr().String())), must(listener.Accept())
	defer func() { _ = errors.Join(listener.Close(), near.Close(), far.Close()) }()
	served := make(chan error, 1)
	go func() { served <- tls.Server(far, server).Handshake() }()
	err := tls.Client(near, client).Handshake()
	return errors.Join(err, <-served)
}

func TestHandshakes(t *testing.T) {
	ours, theirs := must(Derive(testSecret)), must(Derive(NewSecret()))
	token := must(ParseToken(ours.NewToken(Admin, time.Time{})))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ours.AuthorityPEM())
	byName := func(name string) *tls.Config {
		return &tls.Config{RootCAs: roots, ServerName: name, MinVersion: tls.VersionTLS12}
	}
	trusting := func(config *tls.Config) *tls.Config {
		config.VerifyConnection = nil
		return config
	}
	for _, c := range []struct {
		name           string
		client, server *tls.Config
		works          bool
	}{
		{"peers", ours.LinkTLS("a"), must(Derive(testSecret)).LinkTLS("a"), true},
		{"another cluster name", ours.LinkTLS("a"), ours.LinkTLS("b"), false},
		{"a dialler with another secret", trusting(theirs.LinkTLS("a")), ours.LinkTLS("a"), false},
		{"a listener with another secret", ours.LinkTLS("a"), trusting(theirs.LinkTLS("a")), false},
		{"a token holder as a peer", trusting(token.ClientTLS()), ours.LinkTLS("a"), false},
		{"a token and its node", token.ClientTLS(), ours.ServerTLS(), true},
		{"a token and another node", token.ClientTLS(), theirs.ServerTLS(), false},
		{"the CA and a listed address", byName("10.0.0.7"), ours.ServerTLS("10.0.0.7", "bücher", ""), true},
		{"the CA and the common name", byName(ServerName), ours.ServerTLS(), true},
		{"the CA and another cluster", byName(ServerName), theirs.ServerTLS(), false},
	} {
		if err := shake(c.client, c.server); (err == nil) != c.works {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func TestProcessesThatStartTogetherGetOneLocalSecret(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", "")
	secrets := make([]string, 8)
	var all sync.WaitGroup
	for i := range secrets {
		all.Go(func() { secrets[i] = must(LocalSecret()) })
	}
	all.Wait()
	for _, secret := range secrets {
		if secret != secrets[0] {
			t.Fatalf("they differ: %q", secrets)
		}
	}
}

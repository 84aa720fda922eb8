package trust

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"strconv"
	"strings"
)

// derivation versions every key: nodes with different values cannot talk.
const derivation = "midge keys 1"

// Keys are the keys of one cluster secret.
type Keys struct {
	root        []byte
	tokenKey    []byte
	identity    *ecdsa.PrivateKey // what a node proves over HTTPS
	authority   *ecdsa.PrivateKey // signs HTTPS certificates, for clients that cannot pin a key
	fingerprint Fingerprint
}

// Fingerprint is the SHA-256 of the public key that a cluster's nodes prove over HTTPS.
type Fingerprint [sha256.Size]byte

// String returns enough of the fingerprint to tell clusters apart. It proves nothing.
func (f Fingerprint) String() string { return hex.EncodeToString(f[:8]) }

// Derive returns the keys of a secret.
func Derive(secret string) (*Keys, error) {
	if err := CheckSecret(secret); err != nil {
		return nil, err
	}
	k := &Keys{root: must(hkdf.Extract(sha256.New, []byte(strings.TrimSpace(secret)), []byte(derivation)))}
	k.tokenKey = k.expand("token")
	k.identity = k.signingKey("identity")
	k.authority = k.signingKey("authority")
	k.fingerprint = sha256.Sum256(must(x509.MarshalPKIXPublicKey(k.identity.Public())))
	return k, nil
}

// Fingerprint identifies the cluster's key.
func (k *Keys) Fingerprint() Fingerprint { return k.fingerprint }

// GossipKey returns the AES-256 key of membership traffic. It depends on the
// cluster's name, so that two clusters with one secret stay apart.
func (k *Keys) GossipKey(cluster string) []byte { return k.expand("gossip " + cluster) }

func (k *Keys) expand(purpose string) []byte {
	return must(hkdf.Expand(sha256.New, k.root, purpose, 32))
}

// signingKey derives a P-256 key, the kind that every TLS client accepts. One
// candidate in four thousand million lies outside the curve's order.
func (k *Keys) signingKey(purpose string) *ecdsa.PrivateKey {
	for attempt := 0; ; attempt++ {
		key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), k.expand(strconv.Itoa(attempt)+" "+purpose))
		if err == nil {
			return key
		}
	}
}

// must unwraps calls that fail only on arguments that this package never passes.
func must[T any](value T, err error) T {
	if err != nil {
		panic("trust: " + err.Error())
	}
	return value
}

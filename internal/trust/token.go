package trust

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Role says what a token's bearer may do.
type Role string

// The roles. A viewer changes nothing.
const (
	Admin  Role = "admin"
	Viewer Role = "viewer"
)

// A token reads "midge1.ROLE.BODY". BODY is base64url of the key's fingerprint,
// the expiry in Unix milliseconds (0: never), a random id, and an HMAC of all before it.
const (
	tokenPrefix  = "midge"
	tokenVersion = 1

	expiryAt    = sha256.Size
	idAt        = expiryAt + 8
	signatureAt = idAt + 4
	bodySize    = signatureAt + 16
)

var bodyEncoding = base64.RawURLEncoding.Strict()

// Why a token is refused.
var (
	ErrNotToken     = errors.New("not a Midge token, or not a whole one; 'midge token' prints one")
	ErrForeignToken = errors.New("the token was not made from this cluster's secret")
	ErrExpiredToken = errors.New("the token has expired")
)

// Token is what a token says of itself. Only Keys.Verify proves it.
type Token struct {
	Role Role
	// ID tells tokens apart in the record of admin actions. It is no secret.
	ID string
	// Expires is zero for a token that lasts as long as the secret.
	Expires     time.Time
	Fingerprint Fingerprint

	body []byte
}

// NewToken returns a token that is valid until expires; for ever if that is zero.
func (k *Keys) NewToken(role Role, expires time.Time) string {
	body := make([]byte, signatureAt, bodySize)
	copy(body, k.fingerprint[:])
	if !expires.IsZero() {
		binary.BigEndian.PutUint64(body[expiryAt:], uint64(max(expires.UnixMilli(), 1)))
	}
	copy(body[idAt:], randomBytes(signatureAt-idAt))
	body = append(body, k.sign(role, body)...)
	return fmt.Sprintf("%s%d.%s.%s", tokenPrefix, tokenVersion, role, bodyEncoding.EncodeToString(body))
}

func (k *Keys) sign(role Role, claims []byte) []byte {
	mac := hmac.New(sha256.New, k.tokenKey)
	mac.Write(append([]byte{tokenVersion}, claims...))
	mac.Write([]byte(role))
	return mac.Sum(nil)[:bodySize-signatureAt]
}

// ParseToken reads a token without proving it.
func ParseToken(text string) (Token, error) {
	parts := strings.Split(strings.TrimSpace(text), ".")
	number, ours := strings.CutPrefix(parts[0], tokenPrefix)
	if version, err := strconv.Atoi(number); ours && err == nil && version > tokenVersion {
		return Token{}, fmt.Errorf("the token has format %d, from a newer Midge; this one reads format %d", version, tokenVersion)
	}
	if !ours || number != strconv.Itoa(tokenVersion) || len(parts) != 3 {
		return Token{}, ErrNotToken
	}
	role := Role(parts[1])
	body, err := bodyEncoding.DecodeString(parts[2])
	if err != nil || len(body) != bodySize || (role != Admin && role != Viewer) {
		return Token{}, ErrNotToken
	}
	token := Token{Role: role, ID: hex.EncodeToString(body[idAt:signatureAt]), Fingerprint: Fingerprint(body[:expiryAt]), body: body}
	if millis := binary.BigEndian.Uint64(body[expiryAt:]); millis != 0 {
		token.Expires = time.UnixMilli(int64(millis))
	}
	return token, nil
}

// Verify returns the token if these keys made it and it is valid at now.
func (k *Keys) Verify(text string, now time.Time) (Token, error) {
	token, err := ParseToken(text)
	if err != nil {
		return Token{}, err
	}
	if !hmac.Equal(token.body[signatureAt:], k.sign(token.Role, token.body[:signatureAt])) {
		return Token{}, ErrForeignToken
	}
	if !token.Expires.IsZero() && !now.Before(token.Expires) {
		return Token{}, fmt.Errorf("%w (at %s)", ErrExpiredToken, token.Expires.UTC().Format(time.RFC3339))
	}
	return token, nil
}

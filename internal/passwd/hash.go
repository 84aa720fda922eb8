package passwd

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/argon2"
)

const (
	// DefaultIterations is Mosquitto 2.1's number of PBKDF2 rounds. More slow an
	// attacker who has the file, and every CONNECT.
	DefaultIterations = 1000
	// MaxIterations keeps one CONNECT from taking many seconds.
	MaxIterations = 10_000_000

	saltSize        = 12      // the only size that Mosquitto 2.0 reads
	maxArgon2Memory = 1 << 20 // KiB
)

var (
	errPlainText = errors.New("the password is not hashed; 'midge passwd -U FILE' hashes every plain one")
	errDamaged   = errors.New("the password hash is damaged")

	// hashing bounds the hashes computed at once, so that a flood of CONNECTs
	// leaves processor time for delivery and cannot fill memory with Argon2.
	hashing = make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1))
)

// hash is one password as mosquitto_passwd stores it.
type hash struct {
	text   string
	sum    []byte
	derive func(password []byte) []byte
}

func (h hash) matches(password []byte) bool {
	hashing <- struct{}{}
	defer func() { <-hashing }()
	return subtle.ConstantTimeCompare(h.derive(password), h.sum) == 1
}

// parseHash reads $6$salt$sum (Mosquitto 1), $7$rounds$salt$sum (2.0) and
// $argon2id$v=19$parameters$salt$sum (2.1).
func parseHash(text string) (hash, error) {
	parts := strings.Split(text, "$")
	if parts[0] != "" || len(parts) < 3 {
		return hash{}, errPlainText
	}
	salt, saltErr := decodeBase64(parts[len(parts)-2])
	sum, sumErr := decodeBase64(parts[len(parts)-1])
	h := hash{text: text, sum: sum}
	switch parts[1] {
	case "6":
		if len(parts) == 4 && len(sum) == sha512.Size {
			h.derive = saltedSHA512(salt)
		}
	case "7":
		if rounds, err := strconv.Atoi(parts[2]); err == nil && rounds > 0 && rounds <= MaxIterations && len(parts) == 5 && len(sum) == sha512.Size {
			h.derive = pbkdf2SHA512(salt, rounds)
		}
	case "argon2id":
		if len(parts) == 6 && parts[2] == "v=19" && len(sum) >= 16 {
			h.derive = argon2id(parts[3], salt, len(sum))
		}
	default:
		return hash{}, errors.New("the password is not hashed in a way that mosquitto_passwd does ($6$, $7$ or $argon2id$)")
	}
	if h.derive == nil || saltErr != nil || sumErr != nil {
		return hash{}, errDamaged
	}
	return h, nil
}

func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

func saltedSHA512(salt []byte) func([]byte) []byte {
	return func(password []byte) []byte {
		sum := sha512.Sum512(slices.Concat(password, salt))
		return sum[:]
	}
}

func pbkdf2SHA512(salt []byte, rounds int) func([]byte) []byte {
	return func(password []byte) []byte {
		// It fails only in FIPS-only mode; the empty sum then matches nothing.
		sum, _ := pbkdf2.Key(sha512.New, string(password), salt, rounds, sha512.Size)
		return sum
	}
}

func argon2id(parameters string, salt []byte, size int) func([]byte) []byte {
	var (
		memory, passes uint32
		threads        uint8
	)
	_, err := fmt.Sscanf(parameters, "m=%d,t=%d,p=%d", &memory, &passes, &threads)
	if err != nil || memory > maxArgon2Memory || passes < 1 || passes > 100 || threads < 1 {
		return nil
	}
	return func(password []byte) []byte {
		return argon2.IDKey(password, salt, passes, memory, threads, uint32(size))
	}
}

// hashPassword writes the $7$ form, which Mosquitto 2 reads too.
func hashPassword(password string, rounds int) string {
	salt := make([]byte, saltSize)
	_, _ = rand.Read(salt) // documented never to fail
	encode := base64.StdEncoding.EncodeToString
	return fmt.Sprintf("$7$%d$%s$%s", rounds, encode(salt), encode(pbkdf2SHA512(salt, rounds)([]byte(password))))
}

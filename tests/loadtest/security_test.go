package loadtest_test

import (
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/tests/harness"
)

// writeCertificate writes the standard library's test certificate for 127.0.0.1, and its key.
func writeCertificate(t *testing.T) (certFile, keyFile string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	harness.Must(t, err)
	write := func(kind string, der []byte) string {
		return harness.WriteFile(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return write("CERTIFICATE", server.Certificate().Raw), write("PRIVATE KEY", key)
}

func TestTLSAndCredentials(t *testing.T) {
	t.Parallel()
	harness.Need(t, "mosquitto_passwd")
	cert, key := writeCertificate(t)
	passwords := harness.WriteFile(t, "passwords", "")
	harness.Must(t, exec.Command("mosquitto_passwd", "-b", passwords, "alice", "open-sesame").Run())
	secure := harness.FreeAddress(t)
	harness.StartMosquitto(t, "password_file "+passwords, "listener "+strconv.Itoa(broker(secure).Port)+" 127.0.0.1", "certfile "+cert, "keyfile "+key)
	flags := oneBroker(secure) + " --scenario=pairs-qos1 --pairs=2 --payload-bytes=20000 --warmup-sec=0 --window-sec=0.2 --username=alice"

	s, dir := runCommand(t, flags+" --password=open-sesame --cafile="+cert)
	wantFlawless(t, s)
	saved, err := os.ReadFile(filepath.Join(dir, "run.json"))
	harness.Must(t, err)
	harness.Equal(t, "the password is in the results", strings.Contains(string(saved), "open-sesame"), false)

	for more, cause := range map[string]string{
		" --password=wrong --insecure":  "not authorized",
		" --password=open-sesame --tls": "unknown authority",
		" --password=open-sesame":       "TLS",
	} {
		wantFailure(t, harness.RunCommand(t, command(t, dir, flags+more)), 1, cause)
	}
}

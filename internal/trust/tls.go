package trust

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"strings"
	"time"
	"unicode"
)

// ErrWrongKey is the error of a TLS handshake with someone who does not hold the cluster's key.
var ErrWrongKey = errors.New("the other side does not hold this cluster's key")

// ServerName is in every node's HTTPS certificate, for clients that reach a node by a name it does not know.
const ServerName = "midge"

// LinkTLS returns the configuration of both ends of a link: TLS 1.3, each side
// proving the key of this secret and cluster name.
func (k *Keys) LinkTLS(cluster string) *tls.Config {
	key := k.signingKey("link " + cluster)
	template := certificateTemplate("Midge link")
	config := pinned(sha256.Sum256(must(x509.MarshalPKIXPublicKey(key.Public()))))
	config.Certificates = []tls.Certificate{issue(template, key, template, key)}
	config.ClientAuth = tls.RequireAnyClientCert
	config.SessionTicketsDisabled = true
	config.DynamicRecordSizingDisabled = true
	return config
}

// ServerTLS returns a node's HTTPS configuration. Its certificate names hosts,
// which are IP addresses or DNS names.
func (k *Keys) ServerTLS(hosts ...string) *tls.Config {
	template := certificateTemplate("Midge node")
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	for _, host := range append([]string{ServerName, "localhost", "127.0.0.1", "::1"}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if isDNSName(host) {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	authority := must(x509.ParseCertificate(k.authorityDER()))
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: []tls.Certificate{issue(template, k.identity, authority, k.authority)},
	}
}

func isDNSName(host string) bool {
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || strings.ContainsFunc(label, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) {
			return false
		}
	}
	return true
}

// AuthorityPEM returns the CA certificate that the nodes' HTTPS certificates chain to.
func (k *Keys) AuthorityPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.authorityDER()})
}

func (k *Keys) authorityDER() []byte {
	template := certificateTemplate("Midge cluster " + k.fingerprint.String())
	template.IsCA = true
	template.KeyUsage = x509.KeyUsageCertSign
	return issue(template, k.authority, template, k.authority).Certificate[0]
}

// ClientTLS returns a configuration whose handshake fails with ErrWrongKey, before
// anything is sent, unless the node holds the key that the token names. Nodes
// speak TLS on loopback too, beside plain HTTP, so that this check is always possible.
func (t Token) ClientTLS() *tls.Config { return pinned(t.Fingerprint) }

func pinned(want Fingerprint) *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS13,
		InsecureSkipVerify: true, // the key itself is checked below, in place of a chain and a name
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || sha256.Sum256(state.PeerCertificates[0].RawSubjectPublicKeyInfo) != want {
				return ErrWrongKey
			}
			return nil
		},
	}
}

// certificateTemplate never expires (RFC 5280, 4.1.2.5): a certificate lasts as
// long as the secret, and a wrong clock must not lock an operator out.
func certificateTemplate(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Unix(0, 0),
		NotAfter:              time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
	}
}

func issue(template *x509.Certificate, key *ecdsa.PrivateKey, parent *x509.Certificate, parentKey *ecdsa.PrivateKey) tls.Certificate {
	der := must(x509.CreateCertificate(rand.Reader, template, parent, key.Public(), parentKey))
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
}

package listen

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

var errNoCommonName = errors.New("the client's certificate has no name to take as its user")

// Certificates has the TLS configuration of each listener, in their order; nil for one without TLS.
type Certificates []*tls.Config

// LoadCertificates reads the listeners' certificates, keys, authorities and revocation lists.
func LoadCertificates(listeners []*conf.Listener) (Certificates, error) {
	certificates := make(Certificates, len(listeners))
	for i, l := range listeners {
		if l.TLS.CertFile == "" {
			continue
		}
		var err error
		if certificates[i], err = loadTLS(l.TLS); err != nil {
			return nil, fmt.Errorf("%s: %w", l.Place, err)
		}
	}
	return certificates, nil
}

func loadTLS(settings conf.TLS) (*tls.Config, error) {
	own, err := loadKeyPair(settings)
	if err != nil {
		return nil, err
	}
	authorities, err := loadAuthorities(settings)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:   cmp.Or(settings.MinVersion, tls.VersionTLS12),
		CipherSuites: settings.Ciphers,
		Certificates: []tls.Certificate{withIntermediates(own, authorities)},
	}
	if !settings.RequireCertificate {
		return config, nil
	}
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	for _, authority := range authorities {
		config.ClientCAs.AddCert(authority)
	}
	if settings.CRLFile != "" {
		revoked, err := loadRevocations(settings.CRLFile)
		if err != nil {
			return nil, fmt.Errorf("crlfile: %w", err)
		}
		config.VerifyConnection = revoked.check
	}
	return config, nil
}

func loadKeyPair(settings conf.TLS) (tls.Certificate, error) {
	certificate, err := textfile.ReadFile(settings.CertFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("certfile: %w", err)
	}
	key, err := textfile.ReadFile(settings.KeyFile)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("keyfile: %w", err)
	}
	if strings.Contains(key, "ENCRYPTED PRIVATE KEY") || strings.Contains(key, "Proc-Type: 4,ENCRYPTED") {
		return tls.Certificate{}, fmt.Errorf("keyfile %s has a pass phrase; 'openssl pkey' writes a copy without one", settings.KeyFile)
	}
	pair, err := tls.X509KeyPair([]byte(certificate), []byte(key))
	if err != nil {
		return pair, fmt.Errorf("certfile %s with keyfile %s: %w", settings.CertFile, settings.KeyFile, err)
	}
	return pair, nil
}

// authorityFile matches certificates in a capath, and the links that 'openssl rehash' makes to them.
var authorityFile = regexp.MustCompile(`\.(pem|crt|cer)$|^[0-9a-f]{8}\.\d+$`)

func loadAuthorities(settings conf.TLS) (authorities []*x509.Certificate, err error) {
	if settings.CAFile != "" {
		if authorities, err = readPEM(settings.CAFile, "CERTIFICATE", x509.ParseCertificate); err != nil {
			return nil, fmt.Errorf("cafile: %w", err)
		}
	}
	if settings.CAPath == "" {
		return authorities, nil
	}
	entries, err := os.ReadDir(settings.CAPath)
	if err != nil {
		return nil, fmt.Errorf("capath: %w", err)
	}
	for _, entry := range entries {
		if authorityFile.MatchString(entry.Name()) {
			// Such a folder often holds keys too. Skipping a file trusts less, never more.
			found, _ := readPEM(filepath.Join(settings.CAPath, entry.Name()), "CERTIFICATE", x509.ParseCertificate)
			authorities = append(authorities, found...)
		}
	}
	if len(authorities) == 0 && settings.RequireCertificate {
		return nil, fmt.Errorf("capath %s holds no certificate", settings.CAPath)
	}
	return authorities, nil
}

// readPEM returns a file's blocks of one kind, of which there must be some.
func readPEM[T any](path, kind string, parse func([]byte) (T, error)) ([]T, error) {
	text, err := textfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var items []T
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != kind {
			continue
		}
		item, err := parse(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		items = append(items, item)
	}
	if len(items) == 0 {
		return nil, fmt.Errorf("%s holds no PEM block of type %s", path, kind)
	}
	return items, nil
}

// withIntermediates completes a lone certificate's chain from cafile, as OpenSSL does for Mosquitto.
func withIntermediates(own tls.Certificate, authorities []*x509.Certificate) tls.Certificate {
	if len(own.Certificate) > 1 {
		return own
	}
	last := own.Leaf
	for range authorities {
		i := slices.IndexFunc(authorities, func(a *x509.Certificate) bool {
			return bytes.Equal(a.RawSubject, last.RawIssuer) && !bytes.Equal(a.RawSubject, a.RawIssuer) && last.CheckSignatureFrom(a) == nil
		})
		if i < 0 {
			break
		}
		last = authorities[i]
		own.Certificate = append(own.Certificate, last.Raw)
	}
	return own
}

// revocations is the set of certificates that a crlfile lists. The file is the
// operator's own, so its signature and dates are not checked.
type revocations map[revocation]bool

type revocation struct{ issuer, serial string }

func loadRevocations(path string) (revocations, error) {
	// The newer parser refuses version 1 lists, which 'openssl ca' writes unless told otherwise.
	lists, err := readPEM(path, "X509 CRL", x509.ParseDERCRL) //nolint:staticcheck // see above
	revoked := revocations{}
	for _, list := range lists {
		for _, entry := range list.TBSCertList.RevokedCertificates {
			revoked[revocation{list.TBSCertList.Issuer.String(), entry.SerialNumber.String()}] = true
		}
	}
	return revoked, err
}

func (r revocations) check(state tls.ConnectionState) error {
	for _, certificate := range slices.Concat(state.VerifiedChains...) {
		if r[revocation{parseName(certificate.RawIssuer).String(), certificate.SerialNumber.String()}] {
			return fmt.Errorf("the certificate of %s is revoked", certificate.Subject)
		}
	}
	return nil
}

func startTLS(client *Client, config *tls.Config) error {
	conn := tls.Server(client.stream(), config)
	if err := conn.Handshake(); err != nil { // the socket's deadline bounds it
		return err
	}
	client.Conn, client.Prefix = conn, nil
	settings := client.Listener.TLS
	if !settings.NamesUser() {
		return nil
	}
	certificate := conn.ConnectionState().PeerCertificates[0]
	client.Certified = certificate.Subject.CommonName
	if !settings.IdentityAsUsername {
		client.Certified = subjectText(parseName(certificate.RawSubject))
	}
	if client.Certified == "" {
		return errNoCommonName
	}
	return nil
}

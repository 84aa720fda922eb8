package conf

import (
	"crypto/tls"
	"slices"
	"strings"
)

var tlsKeys = map[string]setter{
	"certfile":                 func(p *parser, v string) error { p.listener().TLS.CertFile = p.path(v); return nil },
	"keyfile":                  func(p *parser, v string) error { p.listener().TLS.KeyFile = p.path(v); return nil },
	"cafile":                   func(p *parser, v string) error { p.listener().TLS.CAFile = p.path(v); return nil },
	"capath":                   func(p *parser, v string) error { p.listener().TLS.CAPath = p.path(v); return nil },
	"crlfile":                  func(p *parser, v string) error { p.listener().TLS.CRLFile = p.path(v); return nil },
	"require_certificate":      func(p *parser, v string) error { return setBool(&p.listener().TLS.RequireCertificate, v) },
	"use_identity_as_username": func(p *parser, v string) error { return setBool(&p.listener().TLS.IdentityAsUsername, v) },
	"use_subject_as_username":  func(p *parser, v string) error { return setBool(&p.listener().TLS.SubjectAsUsername, v) },
	"ciphers":                  setCiphers,
	"tls_version": func(p *parser, v string) error {
		version := &p.listener().TLS.MinVersion
		err := choose(version, v, "tlsv1.2 or tlsv1.3", map[string]uint16{
			"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
		})
		if err == nil && *version < tls.VersionTLS12 {
			p.warn(v + " is raised to tlsv1.2, the oldest that Midge speaks")
			*version = tls.VersionTLS12
		}
		return err
	},
}

// strongCiphers are the TLS 1.2 suites with forward secrecy and AEAD, by OpenSSL's names.
var strongCiphers = map[string]uint16{
	"ECDHE-ECDSA-AES128-GCM-SHA256": tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
	"ECDHE-RSA-AES128-GCM-SHA256":   tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
	"ECDHE-ECDSA-AES256-GCM-SHA384": tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
	"ECDHE-RSA-AES256-GCM-SHA384":   tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
	"ECDHE-ECDSA-CHACHA20-POLY1305": tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
	"ECDHE-RSA-CHACHA20-POLY1305":   tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
}

// setCiphers keeps the strong suites that the list names. OpenSSL's groups
// (HIGH, !aNULL) are not evaluated; a list of only those gets every strong suite.
func setCiphers(p *parser, value string) error {
	var suites []uint16
	names := strings.FieldsFunc(word(value), func(r rune) bool { return strings.ContainsRune(":, \t", r) })
	for _, name := range names {
		if suite, ok := strongCiphers[name]; ok {
			suites = append(suites, suite)
		}
	}
	if len(suites) < len(names) {
		p.warn("is followed only for ECDHE suites with AES-GCM or ChaCha20; no other suite is offered")
	}
	if len(suites) == 0 {
		for name, suite := range strongCiphers {
			if !slices.Contains(names, "!"+name) {
				suites = append(suites, suite)
			}
		}
		slices.Sort(suites)
	}
	p.listener().TLS.Ciphers = suites
	return nil
}

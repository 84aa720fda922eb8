package listen

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"strings"
)

// openSSLNames has the attributes that OpenSSL names and package pkix writes otherwise, or as numbers.
var openSSLNames = map[string]string{
	"1.2.840.113549.1.9.1":       "emailAddress",
	"0.9.2342.19200300.100.1.1":  "UID",
	"0.9.2342.19200300.100.1.25": "DC",
	"2.5.4.4":                    "SN",
	"2.5.4.5":                    "serialNumber",
	"2.5.4.9":                    "street",
	"2.5.4.12":                   "title",
	"2.5.4.17":                   "postalCode",
	"2.5.4.42":                   "GN",
}

var commonName = asn1.ObjectIdentifier{2, 5, 4, 3}

func parseName(raw []byte) pkix.RDNSequence {
	var name pkix.RDNSequence
	_, _ = asn1.Unmarshal(raw, &name) // it was parsed once already, with its certificate
	return name
}

// subjectText writes a name as Mosquitto's ACL files have it: RFC 2253, with OpenSSL's attribute names.
func subjectText(name pkix.RDNSequence) string {
	parts := make([]string, len(name))
	for i, set := range name {
		part := pkix.RDNSequence{set}.String()
		if len(set) == 1 && openSSLNames[set[0].Type.String()] != "" {
			// As a common name, the value is escaped and not written in hex.
			escaped := pkix.RDNSequence{{{Type: commonName, Value: set[0].Value}}}.String()
			part = openSSLNames[set[0].Type.String()] + strings.TrimPrefix(escaped, "CN")
		}
		parts[len(name)-1-i] = part
	}
	return strings.Join(parts, ",")
}

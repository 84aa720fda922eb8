package listen

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/pires/go-proxyproto"
	"github.com/pires/go-proxyproto/tlvparse"
)

const (
	maxProxy1Size = 107 // by the protocol's specification
	proxy2Fixed   = 16  // signature, version, family and length
)

var errNoProxyHeader = errors.New("this listener expects a PROXY header, and none came")

func hasProxySignature(seen []byte) bool {
	return bytes.HasPrefix(seen, proxyproto.SIGV1) || bytes.HasPrefix(seen, proxyproto.SIGV2)
}

// readProxyHeader takes the header off the client's prefix, and leaves at least one byte there.
func readProxyHeader(client *Client) error {
	if err := checkProxy(client); err != nil {
		return err
	}
	seen := client.Prefix
	size, err := proxyHeaderSize(seen)
	for err == nil && (size == 0 || len(seen) < size) {
		if seen, err = readMore(client.Conn, seen); err == nil {
			size, err = proxyHeaderSize(seen)
		}
	}
	if err != nil {
		return err
	}
	// The library gives up on a header that arrives in pieces, so it gets a whole one.
	header, err := proxyproto.Read(bufio.NewReaderSize(bytes.NewReader(seen[:size]), size))
	if err != nil {
		return fmt.Errorf("PROXY header: %w", err)
	}
	if source, ok := header.SourceAddr.(*net.TCPAddr); ok && header.Command.IsProxy() {
		client.Address = source.String()
	}
	if client.Prefix = seen[size:]; len(client.Prefix) == 0 {
		if client.Prefix, err = readMore(client.Conn, client.Prefix); err != nil {
			return err
		}
	}
	return checkProxiedTLS(client, header)
}

func checkProxy(client *Client) error {
	allowed := client.Listener.Proxy.From
	sender, tcp := client.Conn.RemoteAddr().(*net.TCPAddr)
	if len(allowed) == 0 || !tcp {
		return nil
	}
	ip := sender.AddrPort().Addr().Unmap().WithZone("")
	if !slices.ContainsFunc(allowed, func(network netip.Prefix) bool { return network.Contains(ip) }) {
		return errors.New("the address is not in proxy_protocol_from")
	}
	return nil
}

// proxyHeaderSize returns the size of the header that seen begins, or 0 when more bytes must tell.
func proxyHeaderSize(seen []byte) (int, error) {
	switch {
	case bytes.HasPrefix(proxyproto.SIGV1, seen), bytes.HasPrefix(proxyproto.SIGV2, seen):
		return 0, nil
	case bytes.HasPrefix(seen, proxyproto.SIGV2):
		if len(seen) < proxy2Fixed {
			return 0, nil
		}
		return proxy2Fixed + int(binary.BigEndian.Uint16(seen[proxy2Fixed-2:])), nil
	case bytes.HasPrefix(seen, proxyproto.SIGV1):
		size := bytes.IndexByte(seen[:min(len(seen), maxProxy1Size)], '\n') + 1
		if size == 0 && len(seen) >= maxProxy1Size {
			return 0, errors.New("PROXY header: the line does not end")
		}
		return size, nil
	}
	return 0, errNoProxyHeader
}

// checkProxiedTLS applies the listener's demands to the TLS that the proxy ended.
func checkProxiedTLS(client *Client, header *proxyproto.Header) error {
	l := client.Listener
	needCertificate := l.TLS.RequireCertificate && l.TLS.CertFile == ""
	if !l.Proxy.RequireTLS && !needCertificate {
		return nil
	}
	fields, _ := header.TLVs() // damaged fields prove nothing, like missing ones
	ssl, found := tlvparse.FindSSL(fields)
	switch {
	case !found || !ssl.ClientSSL():
		return errors.New("the PROXY header does not say that the client used TLS")
	case !needCertificate:
		return nil
	case !ssl.Verified() || (!ssl.ClientCertConn() && !ssl.ClientCertSess()):
		return errors.New("the PROXY header shows no verified client certificate")
	case l.TLS.IdentityAsUsername:
		if client.Certified, _ = ssl.ClientCN(); client.Certified == "" {
			return errNoCommonName
		}
	}
	return nil
}

package nodeapi

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/trust"
)

// DefaultPort is the port of a node's HTTP routes.
const DefaultPort = "6060"

const dialTimeout = 5 * time.Second

// Client calls one node.
type Client struct {
	base  url.URL
	token string
	node  string
	tls   *tls.Config
	http  *http.Client
}

// NewClient returns a client for the node at address, which is HOST[:PORT] or a
// URL. It speaks TLS, also on loopback, and sends the token only to a node that
// proves the key which the token names; any other fails with trust.ErrWrongKey.
func NewClient(address, token string) (*Client, error) {
	base, err := parseAddress(address)
	if err != nil {
		return nil, err
	}
	parsed, err := trust.ParseToken(token)
	if err != nil {
		return nil, err
	}
	config := parsed.ClientTLS()
	transport := &http.Transport{
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSClientConfig:     config.Clone(),
		TLSHandshakeTimeout: dialTimeout,
		IdleConnTimeout:     30 * time.Second,
		MaxIdleConnsPerHost: 8,
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{base: base, token: token, tls: config, http: &http.Client{Transport: transport, CheckRedirect: stay}}, nil
}

func parseAddress(address string) (url.URL, error) {
	full := strings.TrimSpace(address)
	if ip := net.ParseIP(full); ip != nil {
		full = net.JoinHostPort(full, DefaultPort)
	}
	if !strings.Contains(full, "://") {
		full = "https://" + full
	}
	u, err := url.Parse(full)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return url.URL{}, fmt.Errorf("%q is not a node's address: write HOST or HOST:PORT", address)
	}
	if u.Port() == "" {
		u.Host = net.JoinHostPort(u.Hostname(), DefaultPort)
	}
	return url.URL{Scheme: "https", Host: u.Host}, nil
}

// Address returns the node's HOST:PORT.
func (c *Client) Address() string { return c.base.Host }

// WithToken returns a client that shares c's connections but sends another token of the same cluster.
func (c *Client) WithToken(token string) *Client {
	other := *c
	other.token = token
	return &other
}

// Expecting returns a client that shares c's connections, and whose requests any
// node but the one named refuses. An address can pass from one node to another.
func (c *Client) Expecting(node string) *Client {
	other := *c
	other.node = node
	return &other
}

func (c *Client) header() http.Header {
	header := http.Header{"Authorization": {"Bearer " + c.token}}
	if c.node != "" {
		header.Set(HeaderNode, c.node)
	}
	return header
}

// Close releases idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Call sends body, unless it is nil, as JSON to an escaped path, and decodes the
// answer into result, unless that is nil. A refusal is an *Error.
func (c *Client) Call(ctx context.Context, method, path string, query url.Values, body, result any) (http.Header, error) {
	var content io.Reader
	if body != nil {
		encoded, err := json.Marshal(body)
		if err != nil {
			return nil, fmt.Errorf("encode request: %w", err)
		}
		content = bytes.NewReader(encoded)
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base.String()+withQuery(path, query), content)
	if err != nil {
		return nil, fmt.Errorf("build request: %w", err)
	}
	request.Header = c.header()
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode >= http.StatusMultipleChoices {
		return response.Header, refusal(response)
	}
	if result != nil {
		if err := json.NewDecoder(response.Body).Decode(result); err != nil {
			return nil, fmt.Errorf("read the answer of %s: %w", c.base.Host, err)
		}
	}
	_, _ = io.Copy(io.Discard, response.Body) // lets the connection be used again
	return response.Header, nil
}

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

func (c *Client) unreachable(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("reach the node at %s: %w", c.base.Host, err)
}

func refusal(response *http.Response) error {
	var e Error
	if json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(&e) != nil || e.Message == "" {
		e.Message = "the node answered " + response.Status
	}
	e.Status = response.StatusCode
	return &e
}

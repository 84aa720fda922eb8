package harness

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
)

// Response is a node's answer to an HTTP request.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// The harness started the node itself, so it has no need to verify the node's key.
var httpClient = &http.Client{
	Timeout:   Patience,
	Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
}

var tokens struct {
	sync.Mutex
	byRole map[string]string
}

// Token returns a token of Secret for the role "admin" or "viewer".
func Token(t testing.TB, role string) string {
	t.Helper()
	tokens.Lock()
	defer tokens.Unlock()
	if tokens.byRole == nil {
		tokens.byRole = map[string]string{}
	}
	if tokens.byRole[role] == "" {
		result := Run(t, "token", "--role", role)
		Equal(t, "exit status of midge token", result.Status, 0)
		tokens.byRole[role] = strings.TrimSpace(result.Stdout)
	}
	return tokens.byRole[role]
}

// URL returns the address of one of the node's routes.
func (n *Node) URL(path string) string {
	if n.Host != nil {
		return "https://" + n.HTTP + path
	}
	return "http://" + n.HTTP + path
}

// Try makes a request. An empty token sends none; a body that is not nil goes as JSON.
func (n *Node) Try(method, path, token string, body any) (Response, error) {
	var content bytes.Buffer
	if body != nil {
		if err := json.NewEncoder(&content).Encode(body); err != nil {
			return Response{}, err
		}
	}
	request, err := http.NewRequest(method, n.URL(path), &content)
	if err != nil {
		return Response{}, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return Response{}, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	return Response{Status: response.StatusCode, Header: response.Header, Body: data}, err
}

// Call makes a request as an admin and expects success.
func (n *Node) Call(t testing.TB, method, path string, body any) Response {
	t.Helper()
	response, err := n.Try(method, path, Token(t, "admin"), body)
	Must(t, err)
	if response.Status/100 != 2 {
		t.Fatalf("%s %s on %s: %d %s", method, path, n.Name, response.Status, response.Body)
	}
	return response
}

// Get decodes the JSON of a route.
func Get[T any](t testing.TB, n *Node, path string) T {
	t.Helper()
	var value T
	Must(t, json.Unmarshal(n.Call(t, http.MethodGet, path, nil).Body, &value))
	return value
}

var nextPage = regexp.MustCompile(`<([^>]*)>; *rel="?next`)

// List decodes every page of a list.
func List[T any](t testing.TB, n *Node, path string) []T {
	t.Helper()
	var all []T
	for {
		response := n.Call(t, http.MethodGet, path, nil)
		var page []T
		Must(t, json.Unmarshal(response.Body, &page))
		all = append(all, page...)
		link := nextPage.FindStringSubmatch(response.Header.Get("Link"))
		if link == nil || len(page) == 0 {
			return all
		}
		next, err := url.Parse(link[1])
		Must(t, err)
		path = next.RequestURI()
	}
}

// Link is a row of /api/v1/links.
type Link struct{ From, To, State string }

// Links returns the links of the cluster as the node reports them.
func (n *Node) Links(t testing.TB) []Link {
	t.Helper()
	return List[Link](t, n, "/api/v1/links")
}

// Refcounts returns, by node name, how many sessions hold a filter.
func (n *Node) Refcounts(t testing.TB, filter string) map[string]int {
	t.Helper()
	type row struct {
		Node, Filter string
		Refcount     int
	}
	counts := map[string]int{}
	for _, r := range List[row](t, n, "/api/v1/topics") {
		if r.Filter == filter && r.Refcount != 0 {
			counts[r.Node] = r.Refcount
		}
	}
	return counts
}

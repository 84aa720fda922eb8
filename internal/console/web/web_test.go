package web

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/console/view"
)

func TestGuard(t *testing.T) {
	guard := Guard{Token: "right", Names: []string{"ops"}}
	site := guard.Site(guard.API(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })))
	for _, test := range []struct {
		name, method, url, origin, token string
		want                             int
	}{
		{"the page", "POST", "http://127.0.0.1:8585/api", "http://127.0.0.1:8585", "right", 204},
		{"a tunnel", "GET", "http://localhost:9000/api", "", "right", 204},
		{"IPv6", "GET", "http://[::1]:8585/api", "", "right", 204},
		{"the machine's name", "GET", "https://OPS:8585/api", "https://ops:8585", "right", 204},
		{"a download", "GET", "http://127.0.0.1/api?token=right", "", "", 204},
		{"an action with the token in its URL", "POST", "http://127.0.0.1/api?token=right", "", "", 401},
		{"no token", "GET", "http://127.0.0.1/api", "", "", 401},
		{"a wrong token", "GET", "http://127.0.0.1/api", "", "wrong", 401},
		{"a foreign name", "GET", "http://other.invalid:8585/api", "", "right", 403},
		{"a foreign page", "GET", "http://127.0.0.1:8585/api", "http://other.invalid", "right", 403},
		{"a page on another port", "GET", "http://127.0.0.1:8585/api", "http://127.0.0.1:3000", "right", 403},
		{"a sandboxed page", "GET", "http://127.0.0.1:8585/api", "null", "right", 403},
	} {
		request, response := httptest.NewRequest(test.method, test.url, nil), httptest.NewRecorder()
		request.Header.Set("Origin", test.origin)
		if test.token != "" {
			request.Header.Set("Authorization", "Bearer "+test.token)
		}
		if site.ServeHTTP(response, request); response.Code != test.want {
			t.Errorf("%s: got %d, want %d", test.name, response.Code, test.want)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for address, want := range map[string]struct {
		host string
		port int
	}{
		"9000": {"127.0.0.1", 9000}, ":9000": {"", 9000}, "localhost": {"localhost", 8585}, "::1": {"::1", 8585}, "[::1]:1": {"::1", 1},
		"70000": {}, "a:b": {}, "http://a:1": {}, "-1": {},
	} {
		host, port, err := ParseAddress(address)
		if host != want.host || port != want.port || (err == nil) != (want.port != 0) {
			t.Errorf("%q: got %q, %d, %v", address, host, port, err)
		}
	}
}

func TestABusyPortMoves(t *testing.T) {
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	moved, err := Listen(busy.Addr().String(), "seed")
	if err != nil {
		t.Fatal(err)
	}
	defer moved.Close()
	if moved.URL != "http://"+moved.Addr().String() || moved.Addr().String() == busy.Addr().String() {
		t.Errorf("listening on %s, with URL %s", moved.Addr(), moved.URL)
	}
}

func TestNoArrayIsNull(t *testing.T) {
	body, err := Marshal(view.Topics{Rows: []view.TopicRow{{}}})
	if err != nil || strings.Contains(string(body), "null") || !strings.Contains(string(body), `"refcounts":[]`) {
		t.Errorf("got %s, %v", body, err)
	}
}

func TestSentence(t *testing.T) {
	for text, want := range map[string]string{"no such node": "No such node.", "node2 is down": "node2 is down.", "Run it?": "Run it?", "": ""} {
		if got := Sentence(text); got != want {
			t.Errorf("%q became %q", text, got)
		}
	}
}

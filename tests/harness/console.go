package harness

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"testing"
)

// Console is a running command that serves the console.
type Console struct {
	*Process
	// Base is its URL without a path.
	Base, Token string
}

// StartConsole starts a command that opens the console, and waits for its URL.
func StartConsole(t testing.TB, cmd *exec.Cmd) *Console {
	t.Helper()
	process := Start(t, cmd)
	url := process.WaitOutput(`Console: (\S+)/\?token=(\w+)\n`)
	return &Console{Process: process, Base: url[1], Token: url[2]}
}

// Send makes a request with the console's token, and returns the status and body of the answer.
func (c *Console) Send(t testing.TB, method, path, contentType string, body io.Reader) (int, []byte) {
	t.Helper()
	request, err := http.NewRequest(method, c.Base+path, body)
	Must(t, err)
	request.Header.Set("Authorization", "Bearer "+c.Token)
	request.Header.Set("Content-Type", contentType)
	response, err := (&http.Client{Timeout: 2 * Patience}).Do(request)
	Must(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	Must(t, err)
	return response.StatusCode, answer
}

// Try sends a value as JSON.
func (c *Console) Try(t testing.TB, method, path string, value any) (int, []byte) {
	t.Helper()
	body, err := json.Marshal(value)
	Must(t, err)
	return c.Send(t, method, path, "application/json", bytes.NewReader(body))
}

// Do is Try for a request that must succeed.
func (c *Console) Do(t testing.TB, method, path string, value any) []byte {
	t.Helper()
	status, answer := c.Try(t, method, path, value)
	if status >= http.StatusMultipleChoices {
		t.Fatalf("%s %s: status %d: %s", method, path, status, answer)
	}
	return answer
}

// View fetches one of the console's views.
func View[T any](t testing.TB, c *Console, path string) T {
	t.Helper()
	return Decode[T](t, c.Do(t, http.MethodGet, path, nil))
}

// Decode reads JSON.
func Decode[T any](t testing.TB, body []byte) (value T) {
	t.Helper()
	Must(t, json.Unmarshal(body, &value))
	return value
}

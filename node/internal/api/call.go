package api

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/textfile"
	"github.com/midge-mqtt/midge/internal/trust"
)

// maxBodyBytes has room for the default largest packet in base64.
const maxBodyBytes = 24 << 20

// call is one request that is being answered.
type call struct {
	*http.Request
	w      http.ResponseWriter
	bearer string
	token  trust.Token
	// query holds only the parameters that the route declares, and each has been checked.
	query url.Values
}

func (c *call) parseQuery(params []param, isAction bool) error {
	given, err := url.ParseQuery(c.URL.RawQuery)
	if err != nil {
		return refuse(http.StatusBadRequest, "the query is malformed: %v", err)
	}
	// A misspelt parameter may only widen a list, but an action would then change more than was meant.
	for name := range given {
		if isAction && !slices.ContainsFunc(params, func(p param) bool { return p.name == name }) {
			return refuse(http.StatusBadRequest, "this action takes no parameter %q, so nothing was done", name)
		}
	}
	c.query = url.Values{}
	for _, p := range params {
		value := given.Get(p.name)
		if value == "" && p.required {
			return refuse(http.StatusBadRequest, "%s is missing (in a URL, write # as %%23 and + as %%2B)", p.name)
		}
		if value == "" {
			continue
		}
		if !p.kind.valid(value) {
			return refuse(http.StatusBadRequest, "%s must be %s, not %q", p.name, p.kind.wanted, value)
		}
		c.query.Set(p.name, value)
	}
	return nil
}

// decode reads the request's JSON body. A misspelt field is an error, not a default.
func (c *call) decode(body any) error {
	decoder := json.NewDecoder(textfile.NewReader(http.MaxBytesReader(c.w, c.Body, maxBodyBytes)))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(body)
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d MiB", maxBodyBytes>>20)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
		return refuse(http.StatusBadRequest, "%q cannot be a JSON %s: it takes a value of type %s", mismatch.Field, mismatch.Value, mismatch.Type)
	}
	switch {
	case errors.Is(err, io.EOF):
		return refuse(http.StatusBadRequest, "the body is empty: send a JSON object")
	case err != nil:
		return refuse(http.StatusBadRequest, "the body is not the JSON object expected: %v", strings.TrimPrefix(err.Error(), "json: "))
	case decoder.More():
		return refuse(http.StatusBadRequest, "the body holds more than one JSON object")
	}
	return nil
}

func (c *call) reply(body any) error {
	c.send(http.StatusOK, body)
	return nil
}

func (c *call) fail(err error) {
	refusal := nodeapi.Error{Status: http.StatusInternalServerError, Message: err.Error()}
	if known, ok := errors.AsType[*nodeapi.Error](err); ok {
		refusal.Status = known.Status
	}
	c.send(refusal.Status, refusal)
}

func (c *call) send(status int, body any) {
	c.w.Header().Set("Content-Type", "application/json")
	c.w.WriteHeader(status)
	_ = json.NewEncoder(c.w).Encode(body) // fails only when the caller has gone
}

// linkNext points to the same request with one parameter changed.
func (c *call) linkNext(name, value string) {
	next := c.URL.Query()
	next.Set(name, value)
	c.w.Header().Set("Link", "<"+c.URL.EscapedPath()+"?"+next.Encode()+`>; rel="next"`)
}

package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"reflect"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/midge-mqtt/midge/internal/console/view"
)

const maxBodyBytes = 1 << 20

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// Errorf formats an error that is answered with the given status. Any other error is a 500.
func Errorf(status int, format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), status}
}

// Invalid formats an error in the request.
func Invalid(format string, args ...any) error {
	return Errorf(http.StatusBadRequest, format, args...)
}

// Fail answers with a view.Problem.
func Fail(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if known, ok := errors.AsType[statusError](err); ok {
		status = known.status
	}
	w.Header().Del("Content-Disposition")
	send(w, status, view.Problem{Message: Sentence(err.Error())})
}

// Sentence gives an error's text a capital and a full stop. A first word that
// may be a name, such as node2 or a file, keeps its case.
func Sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	word = strings.TrimSuffix(word, ",")
	if first, size := utf8.DecodeRuneInString(word); size > 0 && !strings.ContainsFunc(word, func(r rune) bool { return !unicode.IsLetter(r) && r != '-' }) {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	if text == "" || strings.ContainsAny(text[len(text)-1:], ".?") {
		return text
	}
	return text + "."
}

// Reply answers with the error if there is one, else with the value as JSON, or with 204 for nil.
func Reply(w http.ResponseWriter, value any, err error) {
	switch {
	case err != nil:
		Fail(w, err)
	case value == nil:
		w.WriteHeader(http.StatusNoContent)
	default:
		send(w, http.StatusOK, value)
	}
}

func send(w http.ResponseWriter, status int, value any) {
	body, err := Marshal(value)
	if err != nil {
		Fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(body) // the page has gone
}

// Marshal encodes a view as JSON in which no array is null.
func Marshal(value any) ([]byte, error) {
	return json.Marshal(withoutNil(reflect.ValueOf(value)).Interface())
}

// withoutNil returns a copy, since views may share rows with other requests.
func withoutNil(value reflect.Value) reflect.Value {
	switch value.Kind() {
	case reflect.Slice:
		filled := reflect.MakeSlice(value.Type(), value.Len(), value.Len())
		for i := range value.Len() {
			filled.Index(i).Set(withoutNil(value.Index(i)))
		}
		return filled
	case reflect.Struct:
		filled := reflect.New(value.Type()).Elem()
		filled.Set(value)
		for i := range filled.NumField() {
			if field := filled.Field(i); field.CanSet() {
				field.Set(withoutNil(field))
			}
		}
		return filled
	default:
		return value
	}
}

// Body decodes a request's JSON.
func Body[T any](r *http.Request) (body T, err error) {
	decoder := json.NewDecoder(http.MaxBytesReader(nil, r.Body, maxBodyBytes))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&body); err != nil {
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			return body, Errorf(http.StatusRequestEntityTooLarge, "The request is larger than %d bytes.", maxBodyBytes)
		}
		return body, Invalid("The request is not the JSON that this route takes: %w", err)
	}
	return body, nil
}

// Download marks the answer as a file to save.
func Download(w http.ResponseWriter, name, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

package api_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/tests/harness"
)

var update = flag.Bool("update", false, "rewrite docs/openapi.json")

type description struct {
	Paths      map[string]map[string]operation
	Components struct{ Schemas map[string]schema }
}

type operation struct {
	Security  *[]any
	Responses map[string]struct {
		Content map[string]struct{ Schema schema }
	}
}

type schema struct {
	Ref                  string `json:"$ref"`
	Type                 string
	Required             []string
	Properties           map[string]schema
	Items                *schema
	AdditionalProperties *schema
}

func describe(t *testing.T, n *harness.Node) description {
	return harness.Get[description](t, n, "/api/v1/openapi.json")
}

// example makes a request for a path of the description.
var example = strings.NewReplacer(
	"{id}", "described", "{name}", "node2", "{from}", "node1", "{to}", "node2", "{profile}", "heap",
	"/explain/facts", "/explain/facts?topic=described", "/explain", "/explain?topic=described",
)

// mismatch says how a value departs from a schema. A field that the schema lacks is a departure too.
func (d description) mismatch(s schema, value any) error {
	if s.Ref != "" {
		s = d.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")]
	}
	var fits bool
	switch v := value.(type) {
	case string:
		fits = s.Type == "string"
	case bool:
		fits = s.Type == "boolean"
	case float64:
		fits = s.Type == "number" || s.Type == "integer" && v == float64(int64(v))
	case []any:
		fits = s.Type == "array"
		for i := 0; fits && i < len(v); i++ {
			if err := d.mismatch(*s.Items, v[i]); err != nil {
				return err
			}
		}
	case map[string]any:
		if s.Type == "object" {
			return d.objectMismatch(s, v)
		}
	}
	if !fits {
		return fmt.Errorf("%v is no %s", value, s.Type)
	}
	return nil
}

func (d description) objectMismatch(s schema, object map[string]any) error {
	for _, name := range s.Required {
		if _, present := object[name]; !present {
			return fmt.Errorf("%s is missing", name)
		}
	}
	for name, value := range object {
		property, known := s.Properties[name]
		if !known && s.AdditionalProperties != nil {
			property = *s.AdditionalProperties
		}
		if err := d.mismatch(property, value); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func TestAnswersFitTheDescription(t *testing.T) {
	a, b, _ := shared(t).Three()
	client := subscriber(t, b, harness.Options{ID: "described", Persistent: true, Will: &harness.Message{Topic: "described/will"}}, "described")
	client.Retain("described", "x")
	trace := must(admin(t, a).StartTrace(patient(t), nodeapi.Trace{Client: "described"}))(t)
	defer func() { must(admin(t, a).StopTrace(patient(t), trace.ID))(t) }()

	d := describe(t, a)
	for path, methods := range d.Paths {
		content := methods["get"].Responses["200"].Content
		if len(content) == 0 || strings.HasSuffix(path, "openapi.json") {
			continue
		}
		response := a.Call(t, http.MethodGet, example.Replace(path), nil)
		contentType := slices.Collect(maps.Keys(content))[0]
		expectText(t, response.Header.Get("Content-Type"), contentType)
		if contentType != "application/json" {
			continue
		}
		var value any
		harness.Must(t, json.Unmarshal(response.Body, &value))
		if list, isList := value.([]any); isList && len(list) == 0 {
			t.Errorf("%s is empty, and so shows nothing", path)
		}
		if err := d.mismatch(content[contentType].Schema, value); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestDocsHoldEveryRoute(t *testing.T) {
	node, path := shared(t).Nodes[0], filepath.Join(harness.Root(), "docs", "openapi.json")
	served := append(must(json.MarshalIndent(harness.Get[any](t, node, "/api/v1/openapi.json"), "", " "))(t), '\n')
	if *update {
		harness.Must(t, os.WriteFile(path, served, 0o644))
	}
	if string(must(os.ReadFile(path))(t)) != string(served) {
		t.Error("docs/openapi.json is stale: run go test ./tests/api -run TestDocsHoldEveryRoute -update")
	}
	manual := string(must(os.ReadFile(filepath.Join(harness.Root(), "docs", "api.md")))(t))
	for path, methods := range describe(t, node).Paths {
		for method := range methods {
			if route := "`" + strings.ToUpper(method) + " " + strings.TrimPrefix(path, nodeapi.Prefix) + "`"; !strings.Contains(manual, route) {
				t.Errorf("docs/api.md lacks %s", route)
			}
		}
	}
}

package api

import (
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"time"

	"github.com/midge-mqtt/midge/internal/nodeapi"
	"github.com/midge-mqtt/midge/internal/trust"
)

type object = map[string]any

var pathParam = regexp.MustCompile(`\{(\w+)\}`)

func (s *Server) openAPI(c *call) error { return c.reply(describeRoutes(routes())) }

// describeRoutes returns the OpenAPI description of the routes.
func describeRoutes(routes []route) object {
	paths, types := map[string]object{}, schemas{}
	for _, rt := range routes {
		if paths[rt.path] == nil {
			paths[rt.path] = object{}
		}
		paths[rt.path][strings.ToLower(rt.method)] = types.operation(rt)
	}
	return object{
		"openapi":  "3.0.3",
		"info":     object{"title": "Midge node", "version": "1"},
		"paths":    paths,
		"security": []object{{"token": []string{}}},
		"components": object{
			"schemas":         types,
			"securitySchemes": object{"token": object{"type": "http", "scheme": "bearer"}},
		},
	}
}

// schemas collects the named types that the operations refer to.
type schemas map[string]object

func (ss schemas) operation(rt route) object {
	status, answer := "200", object{"description": "Done.", "content": ss.content(rt.result)}
	if rt.socket {
		status, answer["description"] = "101", "A WebSocket. Each text frame holds this."
	} else if rt.method == http.MethodGet && reflect.TypeOf(rt.result).Kind() == reflect.Slice {
		answer["headers"] = object{
			"Link":                   header("The next page, if there is one."),
			nodeapi.HeaderUnanswered: header("The nodes whose entries are missing, if any."),
		}
	}
	operation := object{
		"summary":   rt.summary,
		"responses": object{status: answer, "default": object{"description": "Refused or failed.", "content": ss.content(nodeapi.Error{})}},
	}
	if parameters := describeParams(rt); parameters != nil {
		operation["parameters"] = parameters
	}
	if rt.body != nil {
		operation["requestBody"] = object{"required": true, "content": ss.content(rt.body)}
	}
	switch rt.role {
	case anyone:
		operation["security"] = []object{}
	case trust.Admin:
		operation["description"] = "Needs an admin token."
	case trust.Viewer:
	}
	return operation
}

func header(about string) object {
	return object{"description": about, "schema": object{"type": "string"}}
}

func describeParams(rt route) []object {
	var list []object
	for _, match := range pathParam.FindAllStringSubmatch(rt.path, -1) {
		list = append(list, object{"name": match[1], "in": "path", "required": true, "schema": object{"type": "string"}})
	}
	for _, p := range rt.params {
		list = append(list, object{"name": p.name, "in": "query", "required": p.required, "description": p.about, "schema": object{"type": p.kind.schema}})
	}
	return list
}

func (ss schemas) content(value any) object {
	if contentType, ok := value.(media); ok {
		return object{string(contentType): object{"schema": object{"type": "string"}}}
	}
	return object{"application/json": object{"schema": ss.of(reflect.TypeOf(value))}}
}

func (ss schemas) of(t reflect.Type) object {
	switch t {
	case reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case reflect.TypeFor[[]byte]():
		return object{"type": "string", "format": "byte"}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return ss.of(t.Elem())
	case reflect.Struct:
		return ss.named(t)
	case reflect.Slice:
		return object{"type": "array", "items": ss.of(t.Elem())}
	case reflect.Map:
		return object{"type": "object", "additionalProperties": ss.of(t.Elem())}
	case reflect.Interface:
		return object{}
	case reflect.String:
		return object{"type": "string"}
	case reflect.Bool:
		return object{"type": "boolean"}
	case reflect.Float64:
		return object{"type": "number"}
	default:
		return object{"type": "integer"}
	}
}

// named describes a struct once. Those of package event are told from their namesakes by a prefix.
func (ss schemas) named(t reflect.Type) object {
	name := strings.ToUpper(t.Name()[:1]) + t.Name()[1:]
	if strings.HasSuffix(t.PkgPath(), "/event") && name != "Event" {
		name = "Event" + name
	}
	if ss[name] == nil {
		properties := object{}
		ss[name] = object{"type": "object", "properties": properties}
		var required []string
		for field := range t.Fields() {
			key, options, _ := strings.Cut(field.Tag.Get("json"), ",")
			if properties[key] = ss.of(field.Type); options == "" {
				required = append(required, key)
			}
		}
		if required != nil {
			ss[name]["required"] = required
		}
	}
	return object{"$ref": "#/components/schemas/" + name}
}

// Command tsgen writes the TypeScript form of the Go types in the current
// folder. It knows only the shapes that package view uses, and fails on others.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"
	"path/filepath"
	"reflect"
	"strings"
)

func main() {
	output := flag.String("o", "", "the file to write")
	flag.Parse()
	text, err := generate(".")
	if err == nil {
		err = os.WriteFile(*output, text, 0o600)
	}
	if err != nil {
		log.Fatal(err)
	}
}

type generator struct {
	bytes.Buffer
	// values holds the constants of each string type.
	values map[string][]string
	err    error
}

func generate(dir string) ([]byte, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.go"))
	if err != nil {
		return nil, err
	}
	g := &generator{values: map[string][]string{}}
	g.WriteString("// Code generated from internal/console/view by `make types`. DO NOT EDIT.\n")
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		if err != nil {
			return nil, err
		}
		g.file(file)
	}
	return g.Bytes(), g.err
}

func (g *generator) file(file *ast.File) {
	ast.Inspect(file, func(node ast.Node) bool {
		if spec, ok := node.(*ast.ValueSpec); ok && spec.Type != nil && len(spec.Values) == 1 {
			name := types.ExprString(spec.Type)
			g.values[name] = append(g.values[name], types.ExprString(spec.Values[0]))
		}
		return true
	})
	for _, decl := range file.Decls {
		if decl, ok := decl.(*ast.GenDecl); ok && decl.Tok == token.TYPE {
			g.WriteString("\n")
			g.comment("", decl.Doc)
			if spec, ok := decl.Specs[0].(*ast.TypeSpec); ok {
				g.declare(spec)
			}
		}
	}
}

func (g *generator) declare(spec *ast.TypeSpec) {
	name := spec.Name.Name
	record, ok := spec.Type.(*ast.StructType)
	if !ok {
		fmt.Fprintf(g, "export type %s = %s;\n", name, strings.Join(g.values[name], " | "))
		return
	}
	fmt.Fprintf(g, "export interface %s", name)
	joint := " extends "
	for _, field := range record.Fields.List {
		if field.Names == nil {
			g.WriteString(joint + g.typeOf(field.Type))
			joint = ", "
		}
	}
	g.WriteString(" {\n")
	for _, field := range record.Fields.List {
		if field.Names != nil {
			g.field(field)
		}
	}
	g.WriteString("}\n")
}

func (g *generator) field(field *ast.Field) {
	if field.Tag == nil {
		g.err = fmt.Errorf("field %s has no JSON name", field.Names[0])
		return
	}
	tag := reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json")
	name, optional := strings.CutSuffix(tag, ",omitempty")
	typ := g.typeOf(field.Type)
	if optional {
		name += "?"
		typ = strings.TrimSuffix(typ, " | null")
	}
	g.comment("  ", field.Doc)
	fmt.Fprintf(g, "  %s: %s;\n", name, typ)
}

func (g *generator) typeOf(expr ast.Expr) string {
	switch expr := expr.(type) {
	case *ast.StarExpr:
		return g.typeOf(expr.X) + " | null"
	case *ast.MapType:
		return "Record<string, " + g.typeOf(expr.Value) + ">"
	case *ast.ArrayType:
		element := g.typeOf(expr.Elt)
		if strings.Contains(element, "|") {
			element = "(" + element + ")"
		}
		return element + "[]"
	}
	switch name := types.ExprString(expr); name {
	case "string", "time.Time":
		return "string"
	case "bool":
		return "boolean"
	case "int", "int64", "uint64", "float64":
		return "number"
	default:
		if !token.IsExported(name) {
			g.err = fmt.Errorf("type %s has no TypeScript form", name)
		}
		return name
	}
}

func (g *generator) comment(indent string, doc *ast.CommentGroup) {
	text := strings.TrimSpace(strings.ReplaceAll(doc.Text(), "\t", "    "))
	switch {
	case text == "":
	case !strings.Contains(text, "\n"):
		fmt.Fprintf(g, "%s/** %s */\n", indent, text)
	default:
		fmt.Fprintf(g, "%s/**\n", indent)
		for line := range strings.SplitSeq(text, "\n") {
			fmt.Fprintln(g, strings.TrimRight(indent+" * "+line, " "))
		}
		fmt.Fprintf(g, "%s */\n", indent)
	}
}

// Package layers holds the code to the import directions of docs/architecture.md.
package layers

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/midge-mqtt/midge/"

// The layers, top first. A package belongs to the longest prefix of its path.
var (
	layers = [][]string{
		{"."},
		{"internal/cli"},
		{"internal/console"},
		{"node", "internal/replay", "internal/loadtest"},
		{"discovery", "store", "internal/health", "internal/history", "internal/nodeapi"},
		{"event", "frontend", "internal"},
	}
	nodeLayers = [][]string{
		{"node"},
		{"node/internal/core", "node/internal/pipe"},
		{"node/internal/cluster"},
		{"node/internal/broker"},
		{"node/internal/journal", "node/internal/clock", "node/internal/gate", "node/internal/codec", "node/internal/deque"},
	}
)

const firstStateMachineLayer = 2

func within(pkg, prefix string) bool { return pkg == prefix || strings.HasPrefix(pkg, prefix+"/") }

// layerOf returns -1 for a package in no layer.
func layerOf(layers [][]string, pkg string) int {
	layer, longest := -1, 0
	for i, prefixes := range layers {
		for _, prefix := range prefixes {
			if within(pkg, prefix) && len(prefix) > longest {
				layer, longest = i, len(prefix)
			}
		}
	}
	return layer
}

// eachFile visits the program's source files, whatever their build tags.
func eachFile(t *testing.T, visit func(pkg, name string, file *ast.File)) {
	t.Helper()
	root, count := filepath.Join("..", ".."), 0
	err := filepath.WalkDir(root, func(at string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		relative, _ := filepath.Rel(root, at)
		name := filepath.ToSlash(relative)
		if entry.IsDir() && slices.Contains([]string{".git", "tests", "build", "frontend/node_modules"}, name) {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), at, nil, parser.SkipObjectResolution)
		if count++; err == nil {
			visit(path.Dir(name), name, file)
		}
		return err
	})
	if err != nil || count == 0 {
		t.Fatalf("read %d files: %v", count, err)
	}
}

func TestImportsRunDownwards(t *testing.T) {
	eachFile(t, func(pkg, name string, file *ast.File) {
		if layerOf(layers, pkg) < 0 {
			t.Errorf("%s is in no layer", pkg)
		}
		for _, spec := range file.Imports {
			used, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
			switch {
			case !ours:
			case layerOf(layers, used) < layerOf(layers, pkg), within(used, "node") && layerOf(nodeLayers, used) < layerOf(nodeLayers, pkg):
				t.Errorf("%s imports %s, which is above it", name, used)
			case within(used, "node") && !within(pkg, "node") && pkg != "internal/cli":
				t.Errorf("%s imports %s; nodes are reached through HTTP", name, used)
			}
		}
	})
}

func TestStateMachinesDoNoIO(t *testing.T) {
	forbidden := []string{"net", "os", "sync", "database", "math/rand", module + "store"}
	eachFile(t, func(pkg, name string, file *ast.File) {
		if layerOf(nodeLayers, pkg) < firstStateMachineLayer {
			return
		}
		for _, spec := range file.Imports {
			if used := strings.Trim(spec.Path.Value, `"`); slices.ContainsFunc(forbidden, func(f string) bool { return within(used, f) }) {
				t.Errorf("%s imports %s", name, used)
			}
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", name)
			case *ast.SelectorExpr:
				if from, ok := node.X.(*ast.Ident); ok && from.Name == "time" && slices.Contains([]string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc"}, node.Sel.Name) {
					t.Errorf("%s calls time.%s", name, node.Sel.Name)
				}
			}
		}
	})
}

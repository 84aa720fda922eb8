//go:build bindings

package main

import "os"

// `wails build` first runs the program, built with this tag, to list the Go
// methods that pages may call. There are none, and the console must not start.
func init() { os.Exit(0) }

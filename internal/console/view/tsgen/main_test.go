package main

import (
	"bytes"
	"os"
	"testing"
)

func TestTypeScriptIsFresh(t *testing.T) {
	want, err := generate("..")
	if err != nil {
		t.Fatal(err)
	}
	got, err := os.ReadFile("../../../../frontend/src/api/types.gen.ts")
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(got, want) {
		t.Error("frontend/src/api/types.gen.ts is out of date: run `make types`")
	}
}

// Package store keeps a node's data in SQLite: its events, and its sessions and
// retained messages. It owns the formats of those two files and their migrations.
package store

import (
	"fmt"

	"github.com/midge-mqtt/midge/internal/sqlitefile"
)

// layout lets a later release give free pages back without rewriting the file.
const layout = "PRAGMA auto_vacuum = INCREMENTAL"

// failed names the operation in an error, if there is one.
func failed(operation string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", operation, sqlitefile.Classify(err))
}

//go:build !unix

package loadtest

import "math"

// openFileLimit is high where the system does not count sockets as files.
func openFileLimit() int { return math.MaxInt32 }
